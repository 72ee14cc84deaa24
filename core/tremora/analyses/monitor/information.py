"""What a set of sensors can be expected to tell, before it has recorded anything."""

from collections.abc import Sequence

import numpy as np

from tremora.analyses.context import Context
from tremora.analyses.draws import judge_left_out
from tremora.analyses.event.filter_model import Disturbances, FilterModel
from tremora.analyses.event.ground_filter import filtered_hazard, ground_filter_of
from tremora.analyses.event.linearisation import assembly_of
from tremora.arrays import Floats
from tremora.dynamics.response import Drive
from tremora.errors import AnalysisError
from tremora.events import Progress, Steps, finish
from tremora.inference.information import Information
from tremora.inference.kalman.smoother import run_smoother
from tremora.inference.kalman.state_space import square_root
from tremora.inference.selection import Choice
from tremora.model.beliefs import physical_values
from tremora.model.draws import Draw, normals_of
from tremora.model.system import System
from tremora.quantities import Batch

# In standard normal space.
_NUDGE = 1e-3


def information(
    context: Context,
    draws: Sequence[Draw],
    names: list[str],
    covariance: Floats,
    system: System,
    stds: Floats,
    drives: Sequence[Drive | None],
) -> Steps[Information]:
    """At each of the `draws` under its own ground motion, for sensors on the responses of the `system`."""
    priors, count = {name: context.model.parameters[name] for name in names}, len(names)
    factor, matrices, faults = square_root(covariance), [], []
    shifts = _NUDGE * np.vstack([np.eye(count), -np.eye(count)])
    for number, (draw, centre, drive) in enumerate(
        zip(draws, normals_of(draws, context.model, names), drives, strict=True)
    ):
        yield Progress(fraction=number / len(draws), message="finding sensitivities")
        batch = Batch({**draw.values, **physical_values(priors, centre + shifts)}, 2 * count)
        with np.errstate(all="ignore"):
            above, below = np.split(system.histories(batch, drive), 2)
        context.runs.count += 2 * count
        if batch.faults:
            faults.append(batch.faults[0])
            continue
        slopes = factor.T @ (above - below).swapaxes(0, 1) / (2 * _NUDGE * stds[:, None, None])
        matrices.append(slopes @ slopes.mT)
    judge_left_out(context, faults, len(draws))
    return Information(np.array(matrices), factor)


class Uncertainty:
    """What the smoother leaves of one response under the hazard. It does not depend on the measured values."""

    def __init__(
        self, system: System, draws: Sequence[Draw], candidates: list[str], response: str, stds: Floats, dt: float
    ) -> None:
        self.system, self.stds, self.dt, self.candidates, self.response = system, stds, dt, candidates, response
        self.draws, self.faults = [], []
        for draw in draws:
            batch, hazard = draw.batch(), filtered_hazard(draw.model)
            assembly, ground = assembly_of(system, batch), ground_filter_of(draw.model, batch)
            amplitudes = hazard.amplitudes(hazard.timing(Batch(draw.model.nominal_values, 1), dt), batch)[0]
            assembly.reject_mechanisms()
            if batch.faults:
                self.faults.append(batch.faults[0])
            else:
                self.draws.append((draw.model, assembly, ground, amplitudes))

    def std(self, choice: Choice) -> float:
        """At its greatest in time, with the variance averaged over the models."""
        variances = []
        for model, assembly, ground, amplitudes in self.draws:
            # The filter needs a sensor, so having none is one that never has a value.
            rows, steps = list(choice) or [0], len(amplitudes)
            sensors = [model.response(self.candidates[row]) for row in rows]
            filter_model = FilterModel.of(
                self.system, assembly, sensors, [model.response(self.response)], ground, self.dt
            )
            observed = np.full((len(rows), steps), 0.0 if choice else np.nan)
            posed = filter_model.posed(Disturbances(self.stds[rows], amplitudes), observed, np.empty((0, steps)))
            estimate = finish(run_smoother(*posed))
            if estimate.log_likelihood == -np.inf:
                raise AnalysisError("the filter breaks down for sensors this precise; give a larger noise", "noise")
            variances.append(estimate.variance[0])
        return float(np.sqrt(np.mean(variances, axis=0).max()))
