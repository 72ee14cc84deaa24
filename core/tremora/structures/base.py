"""What every kind of structure provides."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from tremora.errors import InputError, inside
from tremora.quantities import Batch
from tremora.settings import Settings, unknown
from tremora.structures.damping import Damping
from tremora.structures.devices import Device
from tremora.structures.devices.base import BaseDevice
from tremora.structures.frame import Frame, Gauge
from tremora.structures.members import Member
from tremora.structures.responses import OF_DEVICES, OF_EITHER, OF_POINTS, Quantity, Response

GROUND = "ground"
AXES = ("x", "y")
MAX_DEVICES = 500


class BaseStructure(Settings):
    damping: Damping = Field(description="Of the bare structure; devices bring their own.")
    devices: list[Device] = Field(default_factory=list, max_length=MAX_DEVICES)

    # What a point is called in messages, and the quantities that this kind has besides those of any point.
    point_word: ClassVar[str]
    own_quantities: ClassVar[tuple[Quantity, ...]]

    @abstractmethod
    def points(self) -> list[str]:
        """The labels of the places where responses are taken and devices are fixed."""

    @abstractmethod
    def frame(self, batch: Batch) -> Frame: ...

    @abstractmethod
    def measure(self, quantity: Quantity, point: str, frame: Frame, batch: Batch) -> Gauge:
        """The displacement of a point, or one of `own_quantities` there. Raises `InputError` where it has none."""

    def parts(self) -> list[str]:
        """Labels besides the points at which some of `own_quantities` are taken."""
        return []

    def yielding_points(self) -> dict[str, Quantity]:
        """The points whose drift can yield, each with the quantity that is its force."""
        return {}

    def members(self, frame: Frame, batch: Batch) -> list[Member]:
        return []

    def axes(self, point: str) -> list[str]:
        """The points that a biaxial device at `point` acts on, one for each of `AXES` that the structure has."""
        return [point]

    def turned(self) -> Self:
        """This structure as the second horizontal component of the ground motion meets it."""
        raise InputError("this kind of structure sways in one direction only; a second component needs a `building_3d`")

    def size(self) -> int:
        """About how many coordinates it has."""
        return len(self.points())

    @property
    def linear(self) -> bool:
        """Whether its response is proportional to the ground motion."""
        return not self.yielding_points() and all(device.linear for device in self.devices)

    def check_mount(self, point: str) -> None:
        """Raises `InputError` if a device cannot be fixed to this point."""

    def displacement(self, point: str, frame: Frame, batch: Batch) -> Gauge:
        if point == GROUND:
            return Gauge(np.zeros((1, frame.masses.shape[1])), np.ones(1))
        return self.measure("displacement", point, frame, batch)

    def gauge(self, quantity: Quantity, point: str, frame: Frame, batch: Batch) -> Gauge:
        """For any quantity of a point. Velocity and acceleration are rates of this."""
        if quantity in OF_POINTS:
            return self.displacement(point, frame, batch)
        return self.measure(quantity, point, frame, batch)

    def strokes(self, device: BaseDevice, frame: Frame, batch: Batch) -> list[Gauge]:
        """Along each axis of a device. That of a mass damper lacks the motion of its own mass."""
        ends = [self.axes(point) if device.biaxial else [point] for point in device.ends().values()]
        motions = [[self.displacement(point, frame, batch) for point in axis] for axis in zip(*ends, strict=True)]
        return [each[1] - each[0] if len(each) == 2 else each[0].times(-np.ones(1)) for each in motions]

    def device_at(self, quantity: Quantity, label: str) -> tuple[int, int | None] | None:
        """The index of the device that a response names, and the axis if it names one. None if it names a point."""
        if quantity not in (*OF_DEVICES, *OF_EITHER):
            return None
        if (found := self._find_device(label)) is None:
            if self._has_own(quantity, label):
                return None
            raise InputError(f"the device '{label}' is not in the structure here; list it under `add_devices`")
        device = self.devices[found[0]]
        if quantity == "ductility" and not device.yields:
            raise InputError(f"the device '{label}' does not yield, so it has no ductility; use `stroke`")
        if found[1] is not None:
            if not device.biaxial or len(self.axes(next(iter(device.ends().values())))) == 1:
                raise InputError(f"the device '{device.name}' acts along one axis; write '{device.name}'")
            if quantity == "dissipated_energy":
                raise InputError(f"energy has no direction; write '{device.name}'")
        return found

    def has(self, response: Response) -> bool:
        """Whether every device that the response names is present."""
        return response.quantity not in (*OF_DEVICES, *OF_EITHER) or all(
            self._find_device(label) or self._has_own(response.quantity, label) for label in response.terms
        )

    def check_devices(self, devices: Sequence[Device], place: str) -> None:
        for index, device in enumerate(devices):
            for key, given in device.ends().items():
                with inside(f"{place}[{index}].{key}"):
                    for point in self.axes(given) if device.biaxial else [given]:
                        self._check_point(point)
                        self.check_mount(point)
            others = [*devices[:index], *(self.devices if devices is not self.devices else [])]
            if device.name is not None and any(other.name == device.name for other in others):
                raise InputError(f"another device is called '{device.name}'; rename one", f"{place}[{index}].name")

    def check_response(self, response: Response, device_names: Sequence[str], batch: Batch) -> None:
        quantity = response.quantity
        available = dict.fromkeys((*OF_POINTS, *self.own_quantities, *OF_DEVICES, *OF_EITHER))
        if quantity not in available:
            raise InputError(
                f"this kind of structure has no {quantity}; choose from: {', '.join(available)}", "quantity"
            )
        of_devices = [*device_names, *(f"{name}.{axis}" for name in device_names for axis in AXES)]
        with inside("at"):
            for point in response.terms:
                own = self._has_own(quantity, point)
                if quantity in (*OF_DEVICES, *OF_EITHER) and point in of_devices:
                    if own:
                        raise InputError(f"'{point}' is both a device and a {self.point_word}; rename the device")
                    if self._find_device(point):
                        self.device_at(quantity, point)
                elif quantity in OF_POINTS:
                    self._check_point(point)
                elif own:
                    self.measure(quantity, point, self.frame(batch), batch)
                elif quantity in self.own_quantities:
                    known = [*self.points(), *self.parts(), *(device_names if quantity in OF_EITHER else ())]
                    raise InputError(unknown(self.point_word, point, known))
                else:
                    raise InputError(f"{unknown('device', point, device_names)}; a device needs a `name` for this")

    def _find_device(self, label: str) -> tuple[int, int | None] | None:
        names, (name, _, axis) = [device.name for device in self.devices], label.rpartition(".")
        if label in names:
            return names.index(label), None
        return (names.index(name), AXES.index(axis)) if name in names and axis in AXES else None

    def _has_own(self, quantity: Quantity, label: str) -> bool:
        return quantity in self.own_quantities and label in (*self.points(), *self.parts())

    def _check_point(self, point: str) -> None:
        if point not in self.points() and point != GROUND:
            raise InputError(unknown(self.point_word, point, self.points()))
