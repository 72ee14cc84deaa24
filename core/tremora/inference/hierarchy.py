"""A population of parameter sets, learned from several separate posteriors.

In standard normal space each group (a segment or an event) has its own parameters u ~ N(μ, diag τ²). The spreads τ are
log-uniform from 0.001 to 1, and μ ~ N(0, 1 − τ²), so that one group alone keeps exactly the study's prior. A group's
likelihood is taken as the Gaussian exp(−½ uᵀ Λ u + hᵀ u + c) that turns that prior into its posterior. Then u and μ are
integrated out in closed form, and only τ is sampled.

A few groups cannot teach a full covariance. So the coordinates are first turned to the axes of the groups' own
posteriors: what the data fix well, such as a frequency, can then vary little while single parameters vary much.
More than two groups for each coordinate can, and the axes are then those of all their samples together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import mul
from typing import Self

import numpy as np
from scipy.special import ndtr

from tremora.arrays import Floats

_LEAST_SPREAD = 1e-3
_GROUPS_PER_AXIS = 2


@dataclass(frozen=True)
class Gaussian:
    """exp(−½ uᵀ Λ u + hᵀ u + c), with any number of leading axes."""

    precision: Floats
    shift: Floats
    constant: Floats

    @classmethod
    def likelihood_of(cls, mean: Floats, covariance: Floats) -> Self:
        """The likelihood, over its evidence, that takes N(0, I) to this posterior."""
        variances, axes = np.linalg.eigh(covariance)
        variances = np.minimum(variances, 1)
        inverse = axes / variances @ axes.T
        constant = -(mean @ inverse @ mean + np.log(variances).sum()) / 2
        return cls(inverse - np.eye(len(mean)), inverse @ mean, np.asarray(constant))

    def __mul__(self, other: "Gaussian") -> "Gaussian":
        return Gaussian(self.precision + other.precision, self.shift + other.shift, self.constant + other.constant)

    def blurred(self, variances: Floats) -> "Gaussian":
        """Its mean over u ~ N(μ, diag variances), as a function of μ. `variances` is (batch, dimension)."""
        system = np.eye(variances.shape[1]) + self.precision * variances[:, None]
        inverse = np.asarray(np.linalg.inv(system), np.float64)
        shift = (inverse @ self.shift[..., None])[..., 0]
        constant = self.constant + ((self.shift * variances * shift).sum(axis=1) - np.linalg.slogdet(system)[1]) / 2
        return Gaussian(inverse @ self.precision, shift, constant)


def common_axes(groups: Sequence[Floats]) -> Floats:
    """The principal axes, as columns, of the mean covariance of these sets of samples, and of many sets' means."""
    covariance = np.mean([np.atleast_2d(np.cov(samples, rowvar=False)) for samples in groups], axis=0)
    if len(groups) > _GROUPS_PER_AXIS * len(covariance):
        covariance = covariance + np.cov([samples.mean(axis=0) for samples in groups], rowvar=False)
    return np.asarray(np.linalg.eigh(covariance)[1], np.float64)


def spreads_of(normals: Floats) -> Floats:
    spreads: Floats = np.minimum(_LEAST_SPREAD ** ndtr(-normals), 1 - 1e-9)
    return spreads


@dataclass(frozen=True)
class Hierarchy:
    groups: Sequence[Gaussian]

    def log_likelihood(self, normals: Floats) -> Floats:
        """Of the spreads that these standard normal numbers stand for."""
        variances = spreads_of(normals) ** 2
        return self._of_centre(variances).blurred(1 - variances).constant

    def next_group(self, points: Floats) -> Floats:
        """The parameters of one more group. Each row holds the numbers of the spreads, and as many normals again."""
        of_spreads, normals = np.split(points, 2, axis=1)
        variances, identity = spreads_of(of_spreads)[:, None] ** 2, np.eye(normals.shape[1])
        likelihood = self._of_centre(variances[:, 0])
        of_centre = np.linalg.inv((likelihood.precision + likelihood.precision.mT) / 2 + identity / (1 - variances))
        scatter = np.linalg.cholesky(of_centre + identity * variances) @ normals[..., None]
        return np.asarray((of_centre @ likelihood.shift[..., None] + scatter)[..., 0], np.float64)

    def _of_centre(self, variances: Floats) -> Gaussian:
        return reduce(mul, (group.blurred(variances) for group in self.groups))
