version: 1
name: Three-bent bridge after three earthquakes
description: >-
  A concrete bridge model after Soyoz et al. (2010), shaken harder each time. The records are simulated, from a bridge
  whose columns are weaker than designed and lose stiffness as they yield. See which bent yields first, how the
  stiffness falls, and how much of the reliability under a fourth, extreme motion is left, with and without what the
  sensors tell.

parameters:
  k1: {distribution: lognormal, median: 1, cov: 0.1, unit: factor}
  k2: {distribution: lognormal, median: 1, cov: 0.1, unit: factor}
  k3: {distribution: lognormal, median: 1, cov: 0.1, unit: factor}
  strength: {distribution: lognormal, median: 1, cov: 0.1, unit: factor}
  damping: {distribution: lognormal, median: 0.05, cov: 0.1, unit: ratio}

structure:
  kind: bent_bridge
  bents:
    first: {x: 0, mass: 36000, height: 1.83, foot: {stiffness: 1.3e7 * k1, yield_moment: 65000 * strength}}
    second: {x: 9.14, mass: 36000, height: 2.44, foot: {stiffness: 1.0e7 * k2, yield_moment: 65000 * strength}}
    third: {x: 18.28, mass: 36000, height: 1.52, foot: {stiffness: 1.6e7 * k3, yield_moment: 65000 * strength}}
  deck_rigidity: 2e9
  damping: {kind: rayleigh, ratio: damping, modes: [1, 2]}

responses:
  deck1: {quantity: acceleration, at: first}
  deck2: {quantity: acceleration, at: second}
  deck3: {quantity: acceleration, at: third}
  hinge1: {quantity: ductility, at: first.foot}
  hinge2: {quantity: ductility, at: second.foot}
  hinge3: {quantity: ductility, at: third.foot}

records:
  low: {}
  moderate: {}
  high: {}
  extreme: {}

limits:
  yielding: {responses: [hinge1, hinge2, hinge3], threshold: 1}
  major_damage: {responses: [hinge1, hinge2, hinge3], threshold: 9.42}

analyses:
  assessment:
    kind: assess
    ground: low.ground
    measured: {deck1: low.deck1, deck2: low.deck2, deck3: low.deck3}
    limits: [yielding]
    models: 32
    trajectories: 1024
  low_event:
    kind: track
    ground: low.ground
    measured: {deck1: low.deck1, deck2: low.deck2, deck3: low.deck3}
  moderate_event:
    kind: track
    state: low_event
    ground: moderate.ground
    measured: {deck1: moderate.deck1, deck2: moderate.deck2, deck3: moderate.deck3}
  what_is_left:
    kind: residual
    events:
      low: {ground: low.ground, measured: {deck1: low.deck1, deck2: low.deck2, deck3: low.deck3}}
      moderate: {ground: moderate.ground, measured: {deck1: moderate.deck1, deck2: moderate.deck2, deck3: moderate.deck3}}
      high: {ground: high.ground, measured: {deck1: high.deck1, deck2: high.deck2, deck3: high.deck3}}
    design: extreme.ground
    hinges: {hinge1: k1, hinge2: k2, hinge3: k3}
    damping: damping
    limit: major_damage
