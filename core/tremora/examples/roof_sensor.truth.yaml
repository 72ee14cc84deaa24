structure:
  kind: shear_building
  masses: [1e5, 1e5, 1e5, 1e5, 1e5, 1e5, 1e5, 1e5, 1e5, 1e5]
  stiffnesses: [1.7673e8, 1.7673e8, 1.7673e8, 1.7673e8, 1.7673e8, 1.7673e8, 1.7673e8, 1.7673e8, 1.7673e8, 1.7673e8]
  damping: {kind: modal, ratio: 0.05}
responses:
  roof: {quantity: acceleration, at: 10}
hazard:
  kind: kanai_tajimi
  spectral_density: 0.02105
  ground: {frequency_hz: 1.5, damping_ratio: 0.4}
  envelope: {kind: gamma, peak_time: 20, significant_duration: 25}
  duration: 50
  dt: 0.01
analyses:
  event: {kind: simulate, noise: 0.25}
