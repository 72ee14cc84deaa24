"""Statistics of a filter's innovations, (sensors, steps) with NaN in gaps.

Under a right model they are white, and of unit variance in their own scale.
"""

import numpy as np
from scipy.special import chdtrc

from tremora.arrays import Floats

_BY_CHANCE = 1e-4


def log_likelihood_of(innovations: Floats, variances: Floats, observed: Floats) -> float:
    """−∞ where the filter has broken down."""
    present = ~np.isnan(observed)
    with np.errstate(all="ignore"):
        total = -float((innovations[present] ** 2 / variances[present] + np.log(2 * np.pi * variances[present])).sum())
    return total / 2 if np.isfinite(total) else -np.inf


def variance_ratios(innovations: Floats, weights: Floats) -> Floats:
    """Of each sensor, where the `weights` are large."""
    ratios: Floats = np.nansum(innovations**2 * weights, axis=1) / (~np.isnan(innovations) * weights).sum(axis=1)
    return ratios


def autocorrelations(innovations: Floats) -> Floats:
    """Of each sensor, at a lag of one step."""
    lagged = np.nansum(innovations[:, 1:] * innovations[:, :-1], axis=1)
    return np.asarray(lagged / np.maximum(np.nansum(innovations**2, axis=1), 1e-300))


def disagrees(innovations: Floats, window: int) -> bool:
    """Whether their variance is off, as a whole or in any stretch, by more than chance explains."""
    squares = innovations.T[~np.isnan(innovations.T)] ** 2
    size = min(2 * window * len(innovations), len(squares))
    stretches = squares[: len(squares) // size * size].reshape(-1, size).mean(axis=1)
    whole = abs(squares.mean() - 1) < 0.05 + 4 * np.sqrt(2 / len(squares))
    return not (whole and stretches.max() < 1 + 6 * np.sqrt(2 / size))


def rings(innovations: Floats, lags: int) -> bool:
    """Whether one sensor's innovations echo over many steps, as they do when a mode of the model is out of tune.

    This is the portmanteau test, in the form that allows for gaps and for a variance that changes in time.
    """
    from scipy.signal import correlate

    errors = np.nan_to_num(innovations)
    products, variances = (correlate(np.pad(each, (0, lags)), each, "valid", "fft")[1:] for each in (errors, errors**2))
    return bool(chdtrc(lags, (products**2 / np.maximum(variances, 1)).sum()) < _BY_CHANCE)


def redundancy(innovations: Floats) -> float:
    """How many steps tell as much as one would if the innovations were white.

    Errors of the model make them coloured, and a walk that took them at face value would follow those errors.
    """
    colour = float(np.clip(autocorrelations(innovations).max(), 0, 0.95))
    return (1 + colour) / (1 - colour)
