from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tremora.dynamics.nonlinear.laws import Hysteresis
from tremora.errors import InputError
from tremora.quantities import Batch, NonNegative, Positive
from tremora.settings import OneOrMany, PlacedValueError, Settings
from tremora.structures.base import BaseStructure
from tremora.structures.frame import Frame, Gauge
from tremora.structures.members import Member, Share, Sharpness
from tremora.structures.responses import Quantity

MAX_STOREYS = 300


class YieldingStoreys(Settings):
    """Storeys that follow Bouc-Wen's law, starting from their `stiffnesses`."""

    yield_drift: OneOrMany[Positive] = Field(description="In m: one for all storeys, or one for each, upwards.")
    post_yield_ratio: Share = Field(Share(0.05), description="The stiffness after yield, as a share of that before.")
    exponent: Sharpness = Field(Sharpness(2), description="The higher, the sharper the yield.")

    def reach(self, level: int) -> Positive:
        return self.yield_drift[level - 1] if isinstance(self.yield_drift, list) else self.yield_drift


class ShearBuilding(BaseStructure):
    """Rigid floors that sway in one direction. Level 0 is the ground, and storey i lies below level i."""

    kind: Literal["shear_building"] = "shear_building"
    masses: list[Positive] = Field(min_length=1, max_length=MAX_STOREYS, description="Of each floor in kg, upwards.")
    stiffnesses: list[NonNegative] = Field(description="Of each storey in N/m, upwards.")
    yielding: YieldingStoreys | None = Field(None, description="Left out, the storeys stay elastic.")

    point_word = "level"
    own_quantities = ("drift", "storey_shear", "ductility", "dissipated_energy")

    @model_validator(mode="after")
    def _have_one_storey_per_floor(self) -> Self:
        if len(self.stiffnesses) != len(self.masses):
            raise PlacedValueError(
                f"there are {len(self.stiffnesses)} stiffnesses for {len(self.masses)} masses; give one for each",
                "stiffnesses",
            )
        drifts = self.yielding.yield_drift if self.yielding else None
        if isinstance(drifts, list) and len(drifts) != len(self.masses):
            message = (
                f"there are {len(drifts)} values for {len(self.masses)} storeys; give one for each, or one for all"
            )
            raise PlacedValueError(message, "yielding.yield_drift")
        return self

    def points(self) -> list[str]:
        return [str(level) for level in range(len(self.masses) + 1)]

    def yielding_points(self) -> dict[str, Quantity]:
        return dict.fromkeys(self.points()[1:], "storey_shear") if self.yielding else {}

    def members(self, frame: Frame, batch: Batch) -> list[Member]:
        if self.yielding is None:
            return []
        share, exponent, members = 1 - batch(self.yielding.post_yield_ratio), batch(self.yielding.exponent), []
        for level, stiffness in enumerate(self.stiffnesses, start=1):
            reach, point = batch(self.yielding.reach(level)), str(level)
            law = Hysteresis(share * batch(stiffness), reach, np.zeros(batch.count), exponent)
            stroke = self.measure("drift", point, frame, batch)
            members.append(Member(stroke, law, {("storey_shear", point): 1.0, ("dissipated_energy", point): 1.0}))
        return members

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
        storey = self.stiffnesses[level - 1]
        if quantity == "storey_shear" and not storey.names and storey({}) == 0:
            raise InputError(f"storey {level} has no stiffness of its own; use the `device_force` of what carries it")
        drift = Gauge(frame.recovery[:, level] - frame.recovery[:, level - 1], np.zeros(1))
        if quantity in ("drift", "storey_shear"):
            return drift if quantity == "drift" else drift.times(batch(self.stiffnesses[level - 1]))
        if self.yielding is None:
            raise InputError(f"the storeys stay elastic, so they have no {quantity}; add `yielding`, or name a device")
        return drift.times(1 / batch(self.yielding.reach(level)) if quantity == "ductility" else np.zeros(1))
