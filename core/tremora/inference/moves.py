"""Metropolis moves of a whole population, repeated until it has forgotten where it started.

Each half of the population is moved with what the other half shows, so that no point shapes its own proposal. There are
three proposals, used in proportion to how far they carry:

- a fresh draw from a mixture fitted to the other half, which also jumps between modes and so keeps their shares right;
- a Crank-Nicolson step about the nearest component, for shapes that the mixture only roughly follows;
- differential evolution, a multiple of the difference of two points, which needs no fit at all.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np

from tremora.arrays import Floats, Indices
from tremora.inference.minor_modes import MinorMode, find_minor_modes, fit_with
from tremora.inference.mixture import Mixture
from tremora.inference.population import LogLikelihood, Population
from tremora.threads import in_parallel

_FRESH, _LOCAL, _DIFFERENCE = range(3)
_LEAST_SHARE = 0.07
_LOCAL_ACCEPTANCE = 0.3
_MOVES_PER_FIT = 7
_LEAST_MOVES = 2


@dataclass(frozen=True)
class Mixing:
    """How a population was moved. `correlation` is the largest between its start and its end."""

    moves: int
    acceptance: float
    correlation: float


def mix(
    start: Population,
    log_likelihood: LogLikelihood,
    exponent: float,
    rng: np.random.Generator,
    correlation: float,
    most_moves: int,
    minor_modes: Sequence[MinorMode] = (),
) -> Generator[int, None, tuple[Population, Mixing]]:
    """Moves until the `correlation` is reached. Copies of a point should lie in the same half. Yields after a move."""
    count = len(start)
    halves = (slice(count // 2), slice(count // 2, count))
    current, shares, step, accepted = start, np.array([0.7, 0.2, 0.1]), 0.5, 0.0
    streams, mixtures = rng.spawn(2), dict[int, Mixture]()

    def propose(half: int) -> tuple[Floats, Floats, Floats]:
        own, others = current.points[halves[half]], current.points[halves[1 - half]]
        if half not in mixtures:
            mixtures[half] = fit_with(minor_modes, others, streams[half])
        return _propose(own, others, mixtures[half], kinds[halves[half]], step, streams[half])

    for move in range(1, most_moves + 1):
        if move % _MOVES_PER_FIT == 0:
            mixtures.clear()
        if move == _MOVES_PER_FIT and exponent == 1 and not minor_modes:
            minor_modes = find_minor_modes(current, log_likelihood)
        kinds = rng.choice(3, count, p=shares)
        points, log_correction, reach = map(np.concatenate, zip(*in_parallel(propose, (0, 1)), strict=True))
        proposed = Population.at(points, log_likelihood)
        log_ratio = proposed.log_target(exponent) - current.log_target(exponent) + log_correction
        taken = np.log(rng.random(count)) < log_ratio
        current, accepted = current.where(taken, proposed), accepted + taken.mean()

        tries = np.bincount(kinds, minlength=3) + 1
        merit = (np.bincount(kinds, taken * reach, minlength=3) / tries) ** 2 + 1e-12
        shares = _LEAST_SHARE + (1 - 3 * _LEAST_SHARE) * merit / merit.sum()
        step = min(1.0, step * np.exp(2 * (taken[kinds == _LOCAL].sum() / tries[_LOCAL] - _LOCAL_ACCEPTANCE)))
        left = memory(start, current)
        if move >= _LEAST_MOVES and left <= correlation:
            break
        yield move
    return current, Mixing(move, accepted / move, left)


def walk_once(
    start: Population, log_likelihood: LogLikelihood, exponent: float, rng: np.random.Generator, scale: float
) -> tuple[Population, Mixing]:
    """The move of Ching and Chen (2007): one Gaussian step with `scale` times the population's own spread."""
    spread = _spread(start.points)
    proposed = Population.at(start.points + scale * rng.standard_normal(start.points.shape) @ spread.T, log_likelihood)
    taken = np.log(rng.random(len(start))) < proposed.log_target(exponent) - start.log_target(exponent)
    end = start.where(taken, proposed)
    return end, Mixing(1, float(taken.mean()), memory(start, end))


def memory(start: Population, end: Population) -> float:
    """The largest correlation between start and end, over the whitened coordinates and the likelihood's rank."""
    whitener = np.linalg.inv(_spread(start.points)).T
    before, after = (np.column_stack([each.points @ whitener, _ranks(each.log_likelihoods)]) for each in (start, end))
    if np.ptp(start.log_likelihoods) == 0 or np.ptp(end.log_likelihoods) == 0:
        before, after = before[:, :-1], after[:, :-1]
    before, after = before - before.mean(axis=0), after - after.mean(axis=0)
    norms = np.sqrt(np.square(before).sum(axis=0) * np.square(after).sum(axis=0))
    return float(np.divide((before * after).sum(axis=0), norms, out=np.ones_like(norms), where=norms > 0).max())


def differences(others: Floats, multiples: Floats, rng: np.random.Generator) -> Floats:
    """Steps of differential evolution: each a multiple of the difference of two of the `others`."""
    one, two = rng.integers(len(others), size=(2, len(multiples)))
    return np.asarray(multiples[:, None] * (others[one] - others[two]))


def _ranks(values: Floats) -> Indices:
    """Equal values get equal ranks."""
    return np.searchsorted(np.sort(values), values)


def _spread(points: Floats) -> Floats:
    covariance = np.atleast_2d(np.cov(points, rowvar=False))
    return np.asarray(np.linalg.cholesky(covariance + np.diag(1e-10 * np.diag(covariance) + 1e-24)), np.float64)


def _propose(
    points: Floats, others: Floats, mixture: Mixture, kinds: Indices, step: float, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """New points, the logarithm of Hastings' correction, and the share of its memory that each would lose."""
    count, size = points.shape
    proposals, reach = np.empty_like(points), np.ones(count)
    fresh, local, difference = (kinds == kind for kind in (_FRESH, _LOCAL, _DIFFERENCE))
    proposals[fresh] = mixture.draw(fresh.sum(), rng)
    sizes = np.minimum(1, step * np.exp(rng.uniform(-0.5, 0.5, local.sum())))
    proposals[local], reach[local] = mixture.step(points[local], sizes, rng), 1 - np.sqrt(1 - sizes**2)
    multiples = 2.38 / np.sqrt(2 * size) * 10 ** rng.uniform(-1.5, 0, difference.sum())
    # A whole difference carries a point from one mode to the same place in another.
    multiples[rng.random(len(multiples)) < 0.15] = 1
    proposals[difference] = points[difference] + differences(others, multiples, rng)
    reach[difference] = np.minimum(1, multiples**2)
    correction = mixture.log_density(points) - mixture.log_density(proposals)
    return proposals, np.where(difference, 0, correction), reach
