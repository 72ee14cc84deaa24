"""Transitional Markov chain Monte Carlo (Ching and Chen 2007; Jensen et al. 2013, section 2).

A population passes from the prior to the posterior through the densities prior × likelihood^β. Each stage raises β as
far as leaves the weights half of their effective size, resamples, and moves the points. The mean weights multiply to
the evidence. A stage depends only on the one before it, so a run can be resumed from any.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from tremora.arrays import Floats
from tremora.errors import AnalysisError
from tremora.inference.minor_modes import MinorMode
from tremora.inference.moves import Mixing, mix, walk_once
from tremora.inference.population import (
    LogLikelihood,
    Population,
    effective_size,
    largest_exponent,
    log_standard_normal,
    relative_weights,
    resample,
)
from tremora.settings import Settings

MAX_SAMPLES = 100_000
MAX_STAGES = 500
# The correlation with its start that a stage may keep.
CORRELATION, FINAL_CORRELATION = 0.25, 0.1
FINAL_MOVES = 200
_PAPER_SCALE = 0.2
_FILLING_ROUNDS = 3


class Sampler(Settings):
    """Options of TMCMC. The defaults suit most problems."""

    samples: int | None = Field(
        None, ge=200, le=MAX_SAMPLES, description="By default 2,048, and more for over 16 parameters."
    )
    max_moves: int = Field(12, ge=2, le=FINAL_MOVES, description="In each stage but the last, if it mixes slowly.")
    variant: Literal["adaptive", "paper"] = Field(
        "adaptive", description="`paper` makes one small move per stage, as printed. It is for comparison only."
    )

    def population_size(self, dimension: int) -> int:
        return self.samples or min(max(2048, 128 * dimension), 16384)


@dataclass(frozen=True)
class Stage:
    population: Population
    exponent: float = 0.0
    log_evidence: float = 0.0
    evidence_variance: float = 0.0  # of its logarithm
    mixing: Mixing | None = None


def first_stage(log_likelihood: LogLikelihood, dimension: int, sampler: Sampler, rng: np.random.Generator) -> Stage:
    population = Population.at(rng.standard_normal((sampler.population_size(dimension), dimension)), log_likelihood)
    if (possible := int(np.isfinite(population.log_likelihoods).sum())) < min(10 * dimension + 20, len(population) / 2):
        raise AnalysisError(f"only {possible} of {len(population)} samples of the prior give a model that can be run")
    return Stage(population)


def next_stage(
    stage: Stage, log_likelihood: LogLikelihood, sampler: Sampler, rng: np.random.Generator
) -> Generator[int, None, Stage]:
    """Yields the number of each move that it makes."""
    count = len(stage.population)
    population = stage.population[rng.permutation(count)]
    population = population[np.isfinite(population.log_likelihoods)]
    highest = population.log_likelihoods.max()
    rise = largest_exponent(population.log_likelihoods - highest, len(population) / 2, 1 - stage.exponent)
    exponent = 1.0 if rise == 1 - stage.exponent else stage.exponent + rise
    weights = relative_weights(rise * population.log_likelihoods)
    chosen = population[resample(weights, count, rng)]
    if sampler.variant == "paper":
        moved, mixing = walk_once(chosen, log_likelihood, exponent, rng, _PAPER_SCALE)
    else:
        effort = (FINAL_CORRELATION, FINAL_MOVES) if exponent == 1 else (CORRELATION, sampler.max_moves)
        moved, mixing = yield from mix(chosen, log_likelihood, exponent, rng, *effort)
    # What the last stage left of its memory makes these weights count for less.
    memory = min(max(stage.mixing.correlation, 0), 0.99) if stage.mixing else 0
    return Stage(
        moved,
        exponent,
        stage.log_evidence + rise * highest + np.log(weights.sum() / count),
        stage.evidence_variance + max(1 / effective_size(weights) - 1 / count, 0) * (1 + memory) / (1 - memory),
        mixing,
    )


def widened(log_likelihood: LogLikelihood, widths: Floats) -> LogLikelihood:
    """The likelihood with which a run starts from a prior that is `widths` (dimension,) times as wide.

    The evidence stays the same, and the run's points times `widths` follow the same posterior.
    """

    def corrected(points: Floats) -> Floats:
        prior = log_standard_normal(points * widths) + np.log(widths).sum() - log_standard_normal(points)
        return np.asarray(log_likelihood(points * widths) + prior)

    return corrected


def pool(
    runs: Sequence[Population], log_evidences: Sequence[float], log_likelihood: LogLikelihood, rng: np.random.Generator
) -> Generator[int, None, tuple[Population, Mixing]]:
    """As many samples as the first run has, from all runs by their evidence, moved until each mode has its share."""
    weights = relative_weights(np.repeat(log_evidences, [len(run) for run in runs]))
    together = Population(
        np.vstack([run.points for run in runs]), np.concatenate([run.log_likelihoods for run in runs])
    )
    order = rng.permutation(len(together))
    start = together[order[resample(weights[order], len(runs[0]), rng)]]
    return mix(start, log_likelihood, 1.0, rng, FINAL_CORRELATION, FINAL_MOVES)


def fill_minor_modes(
    samples: Population, modes: Sequence[MinorMode], log_likelihood: LogLikelihood, rng: np.random.Generator
) -> Generator[int, None, tuple[Population, Mixing]]:
    """The samples, moved until these modes have their share. One that was empty takes several rounds to fill."""
    for _ in range(_FILLING_ROUNDS):
        samples, mixing = yield from mix(samples, log_likelihood, 1.0, rng, FINAL_CORRELATION, FINAL_MOVES, modes)
    return samples, mixing
