"""Modes of a posterior that hold too few samples to fit a proposal to, or none.

Such a mode traps the samples that it has, and it can govern a small failure probability. Points that the fitted
proposal does not reach are therefore climbed to their peak, whose curvature shapes a proposal of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from tremora.arrays import Flags, Floats, Indices
from tremora.inference.mixture import Mixture, fit_mixture
from tremora.inference.optima import climb
from tremora.inference.population import LogLikelihood, Population, log_standard_normal

# A point is out of a proposal's reach where the posterior exceeds it by this many e-folds more than at most samples.
_OUT_OF_REACH = 8.0
_MOST_MODES, _MOST_FAILURES, _MOST_STEPS = 8, 2, 30
# Further climbs start this far from the earlier ones. Each costs about the square of the dimension.
_REMOTE, _MOST_SEARCHES, _SEARCH_EFFORT = 1.5, 24, 3000
_LEAST_SHARE = 1e-12
_LEAST_WEIGHT = 0.03
# A mode with a larger share has samples enough for a fit.
LARGEST_MINOR_SHARE = 0.1


@dataclass(frozen=True)
class MinorMode:
    centre: Floats
    factor: Floats  # the Cholesky factor of its covariance, by Laplace's approximation
    log_mass: float  # its part of the evidence, by the same

    @classmethod
    def near(cls, start: Floats, log_likelihood: LogLikelihood) -> Self | None:
        peak = climb(log_likelihood, start, np.eye(len(start)), _MOST_STEPS)
        if peak is None or peak.curvatures[0] <= -1:
            return None
        variances = 1 / (1 + np.maximum(peak.curvatures, 0))
        height = peak.log_likelihood + log_standard_normal(peak.point[None])[0]
        factor = np.asarray(np.linalg.cholesky(peak.axes * variances @ peak.axes.T), np.float64)
        return cls(peak.point, factor, float(height + np.log(2 * np.pi * variances).sum() / 2))

    @cached_property
    def proposal(self) -> Mixture:
        return Mixture(np.ones(1), self.centre[None], self.factor[None], freedom=8.0)

    def holds(self, points: Floats) -> Flags:
        inside: Flags = self.proposal.squared_distances(points)[0] < _reach(len(self.centre))
        return inside


def stratum_numbers(modes: Sequence[MinorMode], points: Floats) -> Indices:
    """Of the mode that holds each point, from 1, or else 0. Where modes overlap, the last has the point."""
    numbers = np.zeros(len(points), np.intp)
    for number, mode in enumerate(modes, 1):
        numbers[mode.holds(points)] = number
    return numbers


def outside(modes: Sequence[MinorMode], points: Floats) -> Flags:
    return np.asarray(stratum_numbers(modes, points) == 0)


def fit_with(modes: Sequence[MinorMode], points: Floats, rng: np.random.Generator) -> Mixture:
    """A proposal that is fitted to the points, and visits each of the modes too."""
    if not modes:
        return fit_mixture(points, rng)
    few = [mode for mode in modes if mode.holds(points).mean() < LARGEST_MINOR_SHARE]
    fitted = fit_mixture(points[outside(few, points)], rng)
    weights = np.append(fitted.weights, [max(_LEAST_WEIGHT, mode.holds(points).mean()) for mode in few])
    means = np.vstack([fitted.means, *(mode.centre for mode in few)])
    factors = np.concatenate([fitted.factors, *(mode.factor[None] for mode in few)])
    return Mixture(weights / weights.sum(), means, factors, fitted.freedom)


def find_minor_modes(
    samples: Population, log_likelihood: LogLikelihood, leads: Floats | None = None
) -> list[MinorMode]:
    """Among the posterior's `samples`, and the `leads`, which are points that may lie near a mode."""
    starts, heights = samples.points, samples.log_target()
    if leads is not None:
        starts = np.vstack([starts, leads])
        heights = np.append(heights, Population.at(leads, log_likelihood).log_target())
    modes, failures, rng = list[MinorMode](), 0, np.random.default_rng(0)
    untried = np.isfinite(heights)

    def found_from(start: int) -> bool:
        untried[start] = False
        mode = MinorMode.near(starts[start], log_likelihood)
        if mode and mode.log_mass > log_evidence + np.log(_LEAST_SHARE) and _is_new(mode, modes, samples.points):
            modes.append(mode)
            untried[mode.holds(starts)] = False
            return True
        return False

    while True:
        proposal = _without_islands(fit_with(modes, samples.points, rng), len(modes))
        ratios = heights - proposal.log_density(starts)
        log_evidence = np.median(ratios[: len(samples)])
        unreached = untried & (ratios > log_evidence + _OUT_OF_REACH)
        if len(modes) == _MOST_MODES or failures == _MOST_FAILURES or not unreached.any():
            break
        failures += not found_from(int(np.where(unreached, ratios, -np.inf).argmax()))

    # Where the data allow a second model they often allow more, which tempering may have lost early.
    if modes and leads is not None:
        visited, size = [*proposal.means], starts.shape[1]
        for _ in range(min(_MOST_SEARCHES, _SEARCH_EFFORT // size**2)):
            remote = untried & (cdist(starts, np.array(visited)).min(axis=1) > _REMOTE)
            if len(modes) == _MOST_MODES or not remote.any():
                break
            visited.append(starts[start := int(np.where(remote, heights, -np.inf).argmax())])
            if found_from(start):
                visited.append(modes[-1].centre)
    return modes


def _without_islands(mixture: Mixture, known: int) -> Mixture:
    """A small component far from the large ones is fitted to too few points. The last are the `known` modes'."""
    large = mixture.weights >= min(LARGEST_MINOR_SHARE / 2, mixture.weights.max())
    kept = mixture.squared_distances(mixture.means)[large].min(axis=0) < _reach(mixture.means.shape[1])
    kept[len(kept) - known :] = True
    return Mixture(mixture.weights[kept], mixture.means[kept], mixture.factors[kept], mixture.freedom)


def _reach(dimension: int) -> float:
    """A squared distance, in standard deviations, that a Gaussian's samples never pass."""
    return 40 + 3 * dimension


def _is_new(mode: MinorMode, known: Sequence[MinorMode], samples: Floats) -> bool:
    """A climb from a tail or a ridge ends among the samples."""
    return bool(outside(known, mode.centre[None])[0] and mode.holds(samples).mean() < LARGEST_MINOR_SHARE)
