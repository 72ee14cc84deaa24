"""A mixture of Student's t distributions that is fitted to a population, as a proposal for samplers.

The fit is a Gaussian mixture's. Clusters are split in two for as long as the Bayesian information criterion improves,
so separate modes and bent ridges each get their own components.
"""

from dataclasses import dataclass
from functools import cached_property
from math import lgamma, log, pi

import numpy as np

from tremora.arrays import Flags, Floats, Indices

_MOST_COMPONENTS = 12
_SPLIT_ITERATIONS = 5


@dataclass(frozen=True)
class Mixture:
    weights: Floats  # (components,)
    means: Floats  # (components, dimension)
    factors: Floats  # (components, dimension, dimension), the Cholesky factors of the scale matrices
    freedom: float = np.inf  # of the t distributions; infinite for Gaussians

    @cached_property
    def _whiteners(self) -> Floats:
        return np.asarray(np.linalg.inv(self.factors), np.float64)

    def squared_distances(self, points: Floats) -> Floats:
        """Mahalanobis', (components, points)."""
        components, size = self.means.shape
        # One product for all components, with the points on the fast axis.
        white = (self._whiteners.reshape(-1, size) @ points.T).reshape(components, size, len(points))
        white -= self._whiteners @ self.means[:, :, None]
        distances: Floats = np.einsum("kin,kin->kn", white, white)
        return distances

    def log_components(self, points: Floats) -> Floats:
        """The logarithm of each weight times its component's density, (components, points)."""
        return self._log_components_at(self.squared_distances(points))

    def _log_components_at(self, distances: Floats) -> Floats:
        size, freedom = self.means.shape[1], self.freedom
        constants = np.log(self.weights) - np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        if np.isinf(freedom):
            gaussian: Floats = (constants - size / 2 * log(2 * pi))[:, None] - distances / 2
            return gaussian
        constants += lgamma((freedom + size) / 2) - lgamma(freedom / 2) - size / 2 * log(freedom * pi)
        heavy: Floats = constants[:, None] - (freedom + size) / 2 * np.log(1 + distances / freedom)
        return heavy

    def log_density(self, points: Floats) -> Floats:
        return _log_sum(self.log_components(points))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        chosen = rng.choice(len(self.weights), count, p=self.weights)
        scales = np.sqrt(self.freedom / rng.chisquare(self.freedom, count))
        return self.means[chosen] + scales[:, None] * self._deviations(chosen, rng)

    def step(self, points: Floats, sizes: Floats | float, rng: np.random.Generator) -> Floats:
        """A Crank-Nicolson step that is reversible for this mixture. Of size 1, it forgets all but the component."""
        distances = self.squared_distances(points)
        components = self._log_components_at(distances)
        edges = np.cumsum(np.exp(components - components.max(axis=0)), axis=0)
        chosen = (edges < rng.random(len(points)) * edges[-1]).sum(axis=0)
        distances = distances[chosen, np.arange(len(points))]
        scales = sizes * np.sqrt(
            (self.freedom + distances) / rng.chisquare(self.freedom + points.shape[1], len(points))
        )
        kept = np.sqrt(1 - np.square(sizes)).reshape(-1, 1)
        centres = self.means[chosen]
        moved: Floats = centres + kept * (points - centres) + scales[:, None] * self._deviations(chosen, rng)
        return moved

    def _deviations(self, chosen: Indices, rng: np.random.Generator) -> Floats:
        deviations = rng.standard_normal((len(chosen), self.means.shape[1]))
        for component, factor in enumerate(self.factors):
            rows = chosen == component
            deviations[rows] = deviations[rows] @ factor.T
        return deviations


def fit_mixture(points: Floats, rng: np.random.Generator, weights: Floats | None = None) -> Mixture:
    """Repeated points count as one heavier point, so that resampling does not pass for detail."""
    size = points.shape[1]
    _, first, repeats = np.unique(points @ np.linspace(1, 2, size), return_index=True, return_inverse=True)
    points, mass = points[first], np.bincount(repeats, weights).astype(np.float64)
    points, mass = points[mass > 0], mass[mass > 0] / mass.max()
    mass *= mass.sum() / np.square(mass).sum()  # now adds up to the effective number of points
    waiting, clusters = [np.arange(len(points))], list[Indices]()
    while waiting:
        rows = waiting.pop(0)
        side = _split(points[rows], mass[rows], rng) if len(clusters) + len(waiting) + 2 <= _MOST_COMPONENTS else None
        if side is None:
            clusters.append(rows)
        else:
            waiting += [rows[side], rows[~side]]
    shares = np.zeros((len(clusters), len(points)))
    for cluster, rows in enumerate(clusters):
        shares[cluster, rows] = 1
    fitted = _refine(np.asfortranarray(points), mass, shares, 3 if len(clusters) > 1 else 0)
    return Mixture(fitted.weights, fitted.means, fitted.factors, freedom=8.0 + 3 * size)


def _split(points: Floats, mass: Floats, rng: np.random.Generator) -> Flags | None:
    size, total = points.shape[1], mass.sum()
    least = 2 * size + 3
    if total < 2 * least:
        return None
    points = np.asfortranarray(points)
    whole = _gaussians(points, mass, np.ones((1, len(points))))
    centred, distances = points - whole.means[0], whole.squared_distances(points)[0]
    longest = np.linalg.eigh(whole.factors[0] @ whole.factors[0].T)[1][:, -1]
    edges = np.cumsum(mass * distances**2)
    outlier = centred[np.searchsorted(edges, rng.random() * edges[-1])]
    # These starts part two like modes or a ridge, a sharp peak from its surroundings, and a small, far group.
    starts = (centred @ longest > 0, distances < np.median(distances), centred @ outlier > outlier @ outlier / 2)
    needed = mass @ whole.log_density(points) + (size + 1) * (size + 2) / 4 * log(total)
    for start in starts:
        if min(mass @ start, mass @ ~start) < size + 1:
            continue
        components = _refine(points, mass, np.array([start, ~start], float), _SPLIT_ITERATIONS).log_components(points)
        side: Flags = components[0] > components[-1]
        if mass @ _log_sum(components) > needed and min(mass @ side, mass @ ~side) >= least:
            return side
    return None


def _refine(points: Floats, mass: Floats, shares: Floats, iterations: int) -> Mixture:
    mixture = _gaussians(points, mass, shares)
    for _ in range(iterations):
        components = mixture.log_components(points)
        shares = np.exp(components - components.max(axis=0))
        shares /= shares.sum(axis=0)
        counts = shares @ mass
        mixture = _gaussians(points, mass, shares[(counts > points.shape[1]) | (counts == counts.max())])
    return mixture


def _gaussians(points: Floats, mass: Floats, shares: Floats) -> Mixture:
    held, size = shares * mass, points.shape[1]
    counts = held.sum(axis=1)
    means = held @ points / counts[:, None]
    centred = points.T - means[:, :, None]
    covariances = (centred * held[:, None]) @ centred.mT / np.maximum(counts - 1, 0.5 * counts)[:, None, None]
    diagonals = covariances.reshape(len(counts), -1)[:, :: size + 1]
    # Too few points span too few directions; lean on the diagonal then.
    diagonals += diagonals * np.where(counts > size + 1, 1e-10, 0.1)[:, None] + 1e-24
    return Mixture(counts / counts.sum(), means, np.linalg.cholesky(covariances))


def _log_sum(terms: Floats) -> Floats:
    largest = terms.max(axis=0)
    total: Floats = largest + np.log(np.exp(terms - largest).sum(axis=0))
    return total
