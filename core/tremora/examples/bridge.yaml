version: 1
name: Bridge with a mistuned damper
description: >-
  A single span on soil springs after Papadimitriou, Beck and Katafygiotis (2001). The design model is too stiff. One
  simulated sensor at midspan finds the deck's rigidity, leaves the soil partly open, and moves the best damper tuning.

parameters:
  left_soil: {distribution: lognormal, median: 1.3, cov: 0.3, unit: factor}
  right_soil: {distribution: lognormal, median: 1.3, cov: 0.3, unit: factor}
  rocking: {distribution: lognormal, median: 1.3, cov: 0.3, unit: factor}
  deck: {distribution: lognormal, median: 1.3, cov: 0.2, unit: factor}

variables:
  damper_hz: 0.8

structure:
  kind: beam
  nodes:
    left: {x: 0, mass: 8000, spring: 1e7 * left_soil, rotational_spring: 1e5 * rocking}
    quarter: {x: 10, mass: 16000}
    middle: {x: 20, mass: 16000}
    three_quarters: {x: 30, mass: 16000}
    right: {x: 40, mass: 8000, spring: 1e7 * right_soil, rotational_spring: 1e5 * rocking}
  rigidity: 1e9 * deck
  damping: {kind: modal, ratio: 0.01}

responses:
  midspan: {quantity: acceleration, at: middle}
  sag: {quantity: displacement, at: {middle: 1, left: -0.5, right: -0.5}}
  abutment: {quantity: displacement, at: left}

records:
  event: {}

hazard: {kind: white_noise, spectral_density: 0.0004, duration: 12}

limits:
  sag: {responses: [sag], threshold: 0.1}
  abutment: {responses: [abutment], threshold: 0.007}

analyses:
  updated:
    kind: update
    data:
      - {kind: time_history, ground: event.ground, measured: {midspan: event.midspan}}
  risk:
    kind: reliability
    states: [nominal, prior, updated]
    method: {kind: rice}
  damper:
    kind: sweep
    add_devices:
      - {kind: tmd, at: middle, mass: 3200, frequency_hz: damper_hz, damping_ratio: 0.01}
    vary:
      damper_hz: {low: 0.5, high: 1.1, points: 31}
    limit: sag
    states: [nominal, prior, updated]
    method: {kind: rice, target_cov: 0.05}
