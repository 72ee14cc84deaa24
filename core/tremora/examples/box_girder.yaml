version: 1
name: Box girder before and after cracking
description: >-
  The 6 m laboratory girder of Moravej et al. (2020), updated from the paper's measured vertical frequencies by the
  modular Bayesian approach, and checked under AS 5100 traffic. The section is assumed: 400 mm deep, with a top slab of
  1000 × 75 mm, two webs of 75 mm and a bottom slab of 500 × 75 mm. So are the loads, at 30 % of full size, and the limit
  of span / 600.

parameters:
  top: &modulus {distribution: lognormal, median: 32e9, cov: 0.2, unit: Pa}
  webs: *modulus
  bottom: *modulus
  pin: &support {distribution: lognormal, median: 5e7, cov: 0.9, unit: N/m}
  roller: *support
  load: {distribution: normal, mean: 1, cov: 0.18, unit: factor}

structure:
  kind: beam
  nodes:
    pin: {x: 0, spring: pin}
    n1: {x: 0.5}
    n2: {x: 1}
    n3: {x: 1.5}
    n4: {x: 2}
    n5: {x: 2.5}
    middle: {x: 3}
    n7: {x: 3.5}
    n8: {x: 4}
    n9: {x: 4.5}
    n10: {x: 5}
    n11: {x: 5.5}
    roller: {x: 6, spring: roller}
  # Σ E (I + A y²) − (Σ E A y)² / Σ E A, with y from mid-depth.
  rigidity: >-
    2.0156e-3 * top + 1.953e-4 * webs + 1.0078e-3 * bottom
    - (0.1625 * (0.075 * top - 0.0375 * bottom)) ** 2 / (0.075 * top + 0.0375 * webs + 0.0375 * bottom)
  mass_per_length: 360
  damping: {kind: modal, ratio: 0.01}

analyses:
  correlation:
    kind: correlate
    test:
      modes: [{frequency_hz: 21.65, mode: 1}, {frequency_hz: 67.06, mode: 2}, {frequency_hz: 98.21, mode: 3}]
  fit:
    kind: surrogate
    inputs: [top, webs, bottom, pin, roller]
    source: {kind: structure, frequencies: {first: 1, second: 2, third: 3}, runs: 120}
  undamaged:
    kind: modular_bayes
    surrogate: fit
    # A beam without shear deformation is a poorer model of the higher modes.
    measured: {first: {std: 0.106}, second: {std: 0.21, discrepancy: 0.05}, third: {std: 0.18, discrepancy: 0.05}}
    tests: [{first: 21.65, second: 67.06, third: 98.21}]
    repeats: 40
  damaged:
    kind: modular_bayes
    surrogate: fit
    measured: {first: {std: 0.082}, second: {std: 0.174, discrepancy: 0.05}, third: {std: 1.023, discrepancy: 0.05}}
    tests: [{first: 18.78, second: 63.06, third: 95.74}]
    repeats: 60
  service:
    kind: traffic
    states: [prior, undamaged, damaged]
    vehicles:
      S1600: {kind: S1600, factor: 0.3 * load}
      M1600: {kind: M1600, factor: 0.3 * load}
    deflection_limit: 6 / 600
    strain:
      fibre: 0.2 + 0.1625 * (0.075 * top - 0.0375 * bottom) / (0.075 * top + 0.0375 * webs + 0.0375 * bottom)
    target: {en1990: serviceability, years: 50}
    simulation_samples: 1000
