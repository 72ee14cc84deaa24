"""One limit under one belief, as functions of random numbers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tremora.analyses.context import Context
from tremora.arrays import Floats, Values
from tremora.hazards import Hazard
from tremora.hazards.filtered_noise import Timing
from tremora.model.beliefs import Belief, Space
from tremora.model.limits import Limit
from tremora.model.model import Model
from tremora.model.system import System
from tremora.quantities import Batch, names_in
from tremora.reliability.sources import Source
from tremora.structures.devices import Device

_LEAST_STEPS_PER_PERIOD = 6


@dataclass(frozen=True)
class FailureProblem:
    context: Context
    limit_name: str
    state_name: str
    part: int = 0  # which of the state's beliefs
    added: Sequence[Device] = ()
    variables: Mapping[str, float] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.limit_name}, {self.state_name}"

    @property
    def belief(self) -> Belief:
        return self.context.state(self.state_name)[self.part]

    @property
    def model(self) -> Model:
        return self.belief.model

    @property
    def limit(self) -> Limit:
        return self.model.limit(self.limit_name)

    @property
    def hazard(self) -> Hazard:
        return self.model.require_hazard()

    @cached_property
    def responses(self) -> list[str]:
        """Empty for a margin that needs no structure."""
        return self.model.responses_of(self.limit)

    @cached_property
    def system(self) -> System:
        return System(self.model.structure_with(self.added), [self.model.response(name) for name in self.responses])

    @cached_property
    def space(self) -> Space:
        dynamics = (self.system.structure, self.system.responses, self.hazard) if self.responses else ()
        return self.belief.space(names_in(self.limit, dynamics))

    @property
    def nominal(self) -> Batch:
        return Batch({**self.model.nominal_values, **self.variables}, 1)

    @cached_property
    def timing(self) -> Timing:
        # A step that the study leaves open is set at its own variables, so that a sweep's points share their noise.
        period = self.system.shortest_period(Batch(self.model.nominal_values, 1), self.hazard)
        timing = self.hazard.timing(self.nominal, System.step_for(period))
        if timing.dt > period / _LEAST_STEPS_PER_PERIOD:
            text = f"The hazard's step of {timing.dt:.3g} s is coarse for a mode of period {period:.3g} s"
            self.context.note("caution", "time step", f"{text}, so peaks come out low. Use a smaller `dt`.")
        return timing

    @property
    def source(self) -> Source:
        """Of the parameters, and then of the hazard's noise."""
        return self.space.source.extended(self.timing.steps if self.responses else 0)

    def rng(self, *keys: str | int) -> np.random.Generator:
        """The same for any values of the variables: a sweep's common random numbers."""
        return self.context.rng(self.limit_name, self.state_name, self.part, *keys)

    def values(self, points: Floats) -> Values:
        return {**self.space.values(points), **self.variables}

    def over(self, work: Callable[[Batch, slice], Floats], points: Floats, otherwise: float, steps: int = 0) -> Floats:
        """`work` at the parameters of each point, where it holds `steps` numbers per sample."""
        chunk = self.system.chunk(steps) if self.responses else 2**16
        values = self.values(points[:, : self.space.source.dimension])
        return self.context.runs.over(work, values, len(points), otherwise, chunk)

    def severity(self, points: Floats) -> Floats:
        """At points of `source`: 0 or more where they fail. An impossible structure has failed."""
        noise, threshold, margin = points[:, self.space.source.dimension :], self.limit.threshold, self.limit.margin
        timing = self.timing if self.responses else None

        def work(batch: Batch, rows: slice) -> Floats:
            peaks = np.empty((1, 0))
            if timing:
                peaks = self.system.peaks(batch, self.hazard.drive(noise[rows], timing, batch), self.hazard)
            if margin is not None:
                return np.atleast_1d(-margin({**batch.values, **dict(zip(self.responses, peaks.T, strict=True))}))
            assert threshold is not None
            ratio: Floats = peaks.max(axis=1) / batch(threshold)
            return ratio - 1

        return self.over(work, points, np.inf, noise.shape[1])

    def levels(self, severities: Floats) -> Floats:
        """The peaks, or the margins, that these severities stand for."""
        threshold = self.limit.threshold
        return -severities if threshold is None else (1 + severities) * self.nominal(threshold)
