"""The failure probability over a grid of one or two variables, and its lowest point for each state."""

import itertools
from collections.abc import Mapping
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator

from tremora.analyses.base import WithDevices
from tremora.analyses.context import Context
from tremora.analyses.failure.method import CommonSamples
from tremora.analyses.failure.methods import Auto, Method, check_method, judge_impossible_samples
from tremora.analyses.failure.probability import Probability, mixed
from tremora.analyses.failure.problem import FailureProblem
from tremora.errors import InputError, inside
from tremora.events import CurvesPreview, Line, Progress, Steps, within
from tremora.expressions import Constant
from tremora.model.model import Model
from tremora.quantities import Real, expressions_in, names_in
from tremora.results import BaseResult, Cell, Data, Series, Summary, Table
from tremora.settings import PlacedValueError, Settings, unknown

MAX_POINTS = 10_000
_PARTS_PER_STATE = 24
_PILOT_POINTS = 9


class Range(Settings):
    low: Constant
    high: Constant
    points: int = Field(21, ge=2, le=1001)
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _be_a_range(self) -> Self:
        if self.high <= self.low:
            raise PlacedValueError(f"should be greater than `low`, which is {self.low:g}", "high")
        if self.scale == "log" and self.low <= 0:
            raise PlacedValueError("should be greater than 0 on a log scale", "low")
        return self

    def values(self) -> list[float]:
        spaced = np.geomspace if self.scale == "log" else np.linspace
        return [float(f"{value:.12g}") for value in spaced(self.low, self.high, self.points)]


class SweepCurve(Data):
    """At each point of the grid. With two variables, the second runs fastest."""

    pf: list[float | None]
    cov: list[float | None]
    upper_bound: list[bool]
    method: str


class Optimum(Data):
    """The point of the grid with the lowest probability."""

    variables: dict[str, float]
    pf: float
    cov: float | None
    beta: float | None
    at_edge: bool
    in_other_states: dict[str, float | None] = Field(description="The probability of this design in each other state.")


class SweepResult(BaseResult):
    kind: Literal["sweep"] = "sweep"
    limit: str
    grid: dict[str, Series]
    log_axes: list[str]
    curves: dict[str, SweepCurve]
    optimum: dict[str, Optimum]

    def summary(self) -> Summary:
        parts = [
            f"{' and '.join(f'{name} = {value:.4g}' for name, value in best.variables.items())} ({state})"
            for state, best in self.optimum.items()
        ]
        headline = f"The failure probability of {self.limit} is lowest at {', '.join(parts)}."
        rows: list[list[Cell]] = [
            [
                state,
                *best.variables.values(),
                best.cov,
                *(best.in_other_states.get(other, best.pf) for other in self.curves),
            ]
            for state, best in self.optimum.items()
        ]
        columns = ["Best for", *self.grid, "c.o.v.", *(f"Probability, {state}" for state in self.curves)]
        table = Table(title="Best designs", columns=columns, rows=rows)
        return Summary(headline=headline if parts else "No point has a probability.", tables=[table])

    def exports(self) -> dict[str, Table]:
        series = {
            f"{key} {state}": getattr(curve, key) for state, curve in self.curves.items() for key in ("pf", "cov")
        }
        points = itertools.product(*self.grid.values())
        rows: list[list[Cell]] = [[*point, *found] for point, *found in zip(points, *series.values(), strict=True)]
        return {"sweep": Table(title="Sweep", columns=[*self.grid, *series], rows=rows)}


class _Points(BaseModel):
    found: list[Probability]


class Sweep(WithDevices):
    """All points share their random numbers, so that the curves are smooth and their differences precise."""

    kind: Literal["sweep"] = "sweep"
    vary: dict[str, Range] = Field(min_length=1, max_length=2, description="One or two variables.")
    limit: str
    states: list[str] = Field(default_factory=lambda: ["nominal"], min_length=1, max_length=20)
    method: Method = Auto()

    def states_used(self) -> Mapping[str, str]:
        return {f"states[{index}]": state for index, state in enumerate(self.states)}

    def check(self, model: Model) -> None:
        super().check(model)
        with inside("limit"):
            limit = model.limit(self.limit)
        check_method(self.method, model, self.add_devices, self.limit)
        responses = [model.response(name) for name in model.responses_of(limit)]
        involved = [limit, responses, *([model.structure, self.add_devices, model.hazard] if responses else [])]
        for name, span in self.vary.items():
            with inside(f"vary.{name}"):
                if name not in model.variables:
                    raise InputError(f"{unknown('variable', name, model.variables)}; list it under `variables`")
                if name not in names_in(involved):
                    raise InputError(f"the limit '{self.limit}' does not depend on '{name}'; use it in an expression")
            for end, value in (("low", span.low), ("high", span.high)):
                for _, quantity in expressions_in(involved):
                    known = {**model.nominal_values, name: value}
                    if (
                        isinstance(quantity, Real)
                        and quantity.names <= set(known)
                        and not quantity.allows(quantity(known))
                    ):
                        message = f"'{quantity}' is {quantity(known):g} here, and {quantity.requirement}"
                        raise InputError(message, f"vary.{name}.{end}")
        if len(self._points()) > MAX_POINTS:
            raise InputError(f"the grid has {len(self._points()):,} points, and the limit is {MAX_POINTS:,}", "vary")

    def run(self, context: Context) -> Steps[SweepResult]:
        points, states = self._points(), list(dict.fromkeys(self.states))
        planning = {
            f"plan {state} {part}": partial(self._plan, state, part)
            for state in states
            for part in range(len(context.state(state)))
        }
        common = yield from within(context.parts(planning, CommonSamples), 0, 0.15)
        groups = np.array_split(np.arange(len(points)), min(len(points), _PARTS_PER_STATE))
        parts = {f"{state} {rows[0]}": (state, rows.tolist()) for state in states for rows in groups}
        works = {key: partial(self._estimate, state, rows, common) for key, (state, rows) in parts.items()}

        def gathered(done: Mapping[str, _Points], state: str) -> dict[int, Probability]:
            own = [zip(parts[key][1], each.found, strict=True) for key, each in done.items() if parts[key][0] == state]
            return dict(sorted(itertools.chain(*own), key=lambda pair: pair[0]))

        def preview(done: Mapping[str, _Points]) -> Progress:
            shown = self._preview({state: gathered(done, state) for state in states})
            return Progress(
                fraction=0, message=f"{sum(len(each.found) for each in done.values())} points", preview=shown
            )

        done = yield from within(context.parts(works, _Points, preview), 0.15, 1)
        judge_impossible_samples(context)
        found = {state: list(gathered(done, state).values()) for state in states}
        return SweepResult(
            limit=self.limit,
            grid={name: span.values() for name, span in self.vary.items()},
            log_axes=[name for name, span in self.vary.items() if span.scale == "log"],
            curves={state: _curve(each) for state, each in found.items()},
            optimum={state: best for state in states if (best := self._optimum(state, found, context))},
        )

    def _points(self) -> list[dict[str, float]]:
        grid = itertools.product(*(span.values() for span in self.vary.values()))
        return [dict(zip(self.vary, point, strict=True)) for point in grid]

    def _plan(self, state: str, part: int, context: Context) -> Steps[CommonSamples]:
        per_axis = round(_PILOT_POINTS ** (1 / len(self.vary)))
        axes = [
            np.unique(np.quantile(span.values(), np.linspace(0, 1, per_axis), method="nearest"))
            for span in self.vary.values()
        ]
        pilots = [dict(zip(self.vary, map(float, point), strict=True)) for point in itertools.product(*axes)]
        problems = [FailureProblem(context, self.limit, state, part, self.add_devices, point) for point in pilots]
        return within(self.method.common_samples(problems), 0, 1, state)

    def _estimate(
        self, state: str, rows: list[int], common: Mapping[str, CommonSamples], context: Context
    ) -> Steps[_Points]:
        points, weights, found = self._points(), [belief.weight for belief in context.state(state)], []
        for position, row in enumerate(rows):
            each = []
            for part in range(len(weights)):
                problem = FailureProblem(context, self.limit, state, part, self.add_devices, points[row])
                steps = self.method.estimate_point(problem, common[f"plan {state} {part}"])
                each.append((yield from within(steps, position / len(rows), (position + 1) / len(rows), state)))
            found.append(mixed(each, weights).model_copy(update={"curve": None}))
            yield Progress(fraction=(position + 1) / len(rows), message=f"{state}: point {row + 1} of {len(points)}")
        return _Points(found=found)

    def _preview(self, found: Mapping[str, Mapping[int, Probability]]) -> CurvesPreview:
        """With two variables, the lowest probability so far over the second."""
        name, points, lines = next(iter(self.vary)), self._points(), {}
        for state, by_row in found.items():
            lowest: dict[float, float] = {}
            for row, each in by_row.items():
                if each.pf:
                    lowest[points[row][name]] = min(each.pf, lowest.get(points[row][name], 1))
            lines[state] = Line(x=list(lowest), y=list(lowest.values()))
        return CurvesPreview(x_label=name, y_label=f"Probability ({self.limit})", lines=lines)

    def _optimum(self, state: str, found: Mapping[str, list[Probability]], context: Context) -> Optimum | None:
        values = np.array([np.inf if each.pf is None else each.pf for each in found[state]])
        row = int(values.argmin())
        best, point = found[state][row], self._points()[row]
        if best.pf is None:
            return None
        edges = [name for name, span in self.vary.items() if point[name] in (span.values()[0], span.values()[-1])]
        if (values == best.pf).sum() > 1 or best.upper_bound:
            text = "several points are equally good, or only bounded, so the one given is not a true optimum."
            context.note("caution", "optimum", f"{state}: {text}")
        elif edges:
            text = f"the probability is lowest at the end of the range of {edges[0]}; a wider range may do better."
            context.note("caution", "optimum", f"{state}: {text}")
        others = {other: each[row].pf for other, each in found.items() if other != state}
        return Optimum(
            variables=point, pf=best.pf, cov=best.cov, beta=best.beta, at_edge=bool(edges), in_other_states=others
        )


def _curve(found: list[Probability]) -> SweepCurve:
    return SweepCurve(
        pf=[each.pf for each in found],
        cov=[each.cov for each in found],
        upper_bound=[each.upper_bound for each in found],
        method=found[0].method,
    )
