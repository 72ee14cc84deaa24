version: 1
name: Ten storeys after an earthquake, from one roof sensor
description: >-
  The building of Tien et al. (2016). One noisy accelerometer on the roof gives the drift of every storey and the
  probability that it passed its limit: for the model as designed, and with doubt about the model. The record is
  simulated. See also where two sensors would do most good.

parameters:
  lower: {distribution: lognormal, median: 1, cov: 0.05, unit: factor}
  upper: {distribution: lognormal, median: 1, cov: 0.05, unit: factor}
  damping: {distribution: lognormal, median: 0.05, cov: 0.2, unit: ratio}

structure:
  kind: shear_building
  masses: [
    1e5, 1e5, 1e5, 1e5, 1e5, 1e5, 1e5, 1e5, 1e5, 1e5,
  ]
  stiffnesses: [
    1.7673e8 * lower, 1.7673e8 * lower, 1.7673e8 * lower, 1.7673e8 * lower, 1.7673e8 * lower,
    1.7673e8 * upper, 1.7673e8 * upper, 1.7673e8 * upper, 1.7673e8 * upper, 1.7673e8 * upper,
  ]
  damping: {kind: modal, ratio: damping}

responses:
  drift1: {quantity: drift, at: 1}
  drift2: {quantity: drift, at: 2}
  drift3: {quantity: drift, at: 3}
  drift4: {quantity: drift, at: 4}
  drift5: {quantity: drift, at: 5}
  drift6: {quantity: drift, at: 6}
  drift7: {quantity: drift, at: 7}
  drift8: {quantity: drift, at: 8}
  drift9: {quantity: drift, at: 9}
  drift10: {quantity: drift, at: 10}
  floor2: {quantity: acceleration, at: 2}
  floor4: {quantity: acceleration, at: 4}
  floor6: {quantity: acceleration, at: 6}
  floor8: {quantity: acceleration, at: 8}
  roof: {quantity: acceleration, at: 10}

records:
  event: {}

hazard:
  kind: kanai_tajimi
  spectral_density: 0.02105
  ground: {frequency_hz: 1.5, damping_ratio: 0.4}
  envelope: {kind: gamma, peak_time: 20, significant_duration: 25}
  duration: 50
  dt: 0.01

limits:
  drift:
    responses: [drift1, drift2, drift3, drift4, drift5, drift6, drift7, drift8, drift9, drift10]
    threshold: 0.027

analyses:
  assessment:
    kind: assess
    measured: {roof: event.roof}
    responses: [drift1]
    models: 32
    trajectories: 1024
  as_designed:
    kind: reconstruct
    responses: [drift5]
    trajectories: 1024
    measured: {roof: event.roof}
  two_sensors:
    kind: place_sensors
    sensors: 2
    noise: 0.5
    response: drift5
