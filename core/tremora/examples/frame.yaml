version: 1
name: Frame that is softer than designed
description: >-
  A two-storey frame after Jensen et al. (2013), application 1. A simulated record shows that both storeys have lost
  about 30 % of their stiffness. See what that does to the failure probability, and how to tune a mass damper for it.

parameters:
  lower: {distribution: lognormal, median: 1, cov: 0.25, unit: factor}
  upper: {distribution: lognormal, median: 1, cov: 0.25, unit: factor}

variables:
  damper_hz: 3.5

structure:
  kind: shear_building
  masses: [20000, 20000]
  stiffnesses: [2.9e7 * lower, 2.9e7 * upper]
  damping: {kind: modal, ratio: 0.03}

responses:
  floor: {quantity: acceleration, at: 1}
  roof: {quantity: acceleration, at: 2}
  lower_drift: {quantity: drift, at: 1}
  upper_drift: {quantity: drift, at: 2}

records:
  event: {}

hazard:
  kind: clough_penzien
  spectral_density: 0.00557
  ground: {frequency_hz: 2.387, damping_ratio: 0.6}
  high_pass: {frequency_hz: 0.159, damping_ratio: 0.9}
  envelope: {kind: double_exponential, decay: 0.5, rise: 1}
  duration: 10
  dt: 0.01

limits:
  drift: {responses: [lower_drift, upper_drift], threshold: 0.0133}

analyses:
  updated:
    kind: update
    data:
      - {kind: time_history, ground: event.ground, measured: {floor: event.floor, roof: event.roof}}
  risk:
    kind: reliability
    states: [nominal, prior, updated]
  damper:
    kind: sweep
    add_devices:
      - {kind: tmd, at: 2, mass: 600, frequency_hz: damper_hz, damping_ratio: 0.08}
    vary:
      damper_hz: {low: 2.2, high: 4.4, points: 23}
    limit: drift
    states: [nominal, prior, updated]
    method: {kind: rice, target_cov: 0.05}
