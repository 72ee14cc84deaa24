"""What every kind of structure provides."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from tremora.errors import InputError, inside
from tremora.quantities import Batch
from tremora.settings import Settings, unknown
from tremora.structures.damping import Damping
from tremora.structures.devices import Device
from tremora.structures.frame import Frame, Gauge
from tremora.structures.responses import OF_DEVICES, OF_POINTS, Quantity, Response

GROUND = "ground"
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

    @property
    def linear(self) -> bool:
        """Whether its response is proportional to the ground motion."""
        return True

    def check_mount(self, point: str) -> None:
        """Raises `InputError` if a device cannot be fixed to this point."""

    def displacement(self, point: str, frame: Frame, batch: Batch) -> Gauge:
        if point == GROUND:
            return Gauge(np.zeros((1, frame.masses.shape[1])), np.ones(1))
        return self.measure("displacement", point, frame, batch)

    def check_devices(self, devices: Sequence[Device], place: str) -> None:
        for index, device in enumerate(devices):
            for key, point in device.ends().items():
                with inside(f"{place}[{index}].{key}"):
                    self._check_point(point)
                    self.check_mount(point)
            others = [*devices[:index], *(self.devices if devices is not self.devices else [])]
            if device.name is not None and any(other.name == device.name for other in others):
                raise InputError(f"another device is called '{device.name}'; rename one", f"{place}[{index}].name")

    def check_response(self, response: Response, device_names: Sequence[str], batch: Batch) -> None:
        available = (*OF_POINTS, *self.own_quantities, *OF_DEVICES)
        if response.quantity not in available:
            raise InputError(
                f"this kind of structure has no {response.quantity}; choose from: {', '.join(available)}", "quantity"
            )
        with inside("at"):
            for point in response.terms:
                if response.quantity in OF_DEVICES:
                    if point not in device_names:
                        raise InputError(f"{unknown('device', point, device_names)}; a device needs a `name` for this")
                elif response.quantity in OF_POINTS:
                    self._check_point(point)
                else:
                    self._check_point(point, ground=False)
                    self.measure(response.quantity, point, self.frame(batch), batch)

    def _check_point(self, point: str, ground: bool = True) -> None:
        if point not in self.points() and not (ground and point == GROUND):
            raise InputError(unknown(self.point_word, point, self.points()))
