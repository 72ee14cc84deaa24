"""Samples of a state: as a batch for each model, or one at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tremora.arrays import Floats, Values
from tremora.model.model import Model
from tremora.quantities import Batch


@dataclass(frozen=True)
class Draw:
    """One sample, with a value for every parameter and variable of its model."""

    model: Model
    values: dict[str, float]
    # Where the structure changed during the event: other values, each from its step on.
    later: Sequence[tuple[int, dict[str, float]]] = ()

    def batch(self) -> Batch:
        return Batch(self.values, 1)


@dataclass(frozen=True)
class Samples:
    """`count` samples of one model. Each of the `values` is (count,), or one number that they all share."""

    model: Model
    values: Values
    count: int
    certain: bool  # whether they are all the same

    def draws(self) -> list[Draw]:
        """Parameters that were not asked for take their nominal values."""
        values = {**self.model.nominal_values, **self.values}
        columns = {name: np.broadcast_to(value, self.count).tolist() for name, value in values.items()}
        return [Draw(self.model, {name: each[row] for name, each in columns.items()}) for row in range(self.count)]


def central(draws: Sequence[Draw]) -> Draw:
    """The medians of the likeliest model."""
    model = max((draw.model for draw in draws), key=lambda each: sum(draw.model is each for draw in draws))
    own = [draw for draw in draws if draw.model is model]

    def medians(samples: Sequence[dict[str, float]]) -> dict[str, float]:
        return {name: float(np.median([values[name] for values in samples])) for name in samples[0]}

    changes = zip(*(draw.later for draw in own), strict=True)
    later = [(change[0][0], medians([values for _, values in change])) for change in changes]
    return Draw(model, medians([draw.values for draw in own]), later)


def normals_of(draws: Sequence[Draw], model: Model, names: Sequence[str]) -> Floats:
    """(draws, names), in the standard normal space of the model's priors."""
    columns = [np.array([draw.values[name] for draw in draws]) for name in names]
    return np.array([model.parameters[name].standard_normal(each) for name, each in zip(names, columns, strict=True)]).T
