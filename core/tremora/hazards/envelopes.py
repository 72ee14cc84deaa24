"""Envelopes that scale the amplitude of a hazard's noise in time. Each peaks at 1."""

from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field
from scipy.special import xlogy

from tremora.arrays import Floats
from tremora.quantities import Batch, NonNegative, Positive
from tremora.settings import Settings


class DoubleExponential(Settings):
    """exp(−decay t) − exp(−rise t)"""

    kind: Literal["double_exponential"] = "double_exponential"
    decay: Positive = Field(description="In 1/s.")
    rise: Positive = Field(description="In 1/s; greater than the decay.")

    def values(self, times: Floats, batch: Batch) -> Floats:
        decay, rise = batch(self.decay), batch(self.rise)
        batch.reject(rise <= decay, "the envelope's `rise` should be greater than its `decay`")
        decay, rise = decay[:, None], np.where(rise > decay, rise, 2 * decay)[:, None]
        peak_time = np.log(rise / decay) / (rise - decay)
        growth = np.expm1((decay - rise) * times) / np.expm1((decay - rise) * peak_time)
        envelope: Floats = np.exp(-decay * (times - peak_time)) * growth
        return envelope


class Gamma(Settings):
    """The square of this envelope is a gamma density (Tien et al. 2016)."""

    kind: Literal["gamma"] = "gamma"
    peak_time: Positive = Field(description="When the shaking is strongest, in s.")
    significant_duration: Positive = Field(description="From 5 % to 95 % of the Arias intensity, in s.")

    def values(self, times: Floats, batch: Batch) -> Floats:
        peak_time = batch(self.peak_time)
        # As in the paper, the mode is the peak time and four standard deviations span the significant duration.
        scale = np.sqrt(4 * peak_time**2 + batch(self.significant_duration) ** 2) / 4 - peak_time / 2
        exponent, scaled = (peak_time / scale)[:, None], times / peak_time[:, None]
        return np.exp((xlogy(exponent, scaled) + exponent * (1 - scaled)) / 2)


class Jennings(Settings):
    """Jennings' shape: a quadratic rise, a strong phase at full amplitude, and an exponential decay."""

    kind: Literal["jennings"] = "jennings"
    rise_time: Positive = Field(description="In s.")
    strong_duration: NonNegative = Field(description="In s.")
    decay: NonNegative = Field(description="In 1/s.")

    def values(self, times: Floats, batch: Batch) -> Floats:
        rise_time = batch(self.rise_time)[:, None]
        decaying = np.maximum(times - rise_time - batch(self.strong_duration)[:, None], 0)
        rising: Floats = np.minimum(times / rise_time, 1) ** 2
        return rising * np.exp(-batch(self.decay)[:, None] * decaying)


Envelope: TypeAlias = Annotated[DoubleExponential | Gamma | Jennings, Field(discriminator="kind")]
