"""A mixture of Student's t distributions that is fitted to a population, as a proposal for samplers.

The fit is a Gaussian mixture's. Clusters are split in two for as long as the Bayesian information criterion improves,
so separate modes and bent ridges each get their own components.
"""

from dataclasses import dataclass
from functools import cached_property
from math import lgamma, log, pi

import numpy as np

from tremora.arrays import Flags, Floats, Indices
from tremora.inference.clusters import fit_gaussians

_MOST_COMPONENTS = 12
_SPLIT_ITERATIONS = 5
_PRIOR_WIDTH = 1.5
_WIDEST_COPY = 100.0


@dataclass(frozen=True)
class Mixture:
    weights: Floats  # (components,)
    means: Floats  # (components, dimension)
    factors: Floats  # (components, dimension, dimension), the Cholesky factors of the scale matrices
    freedom: float  # of the t distributions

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

    def _log_components_at(self, distances: Floats) -> Floats:
        """The logarithm of each weight times its component's density, (components, points)."""
        size, freedom = self.means.shape[1], self.freedom
        constants = np.log(self.weights) - np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        constants += lgamma((freedom + size) / 2) - lgamma(freedom / 2) - size / 2 * log(freedom * pi)
        heavy: Floats = constants[:, None] - (freedom + size) / 2 * np.log(1 + distances / freedom)
        return heavy

    def log_density(self, points: Floats) -> Floats:
        return _log_sum(self._log_components_at(self.squared_distances(points)))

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

    def with_wider_copies(self) -> "Mixture":
        """Half of it is itself, and the rest are ever wider copies, which stop at about the prior's width."""
        axes, lengths, _ = np.linalg.svd(self.factors)
        widest = np.clip(_PRIOR_WIDTH / lengths.min(), 2.0, _WIDEST_COPY)
        multiples = np.geomspace(1, widest, 1 + int(np.ceil(np.log(widest))))
        wider = np.minimum(multiples[:, None, None] * lengths, np.maximum(lengths, _PRIOR_WIDTH))
        # The triangle of a QR decomposition is a Cholesky factor that needs no squaring.
        factors = np.asarray(np.linalg.qr(np.concatenate(axes * wider[:, :, None]).mT, mode="r")).mT
        factors *= np.sign(np.diagonal(factors, axis1=1, axis2=2))[:, None]
        shares = np.append(0.5, np.full(len(multiples) - 1, 0.5 / (len(multiples) - 1)))
        means = np.tile(self.means, (len(multiples), 1))
        return Mixture(np.outer(shares, self.weights).ravel(), means, factors, self.freedom)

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
    fitted = fit_gaussians(np.ascontiguousarray(points.T), mass, shares, 3 if len(clusters) > 1 else 0)
    return Mixture(*fitted[:3], freedom=8.0 + 3 * size)


def _split(points: Floats, mass: Floats, rng: np.random.Generator) -> Flags | None:
    size, total = points.shape[1], mass.sum()
    least = 2 * size + 3
    if total < 2 * least:
        return None
    columns = np.ascontiguousarray(points.T)
    _, (mean,), (factor,), (log_density,) = fit_gaussians(columns, mass, np.ones((1, len(points))), 0)
    centred = points - mean
    distances = np.maximum(-2 * (log_density + np.log(np.diagonal(factor)).sum()) - size * log(2 * pi), 0)
    longest = np.linalg.eigh(factor @ factor.T)[1][:, -1]
    edges = np.cumsum(mass * distances**2)
    outlier = centred[np.searchsorted(edges, rng.random() * edges[-1])]
    # These starts part two like modes or a ridge, a sharp peak from its surroundings, and a small, far group.
    starts = (centred @ longest > 0, distances < np.median(distances), centred @ outlier > outlier @ outlier / 2)
    needed = mass @ log_density + (size + 1) * (size + 2) / 4 * log(total)
    for start in starts:
        if min(mass @ start, mass @ ~start) < size + 1:
            continue
        components = fit_gaussians(columns, mass, np.array([start, ~start], float), _SPLIT_ITERATIONS)[3]
        side: Flags = components[0] > components[-1]
        if mass @ _log_sum(components) > needed and min(mass @ side, mass @ ~side) >= least:
            return side
    return None


def _log_sum(terms: Floats) -> Floats:
    largest = terms.max(axis=0)
    total: Floats = largest + np.log(np.exp(terms - largest).sum(axis=0))
    return total
