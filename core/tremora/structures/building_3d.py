"""Rigid floors on columns that are fixed at both ends.

Each floor has three coordinates at its centre of mass: two translations, and an anticlockwise rotation θ. A place
(x, y) away from there moves by (−y θ, x θ) more.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.quantities import Batch, NonNegative, Positive, Real
from tremora.settings import Label, PlacedValueError, Settings, unknown
from tremora.structures.base import AXES, BaseStructure
from tremora.structures.devices import Device
from tremora.structures.frame import Frame, Gauge
from tremora.structures.responses import Quantity

MAX_FLOORS, MAX_PLACES, MAX_GROUPS = 100, 100, 200
_ORIGIN = (Real(0), Real(0))


class Columns(Settings):
    """Equal columns, one at each crossing of the lines x and y."""

    x: list[Real] = Field(min_length=1, max_length=MAX_PLACES, description="Positions in m.")
    y: list[Real] = Field(min_length=1, max_length=MAX_PLACES, description="Positions in m.")
    rigidity_x: NonNegative = Field(description="EI of one column for sway along x, in N·m².")
    rigidity_y: NonNegative | None = Field(None, description="The same along y. By default, as along x.")
    torsional_rigidity: NonNegative = Field(NonNegative(0), description="GJ of one column, in N·m².")


class Floor(Settings):
    """A floor, and the storey below it."""

    mass: Positive = Field(description="In kg.")
    rotational_inertia: Positive = Field(description="About its centre of mass, in kg·m²: m (a² + b²) / 12 for a slab.")
    centre: tuple[Real, Real] = Field(default_factory=lambda: _ORIGIN, description="Of mass: x and y in m.")
    height: Positive = Field(description="Of the storey, in m.")
    columns: list[Columns] = Field(max_length=MAX_GROUPS, description="None where the floor rests on bearings alone.")


class Building3D(BaseStructure):
    """Rigid floors that sway and twist. A point is LEVEL.x or LEVEL.y at the plan's origin, or LEVEL.PLACE.x or y."""

    kind: Literal["building_3d"] = "building_3d"
    floors: list[Floor] = Field(min_length=1, max_length=MAX_FLOORS, description="Upwards. Level 0 is the ground.")
    places: dict[Label, tuple[Real, Real]] = Field(
        default_factory=dict, max_length=MAX_PLACES, description="For sensors and devices, by name: x and y in m."
    )
    ground_angle_deg: Real = Field(Real(0), description="Of the ground motion, anticlockwise from x, in degrees.")

    point_word = "point"
    own_quantities = ("drift", "storey_shear", "rotation")

    @model_validator(mode="after")
    def _name_places_plainly(self) -> Self:
        for name in self.places:
            if not name or name in AXES or "." in name:
                raise PlacedValueError("give the place a name other than x or y, without a dot", f"places.{name}")
        return self

    def points(self) -> list[str]:
        places = ["", *(f".{name}" for name in self.places)]
        levels = range(len(self.floors) + 1)
        return [f"{level}{place}.{axis}" for level, place, axis in itertools.product(levels, places, AXES)]

    def parts(self) -> list[str]:
        return [str(level) for level in range(1, len(self.floors) + 1)]

    def size(self) -> int:
        return 3 * len(self.floors)

    def axes(self, point: str) -> list[str]:
        return [point] if point.rpartition(".")[2] in AXES else [f"{point}.{axis}" for axis in AXES]

    def turned(self) -> Self:
        return self.model_copy(update={"ground_angle_deg": Real(f"({self.ground_angle_deg}) + 90")})

    def check_devices(self, devices: Sequence[Device], place: str) -> None:
        super().check_devices(devices, place)
        for index, device in enumerate(devices):
            if len({"".join(each[-1] for each in self.axes(point)) for point in device.ends().values()}) > 1:
                raise InputError("both ends should move along the same axis, as in [1.x, 2.x]", f"{place}[{index}]")

    def frame(self, batch: Batch) -> Frame:
        size = self.size()
        stiffness = np.zeros((batch.count, size, size))
        # The motion of the plan's origin at each level, the ground included.
        recovery = np.tile(np.eye(size + 3, size, -3), (batch.count, 1, 1))
        for level, floor in enumerate(self.floors, start=1):
            recovery[:, 3 * level, 3 * level - 1] = batch(floor.centre[1])
            recovery[:, 3 * level + 1, 3 * level - 1] = -batch(floor.centre[0])
            own = slice(max(3 * level - 6, 0), 3 * level)
            drift = _drift(recovery, level)[:, :, own]
            stiffness[:, own, own] += drift.mT @ _storey_stiffness(floor, batch) @ drift
        masses = batch.stack(
            each for floor in self.floors for each in (floor.mass, floor.mass, floor.rotational_inertia)
        )
        return Frame(masses, stiffness, np.tile(self._direction(batch), len(self.floors)), recovery)

    def measure(self, quantity: Quantity, point: str, frame: Frame, batch: Batch) -> Gauge:
        number, *rest = point.split(".")
        level, none = int(number), np.zeros(1)
        if quantity == "rotation":
            if rest:
                raise InputError(f"a floor turns as a whole; write its level alone, as in {level or 1}")
            return Gauge(frame.recovery[:, 3 * level + 2], none)
        if not rest:
            raise InputError(f"a {quantity} needs a direction; write {level}.x or {level}.y")
        axis, (x, y) = AXES.index(rest[-1]), self.places[rest[0]] if len(rest) > 1 else _ORIGIN
        lever = np.zeros((batch.count, 1, 3))
        lever[:, 0, axis], lever[:, 0, 2] = 1, batch(x) if axis else -batch(y)
        if quantity == "displacement":
            return Gauge((lever @ frame.recovery[:, 3 * level : 3 * level + 3])[:, 0], self._direction(batch)[:, axis])
        if level == 0:
            raise InputError(f"level 0 is the ground, and has no {quantity}; the lowest storey is 1")
        if quantity == "storey_shear":
            if len(rest) > 1:
                raise InputError(f"this is the shear of the whole storey; write {level}.{rest[-1]}")
            if not self.floors[level - 1].columns:
                raise InputError("this is the shear of the columns, and the storey has none; use `device_force`")
            lever = _storey_stiffness(self.floors[level - 1], batch)[:, axis : axis + 1]
        return Gauge((lever @ _drift(frame.recovery, level))[:, 0], none)

    def _direction(self, batch: Batch) -> Floats:
        angle = np.radians(batch(self.ground_angle_deg))
        # Rounding makes the cosine of a quarter turn vanish.
        return np.stack([np.cos(angle), np.sin(angle), np.zeros_like(angle)], axis=1).round(15)

    def _check_point(self, point: str) -> None:
        if f"{point}.x" in self.points():
            raise InputError(f"this needs a direction; write {point}.x or {point}.y")
        if point not in self.points():
            raise InputError(unknown(self.point_word, point, self.points()))


def _drift(recovery: Floats, level: int) -> Floats:
    return recovery[:, 3 * level : 3 * level + 3] - recovery[:, 3 * level - 3 : 3 * level]


def _storey_stiffness(floor: Floor, batch: Batch) -> Floats:
    """About the plan's origin, (batch, 3, 3)."""
    matrix, height = np.zeros((batch.count, 3, 3)), batch(floor.height)
    for group in floor.columns:
        x, y = batch.stack(group.x), batch.stack(group.y)
        count = x.shape[1] * y.shape[1]
        for axis, rigidity, arms in _sways(group, x, y):
            sway = 12 * count * batch(rigidity) / height**3
            matrix[:, axis, axis] += sway
            matrix[:, axis, 2] += sway * arms.mean(axis=1)
            matrix[:, 2, axis] = matrix[:, axis, 2]
            matrix[:, 2, 2] += sway * np.square(arms).mean(axis=1)
        matrix[:, 2, 2] += count * batch(group.torsional_rigidity) / height
    return matrix


def _sways(group: Columns, x: Floats, y: Floats) -> Iterator[tuple[int, NonNegative, Floats]]:
    yield 0, group.rigidity_x, -y
    yield 1, group.rigidity_x if group.rigidity_y is None else group.rigidity_y, x
