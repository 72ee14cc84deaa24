"""The nearest peak of a posterior in standard normal space, with its curvature."""

from dataclasses import dataclass

import numpy as np

from tremora.arrays import Floats
from tremora.derivatives import gradient_and_hessian
from tremora.inference.population import LogLikelihood, log_standard_normal

# A direction is free where the data narrow the prior by less than a factor of about three.
_FREE_CURVATURE = 8.0
_SETTLED = 1e-4
_STIFF_CURVATURE = 300.0


@dataclass(frozen=True)
class Optimum:
    point: Floats
    log_likelihood: float
    curvatures: Floats  # of −log likelihood, ascending
    axes: Floats  # their directions, as columns

    @property
    def free(self) -> int:
        return int((self.curvatures < _FREE_CURVATURE).sum())


def climb(log_likelihood: LogLikelihood, start: Floats, within: Floats, most_steps: int = 100) -> Optimum | None:
    """Newton's method for the posterior's density, in the span of the columns of `within`."""
    point, step, settled = start, 1e-4, False
    for _ in range(most_steps):
        value, gradient, hessian = gradient_and_hessian(log_likelihood, point, step)
        if not np.isfinite(hessian).all():
            return None
        curvatures, axes = (np.asarray(part, np.float64) for part in np.linalg.eigh(-hessian))
        pull, metric = gradient - point, axes * (np.abs(curvatures) + 1) @ axes.T
        move = within @ np.linalg.solve(within.T @ metric @ within, within.T @ pull)
        # The curvature along a ridge is only right on its very crest, so take one more step after settling.
        if settled and pull @ move < _SETTLED:
            return Optimum(point, value, curvatures, axes)
        settled = bool(pull @ move < _SETTLED)
        # A longer difference would leave a narrow, bent ridge even when it is taken along it.
        step = max(0.1 / np.sqrt(1 + np.abs(curvatures).max()), 2e-6)
        trials = point + 2.0 ** -np.arange(1 if settled else 10)[:, None] * move
        stiff = curvatures > _STIFF_CURVATURE
        for _ in range(2 * int(stiff.any())):
            trials = _back_to_crest(log_likelihood, trials, axes[:, stiff], curvatures[stiff], step)
        point = trials[(log_likelihood(trials) + log_standard_normal(trials)).argmax()]
    return None


def _back_to_crest(
    log_likelihood: LogLikelihood, points: Floats, axes: Floats, curvatures: Floats, step: float
) -> Floats:
    """A straight step leaves a bent ridge. This is one Newton step across it, for each point."""
    shifted = points[:, None, None] + step * np.array([axes.T, -axes.T])
    heights = log_likelihood(shifted.reshape(-1, len(axes))).reshape(len(points), 2, -1)
    with np.errstate(invalid="ignore"):
        slopes = np.nan_to_num((heights[:, 0] - heights[:, 1]) / (2 * step), posinf=0, neginf=0) - points @ axes
    moved: Floats = points + slopes / (curvatures + 1) @ axes.T
    return moved
