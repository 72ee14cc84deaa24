"""Prior distributions, each as a map between a standard normal number and the parameter's physical value."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from tremora.arrays import Floats
from tremora.expressions import Constant
from tremora.settings import PlacedValueError, Settings

_AboveZero: TypeAlias = Annotated[Constant, Field(gt=0)]


class BasePrior(Settings):
    nominal: Constant | None = Field(None, description="The value as designed. By default, the prior's median.")
    unit: str | None = Field(None, max_length=20, description="For plots: N/m or factor, say. Nothing is converted.")

    @abstractmethod
    def physical(self, normals: Floats) -> Floats: ...

    @abstractmethod
    def standard_normal(self, values: Floats) -> Floats: ...

    @property
    def nominal_value(self) -> float:
        return self.quantile(0.5) if self.nominal is None else self.nominal

    def quantile(self, probability: float) -> float:
        return float(self.physical(np.asarray(ndtri(probability))))

    def log_slope(self, normals: Floats) -> Floats:
        """The logarithm of d physical / d normal."""
        return np.log((self.physical(normals + 1e-4) - self.physical(normals - 1e-4)) / 2e-4)

    def _require_one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            raise PlacedValueError(f"give exactly one of: {', '.join(keys)}", given[-1] if given else "")


class Uniform(BasePrior):
    distribution: Literal["uniform"] = "uniform"
    low: Constant
    high: Constant

    @model_validator(mode="after")
    def _have_width(self) -> Self:
        if not self.low < self.high:
            raise PlacedValueError(f"should be greater than `low`, which is {self.low:g}", "high")
        return self

    def physical(self, normals: Floats) -> Floats:
        return self.low + (self.high - self.low) * ndtr(normals)

    def standard_normal(self, values: Floats) -> Floats:
        return ndtri(np.clip((values - self.low) / (self.high - self.low), 1e-300, 1 - 2**-53))


class _ByMoments(BasePrior):
    mean: Constant
    std: _AboveZero | None = Field(None, description="The standard deviation.")
    cov: _AboveZero | None = Field(None, description="The standard deviation as a share of the mean.")

    @model_validator(mode="after")
    def _have_one_spread(self) -> Self:
        self._require_one_of("std", "cov")
        if self.spread == 0:
            raise PlacedValueError("a share of a mean of 0 is no spread; give `std`", "cov")
        return self

    @property
    def spread(self) -> float:
        return self.std or (self.cov or 0) * abs(self.mean)


class Normal(_ByMoments):
    distribution: Literal["normal"] = "normal"

    def physical(self, normals: Floats) -> Floats:
        return self.mean + self.spread * normals

    def standard_normal(self, values: Floats) -> Floats:
        return (values - self.mean) / self.spread


class Gumbel(_ByMoments):
    """Of largest values."""

    distribution: Literal["gumbel"] = "gumbel"

    @property
    def _scale(self) -> float:
        return self.spread * math.sqrt(6) / math.pi

    def physical(self, normals: Floats) -> Floats:
        return self.mean - self._scale * (np.euler_gamma + np.log(-log_ndtr(np.minimum(normals, 37))))

    def standard_normal(self, values: Floats) -> Floats:
        return ndtri_exp(-np.exp((self.mean - values) / self._scale - np.euler_gamma))


class Lognormal(BasePrior):
    """Placed by its mean, median or mode, and spread by `cov` or `std`: all of them of the parameter itself."""

    distribution: Literal["lognormal"] = "lognormal"
    mean: _AboveZero | None = None
    median: _AboveZero | None = None
    mode: _AboveZero | None = None
    std: _AboveZero | None = Field(None, description="The standard deviation.")
    cov: _AboveZero | None = Field(None, description="The standard deviation as a share of the mean.")

    @model_validator(mode="after")
    def _have_one_place_and_spread(self) -> Self:
        self._require_one_of("mean", "median", "mode")
        self._require_one_of("std", "cov")
        if not 1e-12 <= (self.cov or (self.std or 0) / (self.mean or self.median or self.mode or 1)) <= 1e6:
            raise PlacedValueError("the spread should be 1e-12 to 1e6 times the value", "cov" if self.cov else "std")
        return self

    def of_logarithm(self) -> tuple[float, float]:
        """The mean and standard deviation of the parameter's logarithm."""
        given = self.mean or self.median or self.mode or 1.0
        # The mean is the given value times (1 + cov²) to this power.
        power = 0.0 if self.mean else 0.5 if self.median else 1.5
        cov = self.cov or (self.std or 0) / given
        if self.std and power:
            ratio = cov
            cov = ratio * brentq(lambda share: share * (1 + (share * ratio) ** 2) ** power - 1, 0, 1, xtol=1e-18)
        variance = math.log1p(cov**2)
        return math.log(given) + (power - 0.5) * variance, math.sqrt(variance)

    def physical(self, normals: Floats) -> Floats:
        centre, spread = self.of_logarithm()
        return np.exp(np.minimum(centre + spread * normals, 700))

    def standard_normal(self, values: Floats) -> Floats:
        centre, spread = self.of_logarithm()
        return (np.log(values) - centre) / spread


class Exponential(BasePrior):
    distribution: Literal["exponential"] = "exponential"
    mean: Constant | None = None
    rate: _AboveZero | None = Field(None, description="One over the distance of the mean from `low`.")
    low: Constant = Field(0.0, description="Where the distribution starts.")

    @model_validator(mode="after")
    def _have_one_scale(self) -> Self:
        self._require_one_of("mean", "rate")
        if self._scale <= 0:
            raise PlacedValueError(f"should be greater than {self.low:g}, where the distribution starts", "mean")
        return self

    @property
    def _scale(self) -> float:
        return 1 / self.rate if self.rate else (self.mean or 0) - self.low

    def physical(self, normals: Floats) -> Floats:
        return self.low - self._scale * log_ndtr(-normals)

    def standard_normal(self, values: Floats) -> Floats:
        return -ndtri_exp((self.low - values) / self._scale)


Prior: TypeAlias = Annotated[Uniform | Normal | Lognormal | Gumbel | Exponential, Field(discriminator="distribution")]
