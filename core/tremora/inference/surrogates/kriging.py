"""A Gaussian process through the runs of a model: a linear trend, and a squared-exponential remainder.

scikit-learn finds the hyperparameters by maximum likelihood. Prediction is done here, since the kernel is a product
over the inputs: a batch of parameters under many conditions then costs one matrix product.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.spatial.distance import cdist

from tremora.arrays import Floats

# The variance of each coefficient of the trend, for inputs from −1 to 1 and outputs of unit variance.
_TREND = 4.0
_STARTS = (1.0, 4.0)
_MOST_FITTED = 300


def _correlation(one: Floats, two: Floats, lengths: Floats) -> Floats:
    if not len(lengths):
        return np.ones((len(one), len(two)))
    return np.exp(-cdist(one / lengths, two / lengths, "sqeuclidean") / 2)


@dataclass(frozen=True)
class Kriging:
    """`variance` and `nugget` are shares of the variance of the `values`."""

    points: Floats  # (runs, inputs), from −1 to 1
    values: Floats
    lengths: Floats
    variance: float
    nugget: float

    @classmethod
    def fitted(cls, points: Floats, values: Floats) -> "Kriging":
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.gaussian_process import GaussianProcessRegressor, kernels

        trend = kernels.ConstantKernel(_TREND, "fixed") * kernels.DotProduct(1.0, "fixed")
        # Not every nth run: on a grid, those may all have the same value of an input.
        rows, fits = np.sort(np.random.default_rng(0).permutation(len(points))[:_MOST_FITTED]), []
        for length in _STARTS:
            remainder = kernels.ConstantKernel(0.3, (1e-7, 1e3)) * kernels.RBF([length] * points.shape[1], (0.1, 100))
            process = GaussianProcessRegressor(remainder + kernels.WhiteKernel(1e-4, (1e-8, 1)) + trend)
            with warnings.catch_warnings():
                # A hyperparameter at its bound is no fault: cross-validation judges the fit.
                warnings.simplefilter("ignore", ConvergenceWarning)
                fits.append(process.fit(points[rows], ((values - values.mean()) / values.std())[rows]))
        hyperparameters = np.exp(max(fits, key=lambda fit: fit.log_marginal_likelihood_value_).kernel_.theta)
        return cls(points, values, hyperparameters[1:-1], float(hyperparameters[0]), float(hyperparameters[-1]))

    def mean(self, points: Floats) -> Floats:
        return np.asarray(self.values.mean() + self._prior(points, self.points) @ self._weights)

    def mean_under(self, points: Floats, columns: Sequence[int], conditions: Floats) -> Floats:
        """(points, conditions): each row of `conditions` takes the place of these `columns` in each point."""
        own, given = np.setdiff1d(np.arange(len(self.lengths)), columns), np.array(columns, dtype=np.intp)
        of_points = _correlation(points[:, own], self.points[:, own], self.lengths[own])
        of_conditions = _correlation(self.points[:, given], conditions, self.lengths[given])
        slopes = self._weights @ self.points
        trend = self._weights.sum() + (points[:, own] @ slopes[own])[:, None] + conditions @ slopes[given]
        remainder = of_points @ (self._weights[:, None] * of_conditions)
        return np.asarray(self.values.mean() + _TREND * trend + self.variance * remainder)

    def covariance(self, points: Floats) -> Floats:
        """Of the surrogate's errors. The nugget is taken as common to all points, which is on the safe side."""
        explained = self._explained(points)
        return self._scale * (self._prior(points, points) - explained.T @ explained + self.nugget)

    def std(self, points: Floats) -> Floats:
        prior = self.variance + _TREND * (1 + np.square(points).sum(axis=1))
        left: Floats = np.maximum(prior - np.square(self._explained(points)).sum(axis=0), 0)
        return np.sqrt(self._scale * (left + self.nugget))

    @cached_property
    def left_out(self) -> tuple[Floats, Floats]:
        """The error and the standard deviation with which the other runs predict each run."""
        precisions = np.diag(cho_solve((self._factor, True), np.eye(len(self.values))))
        return -self._weights / precisions, self.values.std() / np.sqrt(precisions)

    @cached_property
    def _scale(self) -> float:
        """Widened where cross-validation shows larger errors than the process expects."""
        errors, stds = self.left_out
        return float(self.values.var() * max(1.0, np.square(errors / stds).mean()))

    @cached_property
    def _factor(self) -> Floats:
        return cholesky(self._prior(self.points, self.points) + self.nugget * np.eye(len(self.points)), lower=True)

    @cached_property
    def _weights(self) -> Floats:
        return np.asarray(cho_solve((self._factor, True), self.values - self.values.mean()))

    def _explained(self, points: Floats) -> Floats:
        return np.asarray(
            solve_triangular(self._factor, self._prior(self.points, points), lower=True, check_finite=False)
        )

    def _prior(self, one: Floats, two: Floats) -> Floats:
        return self.variance * _correlation(one, two, self.lengths) + _TREND * (1 + one @ two.T)
