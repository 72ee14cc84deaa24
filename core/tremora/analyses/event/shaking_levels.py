"""How strongly white noise shakes the sensors of a structure, and so which noise matches a record."""

import numpy as np

from tremora.analyses.event.recording import Recording
from tremora.arrays import Floats
from tremora.inference.kalman.state_space import discretised, settled_covariance
from tremora.mechanics.solvers import StateEquations

# Shaking this long gives the typical size of each response.
_SETTLING_SECONDS = 10.0


def shaken(equations: StateEquations, recording: Recording, by_forces: bool = False) -> Floats:
    """The covariance of the first sample's state under white noise of unit variance, in each input or each force."""
    inputs = equations.forces[0] if by_forces else equations.load[0, :, : recording.components]
    transition, held, _ = discretised(equations.system[0], inputs, recording.dt)
    return settled_covariance(transition, held, round(_SETTLING_SECONDS / recording.dt))


def sensed(equations: StateEquations, covariance: Floats, sensors: int) -> Floats:
    """The variances of the first responses, for that of the state."""
    rows = equations.outputs[0, :sensors]
    variances: Floats = ((rows @ covariance) * rows).sum(axis=1)
    return variances


def matching_force(equations: StateEquations, recording: Recording) -> float:
    """The size of white forces that would shake the sensors as strongly as the event did."""
    unit = sensed(equations, shaken(equations, recording, by_forces=True), len(recording.measured))
    ratios = recording.powers.max(axis=1)[unit > 0] / unit[unit > 0]
    return float(np.sqrt(np.median(ratios))) if len(ratios) else 0.0


def opening_covariance(equations: StateEquations, recording: Recording) -> Floats:
    """At rest, unless the record opens with motion above its noise: then as if shaken to that size."""
    covariance = shaken(equations, recording)
    unit, opening = sensed(equations, covariance, len(recording.measured)), recording.powers[:, 0]
    moving = (unit > 0) & (opening > 2 * recording.noise_floors**2)
    return covariance * float(np.max(opening[moving] / unit[moving], initial=0))
