"""Points in standard normal space with their log likelihoods, and the arithmetic of weights."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from scipy.optimize import brentq

from tremora.arrays import Flags, Floats, Indices

# From points (count, dimension) to one value each; −inf where a point is impossible.
LogLikelihood: TypeAlias = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Population:
    points: Floats
    log_likelihoods: Floats

    @classmethod
    def at(cls, points: Floats, log_likelihood: LogLikelihood) -> Self:
        return cls(points, log_likelihood(points))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Indices | Flags | slice) -> "Population":
        return Population(self.points[rows], self.log_likelihoods[rows])

    def log_target(self, exponent: float = 1.0) -> Floats:
        """The logarithm of the prior's density times the likelihood to the power of `exponent`."""
        return log_standard_normal(self.points) + exponent * self.log_likelihoods

    def where(self, rows: Flags, other: "Population") -> "Population":
        """This population with these rows taken from `other`."""
        return Population(
            np.where(rows[:, None], other.points, self.points),
            np.where(rows, other.log_likelihoods, self.log_likelihoods),
        )


def log_standard_normal(points: Floats) -> Floats:
    density: Floats = -(np.einsum("ni,ni->n", points, points) + points.shape[1] * np.log(2 * np.pi)) / 2
    return density


def relative_weights(log_weights: Floats) -> Floats:
    """Scaled so that the largest is 1."""
    weights: Floats = np.exp(log_weights - log_weights.max())
    return weights


def effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / np.square(weights).sum())


def largest_exponent(log_factors: Floats, size: float, limit: float, log_weights: Floats | float = 0.0) -> float:
    """The largest power, up to `limit`, of the factors that leaves the weights an effective size of `size`."""

    def surplus(log_exponent: float) -> float:
        return effective_size(relative_weights(log_weights + np.exp(log_exponent) * log_factors)) - size

    if surplus(np.log(limit)) >= 0:
        return limit
    return float(np.exp(brentq(surplus, -690, np.log(limit), xtol=1e-3) if surplus(-690) > 0 else -690))


def resample(weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Systematic resampling. The copies of one point come next to each other."""
    edges = np.cumsum(weights)
    marks: Floats = (rng.random() + np.arange(count)) / count * edges[-1] * (1 - 1e-15)
    return np.searchsorted(edges, marks, side="right")
