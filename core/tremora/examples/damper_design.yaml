version: 1
name: Designing a mass damper
description: >-
  A slender three-storey frame whose stiffness is uncertain. Find the damper's best frequency and damping next to Den
  Hartog's, then the lightest damper that meets a target within its stroke, and last the risk over 50 years.

parameters:
  stiffness: {distribution: lognormal, median: 0.9, cov: 0.1, nominal: 1, unit: factor}

variables:
  damper_hz: 1.3
  damper_ratio: 0.12
  damper_kg: 2400
  shaking: 1

structure:
  kind: shear_building
  masses: [20000, 20000, 20000]
  stiffnesses: [8e6 * stiffness, 8e6 * stiffness, 8e6 * stiffness]
  damping: {kind: modal, ratio: 0.01}

responses:
  drift: {quantity: drift, at: 1}
  stroke: {quantity: stroke, at: damper}

hazard:
  kind: kanai_tajimi
  spectral_density: 0.001 * shaking ** 2
  ground: {frequency_hz: 2.5, damping_ratio: 0.6}
  duration: 20

limits:
  drift: {responses: [drift], threshold: 0.018}
  stroke: {responses: [stroke], threshold: 0.12}

analyses:
  tuning:
    kind: optimise
    add_devices: &damper
      - {kind: tmd, name: damper, at: 3, mass: damper_kg, frequency_hz: damper_hz, damping_ratio: damper_ratio}
    vary:
      damper_hz: {low: 0.9, high: 1.7}
      damper_ratio: {low: 0.03, high: 0.4, scale: log}
    limit: drift
    states: [nominal, prior]
    method: &rice {kind: rice, target_cov: 0.1}
  lightest:
    kind: optimise
    add_devices: *damper
    vary:
      damper_kg: {low: 600, high: 9000, scale: log}
      damper_hz: {low: 0.9, high: 1.7}
      damper_ratio: {low: 0.05, high: 0.5, scale: log}
    minimise: damper_kg
    targets:
      drift: {pf: 0.001}
      stroke: {pf: 0.001}
    method: *rice
  lifetime:
    kind: fragility
    add_devices: *damper
    vary:
      shaking: {low: 0.6, high: 2.4, points: 19}
    limits: [drift]
    states: [nominal, prior]
    hazard_curve: {intensity: [0.5, 1, 2, 3], annual_rate: [0.02, 0.002, 1e-4, 1e-5]}
    method: *rice
