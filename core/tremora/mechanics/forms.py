"""Linear forms: how a deformation, a force or a response follows from the degrees of freedom."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeAlias

from tremora.arrays import Weight

# What moves, and how many times it is differentiated in time.
Term: TypeAlias = tuple[Hashable, int]


class Form:
    """A weighted sum of displacements and their rates, such as the drift u₂ − u₁. A weight may differ by sample."""

    __slots__ = ("terms",)

    def __init__(self, terms: Mapping[Term, Weight] | None = None) -> None:
        self.terms = terms or {}

    @classmethod
    def of(cls, what: Hashable) -> "Form":
        return cls({(what, 0): 1.0})

    @classmethod
    def sum(cls, forms: Iterable["Form"]) -> "Form":
        terms: dict[Term, Weight] = {}
        for form in forms:
            for term, weight in form.terms.items():
                terms[term] = terms[term] + weight if term in terms else weight
        return cls(terms)

    def rate(self) -> "Form":
        """Its derivative in time."""
        return Form({(what, order + 1): weight for (what, order), weight in self.terms.items()})

    def __add__(self, other: "Form") -> "Form":
        return Form.sum((self, other)) if other.terms else self

    def __sub__(self, other: "Form") -> "Form":
        return self + other * -1.0

    def __mul__(self, factor: Weight) -> "Form":
        if isinstance(factor, float) and not factor:
            return Form()
        return Form({term: weight * factor for term, weight in self.terms.items()})

    def __truediv__(self, divisor: Weight) -> "Form":
        return self * (1 / divisor)

    def moved(self) -> set[Hashable]:
        """What it depends on."""
        return {what for (what, _), weight in self.terms.items() if not isinstance(weight, float) or weight}
