"""The values that a variable takes, and the checks on them."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tremora.arrays import Floats
from tremora.errors import InputError, inside
from tremora.expressions import Constant
from tremora.model.model import Model
from tremora.quantities import Real, expressions_in, names_in
from tremora.settings import PlacedValueError, Settings, unknown
from tremora.structures.devices import Device


class Span(Settings):
    """The values that a variable may take."""

    low: Constant = Field(description="In the variable's unit.")
    high: Constant = Field(description="In the variable's unit.")
    scale: Literal["linear", "log"] = Field("linear", description="How values are spaced.")

    @model_validator(mode="after")
    def _be_a_range(self) -> Self:
        if self.high <= self.low:
            raise PlacedValueError(f"should be greater than `low`, which is {self.low:g}", "high")
        if self.scale == "log" and self.low <= 0:
            raise PlacedValueError("should be greater than 0 on a log scale", "low")
        return self

    def at(self, share: Floats | float) -> Floats:
        """The value that lies this share of the way from `low` to `high`."""
        if self.scale == "log":
            return np.asarray(self.low * (self.high / self.low) ** share)
        return np.asarray(self.low * (1 - share) + self.high * share)


class Range(Span):
    """Evenly spaced values of a variable."""

    points: int = Field(21, ge=2, le=1001, description="How many values, with both ends.")

    def values(self) -> list[float]:
        spaced = np.geomspace if self.scale == "log" else np.linspace
        return [float(f"{value:.12g}") for value in spaced(self.low, self.high, self.points)]


def check_spans(model: Model, vary: Mapping[str, Span], limits: Sequence[str], added: Sequence[Device]) -> None:
    """Some limit depends on each variable, and every quantity is possible at the ends of the spans."""
    definitions = [model.limit(name) for name in limits]
    responses = [model.response(name) for limit in definitions for name in model.responses_of(limit)]
    involved = [definitions, responses, *([model.structure, added, model.hazard] if responses else [])]
    for name in vary:
        with inside(f"vary.{name}"):
            if name not in model.variables:
                raise InputError(f"{unknown('variable', name, model.variables)}; list it under `variables`")
            if name not in names_in(involved):
                subject = f"the limit '{limits[0]}' does not depend" if len(limits) == 1 else "no limit here depends"
                raise InputError(f"{subject} on '{name}'; use it in an expression")
    quantities = [each for _, each in expressions_in(involved) if isinstance(each, Real) and each.names & set(vary)]
    ends = [[(name, "low", span.low), (name, "high", span.high)] for name, span in vary.items()]
    for corner in [*([end] for pair in ends for end in pair), *itertools.product(*ends)]:
        known = {**model.nominal_values, **{name: value for name, _, value in corner}}
        for quantity in quantities:
            if quantity.names <= set(known) and not quantity.allows(quantity(known)):
                place = next(f"vary.{name}.{end}" for name, end, _ in corner if name in quantity.names)
                raise InputError(f"'{quantity}' is {quantity(known):g} here, and {quantity.requirement}", place)
