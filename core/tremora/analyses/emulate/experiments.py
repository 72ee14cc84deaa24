"""The inputs of a surrogate, their ranges, and a Latin hypercube over them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr

from tremora.arrays import Flags, Floats, Values
from tremora.errors import InputError
from tremora.expressions import Constant, Expression
from tremora.model.model import Model
from tremora.model.priors import Lognormal, Uniform
from tremora.references import InputName
from tremora.results import Data
from tremora.settings import PlacedValueError, Settings, unknown

MAX_RUNS = 2000
_REACH = float(ndtr(-3.5))
# The outermost runs of a plan lie a little inside its range.
_MARGIN = 0.1


class Input(Expression):
    """The name of a parameter or variable."""

    def __init__(self, source: object) -> None:
        super().__init__(source)
        if self.names != {self.source}:
            raise ValueError(f"expected the name of a parameter or variable, not '{self}'")


Inputs: TypeAlias = Annotated[
    list[Input], Field(min_length=1, max_length=30, description="The parameters and variables that the runs vary.")
]


class Interval(Settings):
    """The values of one input, in its own unit."""

    low: Constant
    high: Constant

    @model_validator(mode="after")
    def _have_width(self) -> Self:
        if not self.low < self.high:
            raise PlacedValueError(f"should be greater than `low`, which is {self.low:g}", "high")
        return self


class Axis(Data):
    """The range of an input. A lognormal parameter is taken by its logarithm."""

    low: float
    high: float
    logarithmic: bool

    def scaled(self, values: Floats | float) -> Floats:
        """From −1 at `low` to 1 at `high`."""
        along = np.log if self.logarithmic else np.asarray
        return np.asarray(2 * (along(values) - along(self.low)) / (along(self.high) - along(self.low)) - 1)

    def at(self, shares: Floats) -> Floats:
        return (
            self.low * (self.high / self.low) ** shares
            if self.logarithmic
            else self.low + (self.high - self.low) * shares
        )

    def lacks(self, values: Floats | float) -> Flags:
        return np.abs(self.scaled(values)) > 1 + _MARGIN

    def __str__(self) -> str:
        return f"{self.low:.4g} to {self.high:.4g}"


class Design(Settings):
    """A Latin hypercube."""

    runs: int | None = Field(None, ge=4, le=MAX_RUNS, description="By default 15 for each input, and 15 more.")
    ranges: dict[InputName, Interval] = Field(
        default_factory=dict,
        description="Needed for a variable. By default a parameter spans its prior, to 3.5 standard deviations.",
    )

    def axes(self, model: Model, inputs: Sequence[str]) -> dict[str, Axis]:
        for name in self.ranges:
            if name not in inputs:
                raise InputError(unknown("input", name, inputs), f"ranges.{name}")
        if self.runs is not None and self.runs < (least := least_runs(len(inputs))):
            raise InputError(f"{self.runs} runs are too few for {len(inputs)} inputs; use {least} or more", "runs")
        axes = {}
        for name in inputs:
            if given := self.ranges.get(name):
                low, high = given.low, given.high
            elif (prior := model.parameters.get(name)) is None:
                raise InputError(f"'{name}' is a variable, so give its `low` and `high` here", "ranges")
            elif isinstance(prior, Uniform):
                low, high = prior.low, prior.high
            else:
                low, high = prior.quantile(_REACH), prior.quantile(1 - _REACH)
            axes[name] = axis_of(model, name, low, high)
        return axes

    def points(self, model: Model, inputs: Sequence[str], rng: np.random.Generator) -> dict[str, Floats]:
        from scipy.stats import qmc

        sampler = qmc.LatinHypercube(len(inputs), optimization="random-cd", rng=rng)
        shares = sampler.random(self.runs or usual_runs(len(inputs)))
        return {
            name: axis.at(each) for (name, axis), each in zip(self.axes(model, inputs).items(), shares.T, strict=True)
        }


def axis_of(model: Model, name: str, low: float, high: float) -> Axis:
    return Axis(low=low, high=high, logarithmic=low > 0 and isinstance(model.parameters.get(name), Lognormal))


def least_runs(inputs: int) -> int:
    """Enough for the trend, the correlation lengths, and as many again."""
    return 4 * (inputs + 1)


def usual_runs(inputs: int) -> int:
    return 15 * (inputs + 1)


def input_names(inputs: Sequence[Input]) -> list[str]:
    names = [str(each) for each in inputs]
    if twice := [index for index, name in enumerate(names) if name in names[:index]]:
        raise InputError("this is listed already; drop it", f"inputs[{twice[0]}]")
    return names


def scaled_points(axes: Mapping[str, Axis], values: Values) -> Floats:
    """(samples, inputs)"""
    return np.column_stack(np.broadcast_arrays(*(axis.scaled(values[name]) for name, axis in axes.items())))
