"""The kernel that fits a Gaussian mixture to weighted points, by expectation-maximisation.

A sampler makes thousands of these fits, each too small for NumPy to earn its overhead. Points are (dimension, count).
"""

import math

import numpy as np

from tremora.arrays import Floats
from tremora.dynamics.compiler import kernel


@kernel
def fit_gaussians(
    points: Floats, mass: Floats, start: Floats, iterations: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """From each component's share of each point at the `start`: the components' weights, means and Cholesky factors,
    and the logarithm of weight times density at each point. A component that dwindles is dropped."""
    size, count = points.shape
    shares, kept = start.copy(), len(start)
    counts, means, factors = np.empty(kept), np.empty((kept, size)), np.zeros((kept, size, size))
    logs, scratch = np.empty((kept, count)), np.empty((size, count))
    for iteration in range(iterations + 1):
        total = 0.0
        for k in range(kept):
            counts[k] = _moments(points, mass, shares[k], means[k], factors[k], scratch)
            _cholesky(factors[k])
            total += counts[k]
        for k in range(kept):
            counts[k] /= total
            _log_density(points, counts[k], means[k], factors[k], scratch, logs[k])
        if iteration < iterations:
            kept = _reassign(logs, kept, mass, size, shares)
    return counts[:kept], means[:kept], factors[:kept], logs[:kept]


@kernel
def _moments(points: Floats, mass: Floats, share: Floats, mean: Floats, covariance: Floats, scratch: Floats) -> float:
    """Fills the mean and the covariance, and returns the component's mass."""
    size, count = points.shape
    held, roots = np.empty(count), np.empty(count)
    total = 0.0
    for n in range(count):
        held[n] = share[n] * mass[n]
        roots[n] = math.sqrt(held[n])
        total += held[n]
    sums = np.dot(points, held)
    for i in range(size):
        centre = mean[i] = sums[i] / total
        for n in range(count):
            scratch[i, n] = (points[i, n] - centre) * roots[n]
    products = np.dot(scratch, scratch.T)
    for i in range(size):
        for j in range(i + 1):
            covariance[i, j] = products[i, j] / max(total - 1, 0.5 * total)
        # Too few points span too few directions; lean on the diagonal then.
        covariance[i, i] += covariance[i, i] * (1e-10 if total > size + 1 else 0.1) + 1e-24
    return total


@kernel
def _cholesky(matrix: Floats) -> None:
    """In place, on the lower triangle. A pivot that rounding has eaten keeps a trace of its variance."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            left = matrix[i, j]
            for k in range(j):
                left -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = left / matrix[j, j] if j < i else math.sqrt(max(left, 1e-12 * matrix[i, i]))


@kernel
def _log_density(points: Floats, weight: float, mean: Floats, factor: Floats, white: Floats, logs: Floats) -> None:
    size, count = points.shape
    constant = math.log(weight) - size / 2 * math.log(2 * math.pi)
    for i in range(size):
        constant -= math.log(factor[i, i])
    for n in range(count):
        logs[n] = constant
    for i in range(size):
        row, given, centre, scale = white[i], points[i], mean[i], 1 / factor[i, i]
        for n in range(count):
            row[n] = given[n] - centre
        for j in range(i):
            earlier, coefficient = white[j], factor[i, j]
            for n in range(count):
                row[n] -= coefficient * earlier[n]
        for n in range(count):
            row[n] *= scale
            logs[n] -= row[n] * row[n] / 2


@kernel
def _reassign(logs: Floats, kept: int, mass: Floats, size: int, shares: Floats) -> int:
    """Fills the leading rows of `shares` with those of the components that stay, and returns their number."""
    counts = np.zeros(kept)
    for n in range(len(mass)):
        highest, total = logs[0, n], 0.0
        for k in range(1, kept):
            highest = max(highest, logs[k, n])
        for k in range(kept):
            gap = logs[k, n] - highest
            shares[k, n] = 1.0 if gap == 0 else math.exp(gap) if gap > -40 else 0.0
            total += shares[k, n]
        for k in range(kept):
            shares[k, n] /= total
            counts[k] += shares[k, n] * mass[n]
    staying, largest = 0, 0.0
    for k in range(kept):
        largest = max(largest, counts[k])
    for k in range(kept):
        if counts[k] > size or counts[k] == largest:
            for n in range(len(mass)):
                shares[staying, n] = shares[k, n]
            staying += 1
    return staying
