"""A posterior with minor modes, split into strata: number 0 is its bulk, and each further one lies around a mode.

Markov chains stay in their mode, so a sampler never sees one that holds no sample. It can take each stratum alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from tremora.arrays import Floats
from tremora.inference.minor_modes import MinorMode, stratum_numbers
from tremora.inference.mixture import Mixture
from tremora.inference.population import LogLikelihood, Population, relative_weights, resample

_PROBES = 4096
_SAMPLES = 512


@dataclass(frozen=True)
class Stratum:
    number: int
    share: float
    cov: float  # of that share's estimate


def weigh_strata(
    modes: Sequence[MinorMode], bulk: Mixture, log_likelihood: LogLikelihood, rng: np.random.Generator
) -> list[Stratum]:
    """The largest first. Importance sampling takes as many points from each mode's proposal as from the `bulk`'s."""
    proposals = [bulk, *(mode.proposal for mode in modes)]
    probes = Population.at(np.vstack([each.draw(_PROBES, rng) for each in proposals]), log_likelihood)
    sampled = logsumexp([each.log_density(probes.points) for each in proposals], axis=0)
    weights = relative_weights(probes.log_target() - sampled)
    weights /= weights.sum()
    numbers, strata = stratum_numbers(modes, probes.points), []
    for number in range(len(proposals)):
        if share := float(weights @ (numbers == number)):
            errors = (weights * ((numbers == number) / share - 1)).reshape(len(proposals), _PROBES)
            strata.append(Stratum(number, share, float(np.sqrt(_PROBES * errors.var(axis=1).sum()))))
    return sorted(strata, key=lambda each: -each.share)


def confined(log_likelihood: LogLikelihood, modes: Sequence[MinorMode], number: int) -> LogLikelihood:
    return lambda points: np.where(stratum_numbers(modes, points) == number, log_likelihood(points), -np.inf)


def samples_around(mode: MinorMode, log_likelihood: LogLikelihood, rng: np.random.Generator) -> Floats:
    proposal = mode.proposal
    probes = Population.at(proposal.draw(_PROBES, rng), log_likelihood)
    weights = relative_weights(probes.log_target() - proposal.log_density(probes.points))
    return probes.points[resample(weights, _SAMPLES, rng)]
