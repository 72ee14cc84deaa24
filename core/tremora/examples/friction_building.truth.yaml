structure:
  kind: building_3d
  ground_angle_deg: 45
  floors:
    - mass: 1.26e6
      rotational_inertia: 2.797e8
      height: 3
      columns:
        - x: &x [-21, -15, -9, -3, 3, 9, 15, 21]
          y: &y [-15, -9, -3, 3, 9, 15]
          rigidity_x: 2.199e8 * 0.8
          rigidity_y: 2.199e8 * 0.9
    - mass: 1.26e6
      rotational_inertia: 2.797e8
      height: 3
      columns:
        - {x: *x, y: *y, rigidity_x: 1.644e8 * 0.9, rigidity_y: 1.644e8 * 0.95}
  damping: {kind: modal, ratio: 0.03 * 1.2}
responses:
  floor_x: {quantity: acceleration, at: 1.x}
  floor_y: {quantity: acceleration, at: 1.y}
  roof_x: {quantity: acceleration, at: 2.x}
  roof_y: {quantity: acceleration, at: 2.y}
hazard: {kind: point_source, magnitude: 7.2, distance_km: 2, site: soil, duration: 30, dt: 0.01}
analyses:
  event: {kind: simulate, noise: 0.15}
