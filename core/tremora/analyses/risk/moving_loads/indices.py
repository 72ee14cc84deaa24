"""The reliability index from samples of a load effect and a capacity (Moravej et al. 2020, section 3.1)."""

from typing import Literal

import numpy as np
from pydantic import Field

from tremora.arrays import Floats
from tremora.inference.normality import distance_from_normal, lilliefors_p_value
from tremora.results import Data, Series

SIGNIFICANCE = 0.01
_CERTAIN = 1e-9


class Sampled(Data):
    """The p-values are of Lilliefors' Kolmogorov–Smirnov test for a fitted distribution, and None without scatter."""

    mean: float
    std: float
    p_normal: float | None
    p_lognormal: float | None
    samples: Series

    @classmethod
    def of(cls, values: Floats) -> "Sampled":
        def p_value(each: Floats) -> float | None:
            return lilliefors_p_value(each) if varies else None

        varies = values.std() > _CERTAIN * values.mean()
        std = values.std(ddof=1) if varies else 0.0
        return cls(
            mean=values.mean(), std=std, p_normal=p_value(values), p_lognormal=p_value(np.log(values)), samples=values
        )


class FirstOrder(Data):
    """FORM is exact for the margin between two normal, or two lognormal, quantities."""

    effect: Sampled
    capacity: Sampled
    distribution: Literal["normal", "lognormal"] = Field(description="Whichever the tests favour, for both.")
    p_value: float | None = Field(description="The lower of the two under that distribution.")
    correlation: float
    beta: float | None = Field(description="None where nothing is uncertain.")

    @classmethod
    def of(cls, effects: Floats, capacities: Floats) -> "FirstOrder":
        both = effect, capacity = Sampled.of(effects), Sampled.of(capacities)
        normal = min((each.p_normal for each in both if each.p_normal is not None), default=None)
        lognormal = min((each.p_lognormal for each in both if each.p_lognormal is not None), default=None)
        # The distances still tell the two apart where both p-values are the least possible.
        varied = np.array([each.samples for each in both if each.std])
        logarithmic = bool(
            len(varied) and distance_from_normal(np.log(varied)).max() < distance_from_normal(varied).max()
        )
        loads, strengths = (np.log(effects), np.log(capacities)) if logarithmic else (effects, capacities)
        correlation = float(np.corrcoef(loads, strengths)[0, 1]) if effect.std and capacity.std else 0.0
        margins = strengths - loads
        varies = (effect.std or capacity.std) and margins.std() > _CERTAIN * (loads.std() + strengths.std())
        return cls(
            effect=effect,
            capacity=capacity,
            distribution="lognormal" if logarithmic else "normal",
            p_value=lognormal if logarithmic else normal,
            correlation=correlation,
            # The paper's equation 13, whose correlation term should have a minus sign.
            beta=margins.mean() / margins.std(ddof=1) if varies else None,
        )
