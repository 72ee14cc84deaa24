"""Axle groups with a lane load."""

from abc import abstractmethod
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from tremora.arrays import Floats
from tremora.expressions import Constant
from tremora.quantities import NonNegative, Positive
from tremora.settings import PlacedValueError, Settings

# AS 5100.2: the load of each of twelve axles in N, and the lane load in N/m.
_STANDARD = {"M1600": (120e3, 6e3), "S1600": (80e3, 24e3)}
_WITHIN_GROUP, _FRONT_GAP, _LEAST_GAP, _REAR_GAP = 1.25, 3.75, 6.25, 5.0
_GAPS = 25


class BaseVehicle(Settings):
    factor: Positive = Field(Positive(1), description="On its loads: bias, scatter, dynamic allowance or model scale.")
    lane_factor: NonNegative | None = Field(None, description="On the lane load, in place of `factor`.")

    @abstractmethod
    def loads(self) -> tuple[Floats, float]:
        """Of each axle in N, and of the lane in N/m."""

    @abstractmethod
    def layouts(self, length: float) -> list[Floats]:
        """Each way in which its axles can lie behind the first, on a beam of this length."""


class StandardVehicle(BaseVehicle):
    """M1600 or S1600 of AS 5100.2, for one lane, without dynamic allowance."""

    kind: Literal["M1600", "S1600"]

    def loads(self) -> tuple[Floats, float]:
        axle, lane = _STANDARD[self.kind]
        return np.full(12, axle), lane

    def layouts(self, length: float) -> list[Floats]:
        group = [_WITHIN_GROUP] * 2
        # At the longest gap, one half of the vehicle is on the beam alone.
        gaps = np.unique(np.linspace(_LEAST_GAP, max(_LEAST_GAP, length), _GAPS))
        return [np.cumsum([0, *group, _FRONT_GAP, *group, gap, *group, _REAR_GAP, *group]) for gap in gaps]


class CustomVehicle(BaseVehicle):
    """Any axles at fixed distances."""

    kind: Literal["custom"] = "custom"
    axles: list[Annotated[Constant, Field(gt=0)]] = Field(min_length=1, max_length=60, description="Loads in N.")
    spacings: list[Annotated[Constant, Field(gt=0)]] = Field(
        default_factory=list, description="From each axle to the next, in m."
    )
    lane_load: Annotated[Constant, Field(ge=0)] = Field(0.0, description="In N/m, wherever it adds to the effect.")

    @model_validator(mode="after")
    def _space_every_axle(self) -> Self:
        if len(self.spacings) != len(self.axles) - 1:
            raise PlacedValueError(f"{len(self.axles)} axles need {len(self.axles) - 1} spacings", "spacings")
        return self

    def loads(self) -> tuple[Floats, float]:
        return np.array(self.axles), self.lane_load

    def layouts(self, length: float) -> list[Floats]:
        return [np.cumsum([0.0, *self.spacings])]


Vehicle: TypeAlias = Annotated[StandardVehicle | CustomVehicle, Field(discriminator="kind")]
