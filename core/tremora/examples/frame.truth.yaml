structure:
  kind: shear_building
  masses: [20000, 20000]
  stiffnesses: [2e7, 2e7]
  damping: {kind: modal, ratio: 0.03}
responses:
  floor: {quantity: acceleration, at: 1}
  roof: {quantity: acceleration, at: 2}
hazard:
  kind: kanai_tajimi
  spectral_density: 0.002
  ground: {frequency_hz: 2, damping_ratio: 0.5}
  envelope: {kind: gamma, peak_time: 8, significant_duration: 14}
  duration: 30
  dt: 0.01
analyses:
  event: {kind: simulate, noise: 0.1}
