structure:
  kind: beam
  nodes:
    left: {x: 0, mass: 8000, spring: 1.1e7, rotational_spring: 1.2e5}
    quarter: {x: 10, mass: 16000}
    middle: {x: 20, mass: 16000}
    three_quarters: {x: 30, mass: 16000}
    right: {x: 40, mass: 8000, spring: 0.9e7, rotational_spring: 0.85e5}
  rigidity: [0.95e9, 1.05e9, 0.9e9, 0.95e9]
  damping: {kind: modal, ratio: 0.01}
responses:
  midspan: {quantity: acceleration, at: middle}
hazard:
  kind: kanai_tajimi
  spectral_density: 0.005
  ground: {frequency_hz: 2.5, damping_ratio: 0.6}
  envelope: {kind: jennings, rise_time: 1.5, strong_duration: 8, decay: 0.2}
  duration: 20
  dt: 0.02
analyses:
  event: {kind: simulate, noise: 0.2}
