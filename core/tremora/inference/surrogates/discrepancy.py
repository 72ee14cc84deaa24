"""What a model gets wrong in one output, as a Gaussian process over the test conditions (Kennedy and O'Hagan 2001).

    measured = model(conditions, parameters) + discrepancy(conditions) + noise

It is an offset plus a part that varies with the conditions. The tests cannot tell the offset from a change of the
parameters, so its size is independent of the other part's. Neither size is fixed at an estimate; both are integrated
over a lognormal prior. The most likely size is often zero, which would bring back the false confidence that the
discrepancy is there to prevent. The correlation lengths and the noise are estimated with the parameters integrated out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from tremora.arrays import Floats

_LOG_SIZES = np.linspace(-3, 3, 13)  # about its median, in standard deviations of 1
_LOG_WEIGHTS = -(_LOG_SIZES**2) / 2 - logsumexp(-(_LOG_SIZES**2) / 2)
_ABSENT = np.zeros(1), np.zeros(1)
# Conditions run from −1 to 1.
_LOG_LENGTH, _LOG_LENGTH_STD = np.log(1.5), 0.75


def correlation(one: Floats, two: Floats, lengths: Floats) -> Floats:
    """Matérn 3/2, which allows a bend such as that at freezing."""
    if not len(lengths):
        return np.ones((len(one), len(two)))
    distances = np.sqrt(3) * cdist(one / lengths, two / lengths)
    return np.asarray((1 + distances) * np.exp(-distances))


@dataclass(frozen=True)
class Discrepancy:
    conditions: Floats  # (tests, conditions)
    lengths: Floats
    size: float  # the median of each part's standard deviation; 0 for no discrepancy
    errors: Floats  # the covariance (tests, tests) of the noise and the surrogate

    def log_likelihood(self, residuals: Floats) -> Floats:
        """Of measured less modelled values, (samples, tests)."""
        return np.asarray(logsumexp(self._by_size(residuals)[0], axis=(1, 2)))

    def predict(self, residuals: Floats, conditions: Floats) -> tuple[Floats, Floats]:
        """Its mean and variance (samples, conditions), given each sample's residuals."""
        (strengths, directions), (fits, offsets, offset_variances) = self._spectrum, self._by_size(residuals)
        shares, whitened = softmax(fits, axis=(1, 2)), residuals @ directions
        links = correlation(conditions, self.conditions, self.lengths) @ directions
        mean, square = np.zeros((2, len(residuals), len(conditions)))
        for row, variance in enumerate(self._varying[0]):
            gains = variance * links / (1 + variance * strengths)
            given, rest = whitened @ gains.T, 1 - gains @ directions.sum(axis=0)
            moments = (1.0, offsets[:, row], offsets[:, row] ** 2 + offset_variances[row])
            share, first, second = ((shares[:, row] * each).sum(axis=1)[:, None] for each in moments)
            mean += share * given + first * rest
            square += share * (given**2 + variance * (1 - (gains * links).sum(axis=1)))
            square += 2 * first * given * rest + second * rest**2
        return mean, np.maximum(square - mean**2, 0)

    @property
    def _offset(self) -> tuple[Floats, Floats]:
        """The variances that it may have, and the logarithms of their prior weights."""
        return (np.square(self.size * np.exp(_LOG_SIZES)), _LOG_WEIGHTS) if self.size else _ABSENT

    @property
    def _varying(self) -> tuple[Floats, Floats]:
        return self._offset if len(self.lengths) else _ABSENT

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        """Directions in which the errors are white, and the discrepancy's correlation is diagonal."""
        strengths, directions = eigh(correlation(self.conditions, self.conditions, self.lengths), self.errors)
        return np.maximum(strengths, 0), directions

    @cached_property
    def _log_determinant(self) -> float:
        return float(np.linalg.slogdet(2 * np.pi * self.errors)[1])

    def _by_size(self, residuals: Floats) -> tuple[Floats, Floats, Floats]:
        """For each sample and both sizes: the weighted log likelihood, and the offset's mean and variance."""
        strengths, directions = self._spectrum
        (varying, varying_weights), (constant, constant_weights) = self._varying, self._offset
        whitened, ones = residuals @ directions, directions.sum(axis=0)
        precisions = 1 / (1 + strengths[:, None] * varying)
        misfits = np.square(whitened) @ precisions - np.log(precisions).sum(axis=0) + self._log_determinant
        pulls, shrinkage = ((whitened * ones) @ precisions)[:, :, None], 1 + np.outer(ones**2 @ precisions, constant)
        offsets = pulls * (constant / shrinkage)
        fits = -(misfits[:, :, None] - pulls * offsets + np.log(shrinkage)) / 2
        return fits + np.add.outer(varying_weights, constant_weights), offsets, constant / shrinkage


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

    start = np.array([_LOG_LENGTH] * count + ([-1.0] if noise is None else []))
    bounds = [(-3.0, 3.0)] * count + ([(-7.0, 7.0)] if noise is None else [])
    if not len(start):
        return unpacked(start)
    return unpacked(minimize(depth, start, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-4}).x)
