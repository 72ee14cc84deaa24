"""The response to a recorded ground motion, or to one sample of the hazard."""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from tremora.analyses.base import WithDevices
from tremora.analyses.context import Context
from tremora.analyses.measurements import check_channels, read_channels
from tremora.arrays import Floats, Values
from tremora.dynamics.response import Drive
from tremora.errors import AnalysisError, InputError, inside
from tremora.events import Progress, Steps, reporting
from tremora.expressions import Constant
from tremora.hazards.checks import check_hazard
from tremora.hazards.shaking import components_of
from tremora.model.beliefs import Belief
from tremora.model.model import Model
from tremora.model.system import System
from tremora.quantities import Batch, names_in
from tremora.records import Record, SourceFile, read_record
from tremora.results import BaseResult, Data, Series, Summary, Table, columns_table
from tremora.structures.loops import loop_responses

MAX_VALUES = 20_000_000
_MOST_LOOP_VALUES = 1_000_000
_DRAWS = 512
_Size = Annotated[Constant, Field(ge=0)]


class PeakSpread(Data):
    """Of the peak over the state's uncertainty, under the same ground motion."""

    mean: float
    std: float
    low: float = Field(description="The 5 % quantile.")
    high: float = Field(description="The 95 % quantile.")


class SimulatedResponse(Data):
    unit: str
    peak: float = Field(description="Of the history without noise.")
    rms: float
    peak_spread: PeakSpread | None
    history: Series
    noisy: Series | None = Field(description="The history as a sensor would record it.")


class Loop(Data):
    """The force in a part that yields against its deformation, at each time step."""

    deformation: Series
    force: Series
    deformation_unit: str
    force_unit: str


class SimulateResult(BaseResult):
    kind: Literal["simulate"] = "simulate"
    state: str
    parameters: dict[str, float] = Field(description="The sample of the state whose histories are given.")
    dt: float
    ground: Series
    responses: dict[str, SimulatedResponse]
    ground_across: Series | None = Field(None, description="The second component of the ground motion.")
    loops: dict[str, Loop] = Field(default_factory=dict, description="By nonlinear device, storey or bent.")

    def channels(self) -> dict[str, tuple[list[float], str]]:
        """The ground motion and each response, with its noise, as values and unit."""
        own = {name: (each.noisy or each.history, each.unit) for name, each in self.responses.items()}
        ground = "ground motion" if {"ground", "ground_across"} & set(own) else "ground"
        across = {f"{ground}_across": (self.ground_across, "m/s²")} if self.ground_across else {}
        return {ground: (self.ground, "m/s²"), **across, **own}

    def to_csv(self) -> bytes:
        """A table with its clock and units, as a logger would write it."""
        table = self.exports()["histories"]
        lines = [",".join(table.columns), *(",".join(map(repr, row)) for row in table.rows)]
        return "\n".join([*lines, ""]).encode()

    def to_record(self) -> Record:
        """The output as if it had been measured."""
        return read_record(SourceFile("simulated.csv", self.to_csv()))

    def summary(self) -> Summary:
        columns = ["Response", "Unit", "Peak", "RMS"]
        rows = [[name, each.unit, each.peak, each.rms] for name, each in self.responses.items()]
        spreads = [each.peak_spread for each in self.responses.values() if each.peak_spread]
        if spreads:
            columns += ["Peak, 5 %", "Peak, 95 %"]
            rows = [[*row, spread.low, spread.high] for row, spread in zip(rows, spreads, strict=True)]
        name, first = next(iter(self.responses.items()))
        headline = (
            f"Under a peak ground acceleration of {max(map(abs, self.ground)):.3g} m/s², "
            f"{name} of the {self.state} structure peaks at {f'{first.peak:.3g} {first.unit}'.rstrip(' -')}."
        )
        return Summary(headline=headline, tables=[Table(title="Responses", columns=columns, rows=rows)])

    def exports(self) -> dict[str, Table]:
        columns = {f"{name} ({unit})": values for name, (values, unit) in self.channels().items()}
        times = (self.dt * np.arange(len(self.ground))).tolist()
        tables = {"histories": columns_table("Histories", {"time (s)": times, **columns})}
        loops = {"time (s)": times}
        for name, loop in self.loops.items():
            loops[f"{name} deformation ({loop.deformation_unit})"] = loop.deformation
            loops[f"{name} force ({loop.force_unit})"] = loop.force
        return tables | ({"loops": columns_table("Hysteresis loops", loops)} if self.loops else {})


class Simulate(WithDevices):
    """Time histories of the responses. Of an uncertain state, they are those of its most typical sample."""

    kind: Literal["simulate"] = "simulate"
    state: str = "nominal"
    ground: str | None = Field(None, description="A channel. Left out, the motion is drawn from the hazard.")
    ground_across: str | None = Field(None, description="For a 3D building: the channel of the second component.")
    responses: Annotated[list[str], Field(min_length=1)] | None = Field(None, description="By default, all.")
    noise: _Size = Field(0.0, description="White sensor noise, as a share of each response's root mean square.")

    def states_used(self) -> Mapping[str, str]:
        return {"state": self.state}

    def check(self, model: Model) -> None:
        super().check(model)
        check_channels(model, self.ground, {}, self.ground_across)
        if self.ground is None:
            if model.hazard is None:
                raise InputError("name a channel here, or add a `hazard` to the study", "ground")
            check_hazard(model.hazard, model.records, model.structure)
        with inside("responses"):
            if not [model.response(name) for name in self._names(model)]:
                raise InputError("there is nothing to simulate; add `responses` to the study")

    def check_records(self, model: Model, records: Mapping[str, Record]) -> None:
        if self.ground is not None:
            read_channels(model, records, self.ground, {}, self.ground_across)

    def run(self, context: Context) -> Steps[SimulateResult]:
        state, names = context.state(self.state), self._names(context.model)
        drive = self._motion(context, self._system(state[0]))
        ground, *across = (component.values[0] for component in components_of(drive))
        if (len(names) + 1) * len(ground) > MAX_VALUES:
            raise InputError(f"the histories would hold over {MAX_VALUES:,} values; choose fewer", "responses")
        rng = context.rng("samples")
        counts = rng.multinomial(_DRAWS, [belief.weight for belief in state])
        drawn = []
        for belief, count in zip(state, counts, strict=True):
            if count:
                drawn.append((yield from self._peaks(context, belief, int(count), drive, rng)))
        peaks = np.concatenate([found for *_, found in drawn])
        possible = np.isfinite(peaks).all(axis=1)
        if not possible.all():
            text = f"{(~possible).sum()} of {len(peaks)} samples could not be run: {'; '.join(context.runs.faults)}"
            if possible.mean() < 0.5:
                raise AnalysisError(text if possible.any() else "; ".join(context.runs.faults))
            context.note("caution", "model", f"{text}. They are left out.")
        kept = peaks[possible]
        strangeness = np.square((peaks - np.median(kept, axis=0)) / (kept.std(axis=0) + 1e-300)).sum(axis=1)
        samples = [(system, values, row) for system, values, found in drawn for row in range(len(found))]
        system, values, row = samples[np.where(possible, strangeness, np.inf).argmin()]
        typical = Batch.of_rows(values, slice(row, row + 1))
        uncertain = bool(np.ptp(kept, axis=0).any())
        responses = {
            name: self._described(history, response.unit, column if uncertain else None, context.rng("noise", name))
            for name, response, history, column in zip(
                names, system.responses, system.histories(typical, drive)[0], kept.T, strict=True
            )
        }
        parameters = {
            name: np.ravel(value)[0] for name, value in typical.values.items() if name in context.model.parameters
        }
        return SimulateResult(
            state=self.state,
            parameters=parameters,
            dt=drive.dt,
            ground=ground,
            ground_across=across[0] if across else None,
            responses=responses,
            loops=_loops(system, typical, drive, context),
        )

    def _names(self, model: Model) -> list[str]:
        if self.responses is not None:
            return list(dict.fromkeys(self.responses))
        structure = model.structure_with(self.add_devices)
        return [name for name, response in model.responses.items() if structure.has(response)]

    def _system(self, belief: Belief) -> System:
        responses = [belief.model.response(name) for name in self._names(belief.model)]
        return System(belief.model.structure_with(self.add_devices), responses)

    def _motion(self, context: Context, system: System) -> Drive:
        """The ground's acceleration. A hazard takes its nominal values."""
        if self.ground is not None:
            recorded = read_channels(context.model, context.records, self.ground, {}, self.ground_across)
            for warning in recorded.warnings:
                context.note("caution", "records", warning)
            return recorded.drive()
        hazard = context.model.require_hazard().with_records(context.records)
        nominal = Batch(context.model.nominal_values, 1)
        timing = hazard.timing(nominal, system.step_for(system.shortest_period(nominal, hazard)))
        for doubt in hazard.doubts(nominal):
            context.note("caution", "hazard", doubt)
        # Handed on as a record, so that the saved ground motion gives exactly the saved responses.
        return hazard.motion(context.rng("motion").standard_normal((1, hazard.dimension(timing))), timing, nominal)

    def _peaks(
        self, context: Context, belief: Belief, count: int, drive: Drive, rng: np.random.Generator
    ) -> Steps[tuple[System, Values, Floats]]:
        system = self._system(belief)
        space = belief.space(names_in(system.structure, system.responses))
        drawn = yield from reporting(space.source.draw(count, rng), Progress(fraction=0.2, message="drawing samples"))
        values, runs = space.values(drawn.points), count if space.source.dimension else 1
        chunk = system.chunk(len(system.responses) * drive.values.shape[1] * (len(components_of(drive)) - 1))
        peaks = context.runs.over(lambda batch, _: system.peaks(batch, drive), values, runs, np.inf, chunk)
        return system, values, np.broadcast_to(peaks, (count, peaks.shape[1]))

    def _described(
        self, history: Floats, unit: str, peaks: Floats | None, rng: np.random.Generator
    ) -> SimulatedResponse:
        rms, spread = np.sqrt(np.square(history).mean()), None
        if peaks is not None:
            low, high = np.quantile(peaks, [0.05, 0.95])
            spread = PeakSpread(mean=peaks.mean(), std=peaks.std(), low=low, high=high)
        noisy = history + self.noise * rms * rng.standard_normal(len(history)) if self.noise else None
        peak = np.abs(history).max()
        return SimulatedResponse(unit=unit, peak=peak, rms=rms, peak_spread=spread, history=history, noisy=noisy)


def _loops(system: System, sample: Batch, drive: Drive, context: Context) -> dict[str, Loop]:
    structure, pairs = loop_responses(system.structure)
    if not pairs:
        return {}
    if len(pairs) > (most := max(1, _MOST_LOOP_VALUES // (2 * drive.values.shape[1]))):
        context.note("sound", "loops", f"Loops are kept for the first {most} of {len(pairs)} parts that yield.")
        pairs = dict(list(pairs.items())[:most])
    found = System(structure, [each for pair in pairs.values() for each in pair]).histories(sample, drive)[0]
    return {
        name: Loop(deformation=deformation, force=force, deformation_unit=pair[0].unit, force_unit=pair[1].unit)
        for (name, pair), deformation, force in zip(pairs.items(), found[0::2], found[1::2], strict=True)
        # An axis of a bearing that the motion does not reach has no loop.
        if np.abs(deformation).max() > 1e-9 * np.abs(found[0::2]).max()
    }
