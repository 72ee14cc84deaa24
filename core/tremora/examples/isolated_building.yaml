version: 1
name: Building on rubber bearings
description: >-
  Two storeys on 20 bearings after Jensen et al. (2013), application 3. One simulated sensor on the platform shows that
  the bearings are softer than designed. The first second of the record bounds their diameter and leaves their height
  open; all 30 s fix both. The samples are few, to keep it quick: raise `max_evaluations` and lower `target_cov`
  for finer curves.

parameters:
  diameter: {distribution: uniform, low: 0.7, high: 1.5, nominal: 1, unit: factor}
  height: {distribution: uniform, low: 0.7, high: 1.5, nominal: 1, unit: factor}

variables:
  magnitude: 7.8
  distance_km: 15

structure:
  kind: shear_building
  masses: [6e5, 7e5, 6e5]
  stiffnesses: [0, 6e8, 5e8]
  damping: {kind: modal, ratio: 0.05}
  devices:
    - kind: rubber_bearing
      name: bearings
      between: [0, 1]
      count: 20
      outer_diameter: 0.85 * diameter
      inner_diameter: 0.1
      rubber_height: 0.17 * height

responses:
  platform: {quantity: acceleration, at: 1}
  base_drift: {quantity: drift, at: 1}
  dissipated: {quantity: dissipated_energy, at: bearings}

records:
  event: {}

hazard: {kind: point_source, magnitude: magnitude, distance_km: distance_km, site: soil, duration: 40, dt: 0.02}

limits:
  base_drift: {responses: [base_drift], threshold: 0.25}

analyses:
  shaking: {kind: motions, samples: 12}
  updated:
    kind: update
    data:
      - {kind: time_history, ground: event.ground, measured: {platform: event.platform}}
  opening:
    kind: update
    data:
      - {kind: time_history, ground: event.ground, measured: {platform: event.platform}, window: {end: 1}}
  loops: {kind: simulate, state: updated, ground: event.ground}
  by_magnitude: &sweep
    kind: sweep
    vary:
      magnitude: {low: 7.4, high: 8, points: 4}
    limit: base_drift
    states: [nominal, updated]
    method: {kind: subset, samples: 1000, max_levels: 5, max_evaluations: 5000, target_cov: 0.5, parameters: held}
  by_distance:
    <<: *sweep
    vary:
      distance_km: {low: 5, high: 20, points: 4}
  contours:
    <<: *sweep
    vary:
      magnitude: {low: 7.4, high: 8, points: 4}
      distance_km: {low: 5, high: 15, points: 3}
    states: [updated]
