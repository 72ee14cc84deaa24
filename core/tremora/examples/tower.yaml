version: 1
name: Tower in the wind
description: >-
  A five-storey tower with sensors on three floors and no earthquake. Ten simulated minutes of ambient vibration give
  its modes, and those show that the lowest storeys are 25 % softer than designed.

parameters:
  lower: {distribution: lognormal, median: 1, cov: 0.25, unit: factor}
  middle: {distribution: lognormal, median: 1, cov: 0.25, unit: factor}
  upper: {distribution: lognormal, median: 1, cov: 0.25, unit: factor}

structure:
  kind: shear_building
  masses: [50000, 50000, 50000, 50000, 40000]
  stiffnesses: [6e7 * lower, 6e7 * lower, 5e7 * middle, 4e7 * upper, 4e7 * upper]
  damping: {kind: modal, ratio: 0.015}

responses:
  first: {quantity: acceleration, at: 1}
  third: {quantity: acceleration, at: 3}
  roof: {quantity: acceleration, at: 5}

records:
  ambient: {}

analyses:
  modes:
    kind: identify_modes
    channels: [ambient.first, ambient.third, ambient.roof]
    positions: [3, 9, 15]
    max_frequency_hz: 12
  before:
    kind: correlate
    test: &test
      kind: modal
      identified: modes
      measured: {first: ambient.first, third: ambient.third, roof: ambient.roof}
  updated:
    kind: update
    data: [*test]
  after:
    kind: correlate
    test: *test
    state: updated
