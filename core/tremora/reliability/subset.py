"""Subset simulation (Au and Beck 2001) with adaptive conditional sampling (Papaioannou et al. 2015).

A rare failure is reached through levels that each keep about a tenth of the samples, and Markov chains refill each
level from those. Over a posterior (Jensen et al. 2013, section 4.2) the first level draws posterior samples with equal
weight, and the chains either move the parameters against the posterior or hold them.

The variance comes from the genealogy (Lee and Whiteley 2018): the more of the failures descend from one sample of the
first level, the larger it is. Unlike the usual formula, this counts the dependence between levels.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from tremora.arrays import Floats, Indices
from tremora.events import reporting
from tremora.inference.population import Population
from tremora.reliability.sources import Source
from tremora.threads import standard_normals

# From points to one number each, which is 0 or more where they fail.
Severity: TypeAlias = Callable[[Floats], Floats]

_ACCEPTANCE = 0.44
_CURVE_POINTS_PER_LEVEL = 40
_LOW_DIMENSION = 50


@dataclass(frozen=True)
class SubsetRun:
    """If `reached` is false, no failure was found, and `probability` is only that of the last level."""

    probability: float
    variance: float
    reached: bool
    levels: int
    # The probability of exceeding each severity.
    severities: Floats
    exceedances: Floats


@dataclass(frozen=True)
class Level:
    population: Population
    severities: Floats
    ancestors: Indices

    def __getitem__(self, rows: Indices | slice) -> "Level":
        return Level(self.population[rows], self.severities[rows], self.ancestors[rows])


def subset_simulation(
    severity: Severity,
    source: Source,
    count: int,
    rng: np.random.Generator,
    *,
    level_probability: float = 0.1,
    max_levels: int = 15,
    held: int = 0,
) -> Generator[float, None, SubsetRun]:
    """One run of `count` samples per level, which yields the probability of the level that it is at.

    The chains keep their first `held` coordinates. With one level this is plain Monte Carlo.
    """
    population = yield from reporting(source.draw(count, rng), 1.0)
    level = Level(population, severity(population.points), np.arange(count))
    probability, scale, curve = 1.0, 0.6, []
    for number in range(1, max_levels + 1):
        descending = np.sort(level.severities)[::-1]
        threshold = descending[round(level_probability * count)]
        seeds = np.flatnonzero(level.severities > threshold)
        last = threshold >= 0 or number == max_levels or not len(seeds)
        curve.append(_curve(descending, probability, 1 if last else len(seeds) + 1))
        if last:
            break
        # Ties make this fraction differ from the nominal one.
        probability *= len(seeds) / count
        chains = refill(level[rng.permutation(seeds)], count, threshold, severity, source, held, scale, rng)
        level, scale = yield from reporting(chains, probability)
    severities, exceedances = map(np.concatenate, zip(*curve, strict=True))
    failed = level.severities >= 0
    if not failed.any():
        return SubsetRun(probability, 0.0, False, number, severities, exceedances)
    probability *= float(failed.mean())
    shares = np.bincount(level.ancestors[failed]) / failed.sum()
    variance = probability**2 * max(np.square(shares).sum() - 1 / count, 0)
    return SubsetRun(probability, variance, True, number, severities, exceedances)


def _curve(descending: Floats, probability: float, lowest_rank: int) -> tuple[Floats, Floats]:
    ranks = np.unique(np.geomspace(lowest_rank, len(descending), _CURVE_POINTS_PER_LEVEL).round().astype(int))[::-1]
    return descending[ranks - 1], probability * ranks / len(descending)


def refill(
    chains: Level,
    count: int,
    threshold: float,
    severity: Severity,
    source: Source,
    held: int,
    scale: float,
    rng: np.random.Generator,
) -> Generator[None, None, tuple[Level, float]]:
    """Grows chains from shuffled seeds until there are `count` samples above the threshold. Yields after each step."""
    spreads = np.ones(source.dimension)
    if source.dimension <= _LOW_DIMENSION and len(chains.severities) > 10:
        spreads = np.maximum(chains.population.points.std(axis=0), 0.02)
    spreads[: max(held, source.lead)] = 0
    states, total, seeds = [chains], len(chains.severities), chains.population.points[:, : source.lead]
    while total < count:
        chains = chains[: count - total]
        current, sizes = chains.population, np.minimum(1, scale * spreads)
        points = standard_normals(rng, len(current), source.dimension)
        points *= sizes
        points += np.sqrt(1 - sizes**2) * current.points
        proposed = Population(points, current.log_likelihoods)
        if source.posterior and not held:
            leading = Population(current.points[:, : source.lead], current.log_likelihoods)
            nudged = source.posterior.nudge(leading, min(1, scale), seeds, rng)
            points[:, : source.lead] = nudged.points
            proposed = Population(points, nudged.log_likelihoods)
        tried = severity(points)
        taken = tried > threshold
        chains = Level(current.where(taken, proposed), np.where(taken, tried, chains.severities), chains.ancestors)
        states.append(chains)
        total += len(taken)
        if source.lead == source.dimension:
            # A step that the posterior turned down stays in the level, but is no success.
            taken &= (points != current.points).any(axis=1)
        scale = min(10.0, scale * np.exp((taken.mean() - _ACCEPTANCE) / np.sqrt(len(states) - 1)))
        yield
    population = Population(
        np.concatenate([state.population.points for state in states]),
        np.concatenate([state.population.log_likelihoods for state in states]),
    )
    severities, ancestors = zip(*((state.severities, state.ancestors) for state in states), strict=True)
    return Level(population, np.concatenate(severities), np.concatenate(ancestors)), scale
