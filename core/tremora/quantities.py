"""Expressions that have a physical range, and their evaluation over a batch of samples."""

from collections.abc import Iterable, Iterator
from typing import ClassVar, Self

import numpy as np

from tremora.arrays import Flags, Floats, Values, Weight
from tremora.errors import InputError
from tremora.expressions import Expression
from tremora.settings import parts_of


class Real(Expression):
    """Any finite number. Subclasses narrow the range."""

    requirement: ClassVar[str] = "should be a finite number"
    # Takes the place of an impossible value, so that the rest of a batch can still be computed.
    stand_in: ClassVar[float] = 1.0

    def __init__(self, source: object) -> None:
        super().__init__(source)
        if not self.names and not self.allows(value := self({})):
            raise ValueError(f"{self.requirement}, not {value:g}")

    def allows(self, values: Floats) -> Flags:
        return np.isfinite(values)


class Positive(Real):
    requirement = "should be greater than 0"

    def allows(self, values: Floats) -> Flags:
        return np.isfinite(values) & (values > 0)


class NonNegative(Real):
    requirement = "should be 0 or more"

    def allows(self, values: Floats) -> Flags:
        return np.isfinite(values) & (values >= 0)


class SetsStiffness(Real):
    """The stiffness or rigidity of a part. A parameter in it can be followed as a loss of stiffness."""


class Stiffness(Positive, SetsStiffness):
    pass


class StiffnessOrZero(NonNegative, SetsStiffness):
    pass


class DampingRatio(Real):
    requirement = "should be at least 0 and below 1 (write 5 % as 0.05)"
    stand_in = 0.05

    def allows(self, values: Floats) -> Flags:
        return (values >= 0) & (values < 1)


class Batch:
    """Evaluates expressions for `count` samples, and remembers which samples are impossible, and why.

    Parameters come as one value per sample, and variables as plain numbers.
    """

    def __init__(self, values: Values, count: int) -> None:
        self.values, self.count = values, count
        self.valid: Flags = np.ones(count, dtype=np.bool_)
        self.faults: list[str] = []
        # Whether some sample is a possible structure, whose response could not be computed.
        self.unsolved = False

    def __call__(self, quantity: Real) -> Floats:
        numbers = np.broadcast_to(quantity(self.values), self.count)
        if not quantity.names or (allowed := quantity.allows(numbers)).all():
            return numbers
        self.reject(~allowed, f"'{quantity}' {quantity.requirement}")
        return np.where(allowed, numbers, quantity.stand_in)

    def weight(self, quantity: Real) -> Weight:
        """A plain number where the samples agree, so that what follows from it is worked out once."""
        if self.count > 1 and any(np.ndim(self.values[name]) for name in quantity.names):
            return self(quantity)
        return float(self(quantity)[0] if quantity.names else quantity({}))

    def stack(self, quantities: Iterable[Real]) -> Floats:
        """(count, quantities)"""
        return np.stack([self(quantity) for quantity in quantities], axis=1)

    def fixed(self, quantity: Real, place: str) -> float:
        """The value of a quantity that has to be the same for every sample."""
        if uncertain := sorted(name for name in quantity.names if np.ndim(self.values[name])):
            raise InputError(f"this cannot depend on the parameter '{uncertain[0]}' here; use a number", place)
        if not quantity.allows(value := quantity(self.values)):
            raise InputError(f"'{quantity}' is {value:g}, and {quantity.requirement}", place)
        return float(value)

    def reject(self, samples: Flags | np.bool_, fault: str) -> None:
        if (samples & self.valid).any():
            self.valid = self.valid & ~samples
            self.faults.append(fault)

    def give_up(self, samples: Flags, fault: str) -> None:
        """Rejects possible structures whose response could not be computed."""
        if (samples & self.valid).any():
            self.unsolved = True
            # A batch of one stands for many motions, so it can only be told why some of them fail.
            if len(samples) == self.count:
                self.reject(samples, fault)
            else:
                self.faults.append(fault)

    @classmethod
    def of_rows(cls, values: Values, rows: slice) -> Self:
        """Some of the samples. Where nothing varies among them, one sample stands for all."""
        chosen = {name: value[rows] for name, value in values.items() if isinstance(value, np.ndarray)}
        return cls({**values, **chosen}, max(map(len, chosen.values()), default=1))


def expressions_in(node: object) -> Iterator[tuple[str, Expression]]:
    return parts_of(node, Expression)


def names_in(*nodes: object) -> set[str]:
    return {name for _, expression in expressions_in(nodes) for name in expression.names}
