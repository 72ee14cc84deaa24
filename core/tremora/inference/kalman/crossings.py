"""How often a Gaussian process whose mean and variance change in time leaves the band ±b (Tien et al. 2016, 21–25).

It crosses b upwards at the rate f(b) E[ż⁺ | z = b], where f is the density of z. Given z = b, ż is normal with mean
m = μ̇ + (c/σ²)(b − μ) and variance s² = σ̇² − c²/σ², where c is the covariance of z and ż. So the rate is
f(b) (s φ(m/s) + m Φ(m/s)). Crossings of −b are those of −z.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from tremora.arrays import Floats
from tremora.dynamics.compiler import kernel

# Steps whose density at the level is below exp(−this) of the greatest add nothing.
_NEGLIGIBLE = 25.0
_MOST_SUBSTEPS = 64


@dataclass(frozen=True)
class Process:
    """The moments of z and of its rate, each (steps,). A `rough` process holds white noise, and has no rate."""

    mean: Floats
    variance: Floats
    rate_mean: Floats
    rate_variance: Floats
    covariance: Floats
    dt: float
    rough: bool = False

    def crossings(self, level: float) -> tuple[float, float]:
        """The expected number of them, and the greatest probability of being outside at any one step."""
        arrays = (self.mean, self.variance, self.rate_mean, self.rate_variance, self.covariance)
        expected, nearest = _crossings(arrays, float(self.dt), float(level), self.rough)
        return expected, float(ndtr(-nearest))


def exceedance(crossings: list[tuple[float, float]]) -> float:
    """The probability that any of several processes leaves its band, if crossings are independent.

    That holds below about 0.1. The result is never less than the probability of being outside at one instant.
    """
    expected, outside = zip(*crossings, strict=True)
    return max(-math.expm1(-sum(expected)), *outside)


@kernel
def _crossings(
    moments: tuple[Floats, Floats, Floats, Floats, Floats], dt: float, level: float, rough: bool
) -> tuple[float, float]:
    mean, variance, rate_mean, rate_variance, covariance = moments
    distances = np.empty(len(mean))
    for step in range(len(mean)):
        distances[step] = (level - abs(mean[step])) / math.sqrt(max(variance[step], 1e-300))
    nearest, expected = distances.min(), 0.0
    reach = math.sqrt(max(nearest, 0.0) ** 2 + 2 * _NEGLIGIBLE)
    for step in range(len(mean)):
        after = min(step + 1, len(mean) - 1)
        if min(distances[step], distances[after]) > reach:
            continue
        std = math.sqrt(max(variance[step], 1e-300))
        if rough or step == 0:
            # Without a rate, each sample outside counts as a crossing, which errs on the high side.
            expected += _tail((level - mean[step]) / std) + _tail((level + mean[step]) / std)
        if rough or after == step:
            continue
        # A narrow band passes the level within a fraction of a step, so the mean is followed along a cubic.
        rise, first, last = mean[after] - mean[step], rate_mean[step] * dt, rate_mean[after] * dt
        square, cube = 3 * rise - 2 * first - last, first + last - 2 * rise
        substeps = 1 + int(min(2 * max(abs(first), abs(last)) / std, _MOST_SUBSTEPS))
        for substep in range(substeps):
            t = (substep + 0.5) / substeps
            centre = mean[step] + t * (first + t * (square + t * cube))
            speed = (first + t * (2 * square + 3 * t * cube)) / dt
            own = max((1 - t) * variance[step] + t * variance[after], 1e-300)
            of_rate = (1 - t) * rate_variance[step] + t * rate_variance[after]
            shared = (1 - t) * covariance[step] + t * covariance[after]
            for sign in (1.0, -1.0):
                expected += _rate(level - sign * centre, sign * speed, own, of_rate, shared) * dt / substeps
    return expected, nearest


@kernel
def _tail(distance: float) -> float:
    return math.erfc(distance / math.sqrt(2)) / 2


@kernel
def _rate(gap: float, speed: float, variance: float, rate_variance: float, covariance: float) -> float:
    density = math.exp(-gap * gap / (2 * variance)) / math.sqrt(2 * math.pi * variance)
    if density == 0:
        return 0.0
    drift = speed + covariance / variance * gap
    spread = math.sqrt(max(rate_variance - covariance * covariance / variance, 1e-300))
    ratio = drift / spread
    return density * max(spread * math.exp(-ratio * ratio / 2) / math.sqrt(2 * math.pi) + drift * _tail(-ratio), 0.0)
