from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tremora.errors import InputError
from tremora.quantities import Batch, NonNegative, Positive
from tremora.settings import PlacedValueError
from tremora.structures.base import BaseStructure
from tremora.structures.frame import Frame, Gauge
from tremora.structures.responses import Quantity

MAX_STOREYS = 300


class ShearBuilding(BaseStructure):
    """Rigid floors that sway in one direction. Level 0 is the ground, and storey i lies below level i."""

    kind: Literal["shear_building"] = "shear_building"
    masses: list[Positive] = Field(min_length=1, max_length=MAX_STOREYS, description="Of each floor in kg, upwards.")
    stiffnesses: list[NonNegative] = Field(description="Of each storey in N/m, upwards.")

    point_word = "level"
    own_quantities = ("drift", "storey_shear")

    @model_validator(mode="after")
    def _have_one_storey_per_floor(self) -> Self:
        if len(self.stiffnesses) != len(self.masses):
            raise PlacedValueError(
                f"there are {len(self.stiffnesses)} stiffnesses for {len(self.masses)} masses; give one for each",
                "stiffnesses",
            )
        return self

    def points(self) -> list[str]:
        return [str(level) for level in range(len(self.masses) + 1)]

    def frame(self, batch: Batch) -> Frame:
        storeys, size = batch.stack(self.stiffnesses), len(self.masses)
        stiffness, levels = np.zeros((batch.count, size, size)), np.arange(size)
        stiffness[:, levels, levels] = storeys
        stiffness[:, levels[:-1], levels[:-1]] += storeys[:, 1:]
        stiffness[:, levels[:-1], levels[1:]] = stiffness[:, levels[1:], levels[:-1]] = -storeys[:, 1:]
        return Frame(batch.stack(self.masses), stiffness, np.ones((1, size)), np.eye(size + 1, size, -1)[None])

    def measure(self, quantity: Quantity, point: str, frame: Frame, batch: Batch) -> Gauge:
        level = int(point)
        if quantity == "displacement":
            return Gauge(frame.recovery[:, level], np.ones(1))
        if level == 0:
            raise InputError(f"level 0 is the ground, and has no {quantity}; the lowest storey is 1")
        drift = Gauge(frame.recovery[:, level] - frame.recovery[:, level - 1], np.zeros(1))
        return drift if quantity == "drift" else drift.times(batch(self.stiffnesses[level - 1]))
