"""Lilliefors' test: Kolmogorov–Smirnov's, for a normal distribution that is fitted to the samples."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from tremora.arrays import Floats

_TRIALS = 4000, 200


def lilliefors_p_value(samples: Floats) -> float:
    """The chance that normal samples (count,) lie this far from their fit. It is at least 1 / 4,001."""
    return float(1 + (_distances_by_chance() >= distance_from_normal(samples)).sum()) / (1 + _TRIALS[0])


def distance_from_normal(values: Floats) -> Floats:
    """Kolmogorov–Smirnov's, of each row from its fitted normal. Stephens' factor makes it the same for any count."""
    count = values.shape[-1]
    scores = (values - values.mean(axis=-1, keepdims=True)) / values.std(axis=-1, ddof=1, keepdims=True)
    gaps = np.abs(ndtr(np.sort(scores)) - (np.arange(count) + 0.5) / count).max(axis=-1) + 0.5 / count
    return np.asarray(gaps * (np.sqrt(count) - 0.01 + 0.85 / np.sqrt(count)))


@cache
def _distances_by_chance() -> Floats:
    """A fitted distribution lies closer to its samples than the true one, so the usual table would pass too much."""
    return distance_from_normal(np.random.default_rng(0).standard_normal(_TRIALS))
