structure:
  kind: shear_building
  masses: [6e5, 7e5, 6e5]
  stiffnesses: [0, 6e8, 5e8]
  damping: {kind: modal, ratio: 0.05}
  devices:
    - {kind: rubber_bearing, between: [0, 1], count: 20, outer_diameter: 0.75, inner_diameter: 0.1, rubber_height: 0.2}
responses:
  platform: {quantity: acceleration, at: 1}
hazard: {kind: point_source, magnitude: 7, distance_km: 10, site: soil, duration: 30, dt: 0.01}
analyses:
  event: {kind: simulate, noise: 0.1}
