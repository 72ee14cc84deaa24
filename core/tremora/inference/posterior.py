"""A posterior that can give more samples than were stored, since it still has its likelihood."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from tremora.arrays import Floats
from tremora.inference.minor_modes import MinorMode, fit_with, outside
from tremora.inference.mixture import Mixture
from tremora.inference.moves import differences, mix
from tremora.inference.population import LogLikelihood, Population
from tremora.inference.strata import Stratum, confined, samples_around, weigh_strata
from tremora.inference.tmcmc import CORRELATION

_LEAST_POPULATION = 512
_MOST_MOVES = 60
_TAIL_MOVES = 6
_PROBES = 512
# A tail is heavy where its density is this many e-folds above the fitted mixture's, and it holds at least this much.
_EXCESS, _LEAST_MASS = 3.0, 1e-13


@dataclass(frozen=True)
class Posterior:
    samples: Floats  # in standard normal space, of equal weight
    log_likelihood: LogLikelihood
    minor_peaks: Sequence[Floats] = ()

    @cached_property
    def minor_modes(self) -> list[MinorMode]:
        return [mode for peak in self.minor_peaks if (mode := MinorMode.near(peak, self.log_likelihood))]

    @cached_property
    def strata(self) -> list[Stratum]:
        return weigh_strata(self.minor_modes, self.mixture, self.log_likelihood, np.random.default_rng(0))

    def given(self, stratum: int) -> "Posterior":
        log_likelihood = confined(self.log_likelihood, self.minor_modes, stratum)
        if stratum:
            samples = samples_around(self.minor_modes[stratum - 1], log_likelihood, np.random.default_rng(0))
        else:
            samples = self.samples[outside(self.minor_modes, self.samples)]
        return Posterior(samples, log_likelihood)

    @cached_property
    def mixture(self) -> Mixture:
        return fit_with(self.minor_modes, self.samples, np.random.default_rng(0))

    @cached_property
    def tail_proposal(self) -> Mixture | None:
        """One that covers the tails, if they are heavier than `mixture`'s. The samples alone cannot show that."""
        wide = self.mixture.with_wider_copies()
        probes = Population.at(wide.draw(_PROBES, np.random.default_rng(0)), self.log_likelihood)
        log_weights = probes.log_target() - wide.log_density(probes.points)
        total = logsumexp(log_weights)
        excess = probes.log_target() - (total - np.log(_PROBES)) - self.mixture.log_density(probes.points)
        return wide if ((excess > _EXCESS) & (log_weights - total > np.log(_LEAST_MASS))).any() else None

    def draw(self, count: int, rng: np.random.Generator) -> Generator[int, None, Population]:
        """Stored samples, moved until they are new. Yields after each move."""
        size = max(count, min(_LEAST_POPULATION, len(self.samples)))
        rows = rng.permutation(len(self.samples))[np.sort(np.arange(size) % len(self.samples))]
        start = Population.at(self.samples[rows], self.log_likelihood)
        moved, _ = yield from mix(start, self.log_likelihood, 1.0, rng, CORRELATION, _MOST_MOVES, self.minor_modes)
        if count > len(self.samples):
            moved = yield from self.with_tails_filled(moved, rng, _TAIL_MOVES)
        return moved[rng.permutation(size)[:count]]

    def with_tails_filled(
        self, current: Population, rng: np.random.Generator, most_moves: int = _MOST_MOVES
    ) -> Generator[int, None, Population]:
        """The usual moves are slow to enter a heavy tail, and to leave it. These go on until each point has moved."""
        start, wide = current.points, self.tail_proposal
        for move in range(most_moves):
            if wide is None or (current.points != start).any(axis=1).all():
                break
            points = wide.draw(len(current), rng)
            current = self._decided(current, points, wide.log_density(current.points) - wide.log_density(points), rng)
            yield move
        return current

    def nudge(self, current: Population, size: float, others: Floats, rng: np.random.Generator) -> Population:
        """One Metropolis step of a `size` up to 1, reversible for the posterior.

        In a heavy tail a step that the mixture shapes would hold a chain still. There it goes along the line from the
        centre, or along the difference of two `others`, which are points of the region that the chains are in.
        """
        if not self.tail_proposal:
            points = self.mixture.step(current.points, size, rng)
            correction = self.mixture.log_density(current.points) - self.mixture.log_density(points)
            return self._decided(current, points, correction, rng)
        count, dimension = current.points.shape
        radial, centre = rng.random(count) < 0.5, np.median(self.samples, axis=0)
        stretches = np.where(radial, size * rng.standard_normal(count), 0)
        multiples = np.where(radial, 0, size * 3 / np.sqrt(dimension) * 10 ** rng.uniform(-0.5, 0.2, count))
        points = centre + np.exp(stretches)[:, None] * (current.points - centre) + differences(others, multiples, rng)
        return self._decided(current, points, dimension * stretches, rng)

    def _decided(self, current: Population, points: Floats, correction: Floats, rng: np.random.Generator) -> Population:
        proposed = Population.at(points, self.log_likelihood)
        log_ratio = proposed.log_target() - current.log_target() + correction
        return current.where(np.log(rng.random(len(current))) < log_ratio, proposed)
