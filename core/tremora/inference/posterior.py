"""A posterior that can give more samples than were stored, since it still has its likelihood."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tremora.arrays import Floats
from tremora.inference.mixture import Mixture, fit_mixture
from tremora.inference.moves import mix
from tremora.inference.population import LogLikelihood, Population
from tremora.inference.tmcmc import CORRELATION

_LEAST_POPULATION = 512
_MOST_MOVES = 60


@dataclass(frozen=True)
class Posterior:
    samples: Floats  # in standard normal space, of equal weight
    log_likelihood: LogLikelihood

    @cached_property
    def mixture(self) -> Mixture:
        return fit_mixture(self.samples, np.random.default_rng(0))

    def draw(self, count: int, rng: np.random.Generator) -> Generator[int, None, Population]:
        """Stored samples, moved until they are new. Yields after each move."""
        size = max(count, min(_LEAST_POPULATION, len(self.samples)))
        rows = rng.permutation(len(self.samples))[np.sort(np.arange(size) % len(self.samples))]
        start = Population.at(self.samples[rows], self.log_likelihood)
        moved, _ = yield from mix(start, self.log_likelihood, 1.0, rng, CORRELATION, _MOST_MOVES)
        return moved[rng.permutation(size)[:count]]

    def nudge(self, current: Population, size: float, rng: np.random.Generator) -> Population:
        """One Metropolis step, reversible for the posterior."""
        proposed = Population.at(self.mixture.step(current.points, size, rng), self.log_likelihood)
        before, after = (each.log_target() - self.mixture.log_density(each.points) for each in (current, proposed))
        return current.where(np.log(rng.random(len(current))) < after - before, proposed)
