"""What a model gets wrong in one output, as a Gaussian process over the test conditions (Kennedy and O'Hagan 2001).

    measured = model(conditions, parameters) + discrepancy(conditions) + noise

Its correlation lengths and the noise are estimated with the parameters integrated out. Its size is not fixed at an
estimate but integrated over a lognormal prior: the parameters can take up any constant misfit, so the size that is most
likely is often zero, and that would bring back the false confidence that the discrepancy is there to prevent.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from tremora.arrays import Floats
from tremora.inference.surrogates.kriging import correlation

_LOG_SIZES = np.linspace(-3, 3, 19)  # about its median, in standard deviations of 1
_LOG_WEIGHTS = -(_LOG_SIZES**2) / 2 - logsumexp(-(_LOG_SIZES**2) / 2)
# Conditions run from −1 to 1.
_LOG_LENGTH, _LOG_LENGTH_STD = np.log(1.5), 0.75


@dataclass(frozen=True)
class Discrepancy:
    conditions: Floats  # (tests, conditions)
    lengths: Floats
    size: float  # the median of its standard deviation; 0 for no discrepancy
    errors: Floats  # the covariance (tests, tests) of the noise and the surrogate

    def log_likelihood(self, residuals: Floats) -> Floats:
        """Of measured less modelled values, (samples, tests)."""
        return np.asarray(logsumexp(self._by_size(residuals), axis=1))

    def predict(self, residuals: Floats, conditions: Floats) -> tuple[Floats, Floats]:
        """Its mean and variance (samples, conditions), given each sample's residuals."""
        strengths, directions = self._spectrum
        shares, links = (
            softmax(self._by_size(residuals), axis=1),
            correlation(conditions, self.conditions, self.lengths),
        )
        links, whitened = links @ directions, residuals @ directions
        mean, square = np.zeros((2, len(residuals), len(conditions)))
        for share, variance in zip(shares.T, self._variances, strict=True):
            gains = variance * links / (1 + variance * strengths)
            given = whitened @ gains.T
            mean += share[:, None] * given
            square += share[:, None] * (given**2 + variance * (1 - (gains * links).sum(axis=1)))
        return mean, np.maximum(square - mean**2, 0)

    @property
    def _variances(self) -> Floats:
        return np.square(self.size * np.exp(_LOG_SIZES))

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        """Directions in which the errors are white, and the discrepancy's correlation is diagonal."""
        strengths, directions = eigh(correlation(self.conditions, self.conditions, self.lengths), self.errors)
        return np.maximum(strengths, 0), directions

    @cached_property
    def _log_determinant(self) -> float:
        return float(np.linalg.slogdet(2 * np.pi * self.errors)[1])

    def _by_size(self, residuals: Floats) -> Floats:
        strengths, directions = self._spectrum
        totals = 1 + strengths[:, None] * self._variances
        misfits = np.square(residuals @ directions) @ (1 / totals) + np.log(totals).sum(axis=0)
        return np.asarray(_LOG_WEIGHTS - (misfits + self._log_determinant) / 2)


def estimate_hyperparameters(
    conditions: Floats, residuals: Floats, others: Floats, repeats: Floats, size: float, noise: float | None
) -> tuple[Floats, float]:
    """The most probable correlation lengths, and the noise of one measurement unless it is given.

    `residuals` are from the model's mean over the prior, and `others` is its covariance there, surrogate included.
    """
    count = conditions.shape[1]
    scatter = float(residuals.std() + 1e-9 * np.abs(residuals).max() + 1e-6 * np.sqrt(others.max()))

    def unpacked(point: Floats) -> tuple[Floats, float]:
        return np.exp(point[:count]), noise or scatter * float(np.exp(point[count]))

    def depth(point: Floats) -> float:
        lengths, std = unpacked(point)
        errors = others + np.diag(std**2 / repeats + 1e-12 * others.max())
        fit = Discrepancy(conditions, lengths, size, errors).log_likelihood(residuals[None])[0]
        return float(np.square((point[:count] - _LOG_LENGTH) / _LOG_LENGTH_STD).sum() / 2 - fit)

    start = np.array([_LOG_LENGTH] * count + [-1.0] * (noise is None))
    bounds = [(-3.0, 3.0)] * count + [(-7.0, 7.0)] * (noise is None)
    if not len(start):
        return unpacked(start)
    return unpacked(minimize(depth, start, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-4}).x)
