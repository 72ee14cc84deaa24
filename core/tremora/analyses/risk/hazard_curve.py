"""The settings of a site's hazard curve."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from tremora.expressions import Constant
from tremora.settings import PlacedValueError, Settings

_Positives = Annotated[list[Annotated[Constant, Field(gt=0)]], Field(min_length=2, max_length=1000)]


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
