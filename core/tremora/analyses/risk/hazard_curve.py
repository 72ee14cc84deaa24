"""From a fragility curve and a hazard curve to the yearly rate of failure, λ = ∫ P(failure | x) |dH(x)|."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from tremora.arrays import Floats
from tremora.expressions import Constant
from tremora.settings import PlacedValueError, Settings

_Positives = Annotated[list[Annotated[Constant, Field(gt=0)]], Field(min_length=2, max_length=1000)]
_STEPS = 2000


class HazardCurve(Settings):
    """How often each intensity is exceeded. Between its points it is straight on logarithmic axes."""

    intensity: _Positives = Field(description="Rising, in the unit of the variable.")
    annual_rate: _Positives = Field(description="Of exceeding each intensity, per year: 1 / return period.")

    @model_validator(mode="after")
    def _fall(self) -> Self:
        if len(self.annual_rate) != len(self.intensity):
            raise PlacedValueError(f"give one for each of the {len(self.intensity)} intensities", "annual_rate")
        if any(second <= first for first, second in pairwise(self.intensity)):
            raise PlacedValueError("list these in rising order", "intensity")
        if any(second > first for first, second in pairwise(self.annual_rate)):
            raise PlacedValueError("rates of exceedance cannot rise with the intensity", "annual_rate")
        return self

    def rate(self, intensities: Floats) -> Floats:
        return np.exp(np.interp(np.log(intensities), np.log(self.intensity), np.log(self.annual_rate)))


@dataclass(frozen=True)
class Integral:
    """`rate` counts stronger events as if they were at the top of the range, and leaves out the weaker ones."""

    rate: float
    # What the stronger events would add if all of them failed, and a measure of what the weaker ones would.
    above: float
    below: float


def failure_rate(intensities: Floats, pf: Floats, hazard: HazardCurve) -> Integral:
    """Over the intensities that both curves cover."""
    edges = np.geomspace(max(intensities[0], hazard.intensity[0]), min(intensities[-1], hazard.intensity[-1]), _STEPS)
    rates, fragility = hazard.rate(edges), _between(edges, intensities, pf)
    rate = (fragility[1:] + fragility[:-1]) / 2 @ -np.diff(rates) + fragility[-1] * rates[-1]
    return Integral(float(rate), float((1 - fragility[-1]) * rates[-1]), float(fragility[0] * rates[0]))


def lognormal_fit(intensities: Floats, pf: Floats) -> tuple[float, float] | None:
    """The median and logarithmic standard deviation, from the points that are neither impossible nor certain."""
    useful = (intensities > 0) & (pf > 1e-12) & (pf < 0.999)
    if useful.sum() < 2:
        return None
    scores = ndtri(pf[useful])
    # Weighted as in probit regression, but so that a curve which is all tail still has a fit.
    slope, offset = np.polyfit(np.log(intensities[useful]), scores, 1, w=1 / (1 + scores**2))
    return (float(np.exp(-offset / slope)), float(1 / slope)) if slope > 1e-6 and abs(offset / slope) < 50 else None


def _between(wanted: Floats, intensities: Floats, pf: Floats) -> Floats:
    """Straight on lognormal paper, which a lognormal curve is; and plainly straight next to a 0 or a 1."""
    plain = np.interp(wanted, intensities, pf)
    inner = (pf > 0) & (pf < 1) & (intensities > 0)
    if inner.sum() < 2:
        return plain
    curved = ndtr(np.interp(np.log(wanted), np.log(intensities[inner]), ndtri(pf[inner])))
    return np.where(np.interp(wanted, intensities, inner) > 1 - 1e-12, curved, plain)
