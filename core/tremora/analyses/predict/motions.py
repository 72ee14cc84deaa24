"""Samples of the hazard and their response spectra, to be looked at before anything is built on them."""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from tremora.analyses.base import BaseAnalysis
from tremora.analyses.context import Context
from tremora.arrays import Floats
from tremora.errors import AnalysisError, InputError
from tremora.events import Progress, Steps
from tremora.expressions import Constant
from tremora.findings import Code
from tremora.hazards.checks import check_hazard
from tremora.hazards.record_suite import RecordSuite
from tremora.model.model import Model
from tremora.quantities import Batch, names_in
from tremora.records import Channel, Record
from tremora.records.units import ACCELERATION
from tremora.records.views.response_spectra import response_spectra
from tremora.references import StateName
from tremora.results import BaseResult, Cell, Data, Series, Summary, Table, columns_table

_KEPT, _DEFAULT_DT, _PERIODS, _LONGEST_PERIOD, _MOST_VALUES = 4, 0.01, 61, 10.0, 20_000_000


class Motion(Data):
    """Of one sample. With two components, of the first."""

    name: str
    peak: float = Field(description="In m/s².")
    significant_duration: float = Field(description="From 5 % to 95 % of the Arias intensity, in s.")
    spectrum: Series = Field(description="The pseudo-acceleration in m/s².")
    history: Series | None = Field(description="In m/s², for the first few samples.")


class MotionsResult(BaseResult):
    kind: Literal["motions"] = "motions"
    dt: float
    damping_ratio: float
    periods: Series
    median: Series = Field(description="Of the spectra.")
    low: Series = Field(description="The 16 % quantile.")
    high: Series = Field(description="The 84 % quantile.")
    motions: list[Motion]

    def summary(self) -> Summary:
        top, peak = int(np.argmax(self.median)), np.median([each.peak for each in self.motions])
        headline = (
            f"Of {len(self.motions)} motions the median peak acceleration is {peak:.3g} m/s², and the median spectrum "
            f"is highest at {self.periods[top]:.2g} s, with {self.median[top]:.3g} m/s²."
        )
        rows: list[list[Cell]] = [[each.name, each.peak, each.significant_duration] for each in self.motions]
        columns = ["Motion", "Peak (m/s²)", "Significant duration (s)"]
        return Summary(headline=headline, tables=[Table(title="Motions", columns=columns, rows=rows)])

    def exports(self) -> dict[str, Table]:
        spectra = {"median": self.median, "16 %": self.low, "84 %": self.high}
        spectra |= {each.name: each.spectrum for each in self.motions}
        histories = {f"{each.name} (m/s²)": each.history for each in self.motions if each.history}
        times = (self.dt * np.arange(len(next(iter(histories.values()))))).tolist()
        spectra = {f"{name} (m/s²)": values for name, values in spectra.items()}
        return {
            "spectra": columns_table("Response spectra", {"period (s)": self.periods, **spectra}),
            "motions": columns_table("Motions", {"time (s)": times, **histories}),
        }


class Motions(BaseAnalysis):
    """Draws ground motions from the hazard, and gives their response spectra. Of a suite it takes every record."""

    kind: Literal["motions"] = "motions"
    state: StateName = Field("prior", description="For the parameters that the hazard depends on.")
    samples: int = Field(30, ge=1, le=200, description="How many motions to draw.")
    damping_ratio: Annotated[Constant, Field(ge=0, lt=1)] = Field(0.05, description="Of the spectra's oscillators.")

    def states_used(self) -> Mapping[str, str]:
        return {"state": self.state}

    def check(self, model: Model) -> None:
        check_hazard(model.require_hazard(), model.records, None)

    def check_records(self, model: Model, records: Mapping[str, Record]) -> None:
        model.require_hazard().with_records(records)

    def run(self, context: Context) -> Steps[MotionsResult]:
        hazard, rng = context.model.require_hazard().with_records(context.records), context.rng("motions")
        timing, state = hazard.timing(Batch(context.model.nominal_values, 1), _DEFAULT_DT), context.state(self.state)
        if isinstance(hazard, RecordSuite):
            names, normals = hazard.ground, hazard.each_once()
        elif self.samples * timing.steps > _MOST_VALUES:
            raise InputError(f"the motions would hold over {_MOST_VALUES:,} values; draw fewer", "samples")
        else:
            names = [f"sample {number + 1}" for number in range(self.samples)]
            normals = rng.standard_normal((self.samples, hazard.dimension(timing)))
        grounds: list[Floats] = []
        for samples in (yield from state.sample(lambda _: names_in(hazard), len(names), rng)):
            batch = Batch(samples.values, samples.count)
            motion = hazard.motion(normals[len(grounds) :][: samples.count], timing, batch)
            if batch.faults:
                raise AnalysisError(f"some samples are impossible: {batch.faults[0]}; bound the priors")
            grounds += list(motion.values[0])
            for doubt in hazard.doubts(batch):
                context.note("caution", Code.HAZARD_WARNING, doubt)
        shortest = min(max(0.02, 2 * timing.dt), _LONGEST_PERIOD / 10)
        periods, motions = np.geomspace(shortest, _LONGEST_PERIOD, _PERIODS).tolist(), []
        for index, (name, ground) in enumerate(zip(names, grounds, strict=True)):
            yield Progress(fraction=index / len(names), message=f"spectrum {index + 1} of {len(names)}")
            channel = Channel(name, ground, timing.dt, "m/s2", ACCELERATION)
            (spectrum,) = response_spectra([channel], damping_ratios=[self.damping_ratio], periods=periods).spectra
            start, end = np.searchsorted(arias := np.cumsum(ground**2), np.array([0.05, 0.95]) * arias[-1])
            motions.append(
                Motion(
                    name=name,
                    peak=np.abs(ground).max(),
                    significant_duration=timing.dt * (end - start),
                    spectrum=spectrum.pseudo_acceleration,
                    history=ground if index < _KEPT else None,
                )
            )
        low, median, high = np.quantile([each.spectrum for each in motions], [0.16, 0.5, 0.84], axis=0)
        return MotionsResult(
            dt=timing.dt,
            damping_ratio=self.damping_ratio,
            periods=periods,
            median=median,
            low=low,
            high=high,
            motions=motions,
        )
