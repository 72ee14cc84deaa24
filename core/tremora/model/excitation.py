"""What drives a structure: recorded inputs, or a hazard."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tremora.dynamics.response import Drive
from tremora.hazards import Hazard
from tremora.mechanics.inputs import Input, ground_inputs
from tremora.quantities import Batch

_TYPICAL_MOTIONS, _TYPICAL_DT, _TYPICAL_STEPS = 3, 0.005, 20_000


@dataclass(frozen=True, eq=False)
class Excitation:
    """With neither a `drive` nor a `hazard`, a structure has only its modes."""

    inputs: tuple[Input, ...] = ground_inputs()
    drive: Drive | None = None
    hazard: Hazard | None = None

    @classmethod
    def of_ground(cls, drive: Drive) -> Self:
        """All supports moving alike, with a row of the drive for each horizontal component."""
        return cls(ground_inputs(len(drive.values)), drive)

    @classmethod
    def of_hazard(cls, hazard: Hazard) -> Self:
        return cls(ground_inputs(hazard.components), hazard=hazard)

    @property
    def peak_acceleration(self) -> float:
        """The largest that was recorded at any support, in m/s²."""
        assert self.drive is not None
        rows = [row for row, each in enumerate(self.inputs) if each.unit == "m/s²"]
        return float(np.abs(self.drive.values[rows]).max(initial=0))

    def typical(self, nominal: Batch) -> Drive | None:
        """A few motions like those that will act, over their strongest stretch."""
        drive = self.drive
        if self.hazard is not None:
            timing = self.hazard.timing(nominal, _TYPICAL_DT)
            normals = np.random.default_rng(0).standard_normal((_TYPICAL_MOTIONS, self.hazard.dimension(timing)))
            drive = self.hazard.motion(normals, timing, nominal)
        if drive is None:
            return None
        first = int(np.abs(drive.values[0, 0]).argmax()) - _TYPICAL_STEPS // 2 if drive.steps > _TYPICAL_STEPS else 0
        return drive.of_samples(slice(_TYPICAL_MOTIONS)).of_steps(slice(max(first, 0), max(first, 0) + _TYPICAL_STEPS))
