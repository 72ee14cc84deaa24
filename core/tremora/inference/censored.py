"""Bayes' rule for a positive quantity whose measurement cannot show values below a floor."""

import numpy as np

from tremora.arrays import Floats

_GRID_POINTS = 4001


def censored_update(predicted: Floats, measured: float, std: float, floor: float) -> Floats:
    """Posterior samples (count,), in the same order of rank as the `predicted` ones.

    The prior is the normal fitted to the prediction. What is `measured`, with a Gaussian error of this `std`, is the
    quantity or the `floor`, whichever is greater.
    """
    mean, spread = predicted.mean(), max(predicted.std(), 1e-6 * predicted.mean())
    # Fine enough for the narrower of the two, wherever between them the product lies.
    centre = (mean / spread**2 + measured / std**2) / (spread**-2 + std**-2)
    offsets = np.linspace(-8, 8, _GRID_POINTS)
    grid = np.unique(np.maximum(np.concatenate([mean + spread * offsets, centre + min(spread, std) * offsets]), 0))
    log_density = -(((grid - mean) / spread) ** 2) / 2 - ((np.maximum(grid, floor) - measured) / std) ** 2 / 2
    density = np.exp(log_density - log_density.max())
    mass = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) * np.diff(grid))])
    ranks = (predicted.argsort(kind="stable").argsort() + 0.5) / len(predicted)
    return np.asarray(np.interp(ranks, mass / mass[-1], grid))
