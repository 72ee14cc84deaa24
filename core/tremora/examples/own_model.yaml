version: 1
name: Your own finite-element model
description: >-
  A plane frame that comes as mass and stiffness matrices, and whose sway in the design wind comes as a table of runs.
  Three simulated modes show that its lower half is 25 % softer than designed, and a surrogate of the runs gives the
  risk of too much sway.

parameters:
  lower: {distribution: lognormal, median: 1, cov: 0.2}
  upper: {distribution: lognormal, median: 1, cov: 0.2}
  wind: {distribution: lognormal, median: 1, cov: 0.25}

structure:
  kind: matrices
  stiffness:
    - {matrix: {id: lower.mtx}, scale: lower}
    - {matrix: {id: upper.mtx}, scale: upper}
  mass:
    - {matrix: {id: mass.mtx}}
  influence: [1, 0, 0]
  dofs: {second: 10, fourth: 28, roof: 46}
  damping: {kind: modal, ratio: 0.02}

responses:
  second: {quantity: acceleration, at: second}
  fourth: {quantity: acceleration, at: fourth}
  roof: {quantity: acceleration, at: roof}

analyses:
  updated:
    kind: update
    sampler: {samples: 1000}
    data:
      - kind: modal
        modes:
          - {frequency_hz: 1.008, shape: {second: 0.41, fourth: 0.82, roof: 1}}
          - {frequency_hz: 3.353, shape: {second: 1, fourth: 0.31, roof: -0.94}}
          - {frequency_hz: 5.979, shape: {second: -0.88, fourth: 1, roof: -0.85}}
  fit:
    kind: surrogate
    inputs: [lower, upper]
    source: {kind: table, table: {id: runs.csv}, outputs: [sway]}
  risk:
    kind: surrogate_reliability
    surrogate: fit
    states: [prior, updated]
    method: {kind: subset, samples: 2000, target_cov: 0.1}
    limits:
      sway: {margin: 21 / 300 - wind * sway, target: {en1990: serviceability, years: 50}}
