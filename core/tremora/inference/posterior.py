"""A posterior that can give more samples than were stored, since it still has its likelihood."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tremora.arrays import Floats
from tremora.inference.mixture import Mixture, fit_mixture
from tremora.inference.moves import mix
from tremora.inference.population import LogLikelihood, Population
from tremora.inference.tmcmc import CORRELATION

_LEAST_POPULATION = 512
_MOST_MOVES = 60
_HEAVY_FREEDOM = 2.0
_TAIL_MOVES = 8


@dataclass(frozen=True)
class Posterior:
    samples: Floats  # in standard normal space, of equal weight
    log_likelihood: LogLikelihood
    # Whether its tails are far heavier than a Gaussian's. They then take wider proposals, and more moves to fill.
    heavy_tailed: bool = False

    @cached_property
    def mixture(self) -> Mixture:
        fitted = fit_mixture(self.samples, np.random.default_rng(0))
        return replace(fitted, freedom=_HEAVY_FREEDOM) if self.heavy_tailed else fitted

    def draw(self, count: int, rng: np.random.Generator) -> Generator[int, None, Population]:
        """Stored samples, moved until they are new. Yields after each move."""
        size = max(count, min(_LEAST_POPULATION, len(self.samples)))
        rows = rng.permutation(len(self.samples))[np.sort(np.arange(size) % len(self.samples))]
        start = Population.at(self.samples[rows], self.log_likelihood)
        moved, _ = yield from mix(start, self.log_likelihood, 1.0, rng, CORRELATION, _MOST_MOVES)
        for move in range(_TAIL_MOVES * self.heavy_tailed):
            moved = self.nudge(moved, 1.0, rng)
            yield move
        return moved[rng.permutation(size)[:count]]

    def nudge(self, current: Population, size: float, rng: np.random.Generator) -> Population:
        """One Metropolis step, reversible for the posterior."""
        proposed = Population.at(self.mixture.step(current.points, size, rng), self.log_likelihood)
        before, after = (each.log_target() - self.mixture.log_density(each.points) for each in (current, proposed))
        return current.where(np.log(rng.random(len(current))) < after - before, proposed)
