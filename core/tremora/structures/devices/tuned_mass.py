from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from tremora.arrays import Weight
from tremora.mechanics.forms import Form
from tremora.mechanics.mesh import Link
from tremora.quantities import Batch, DampingRatio, Positive
from tremora.references import PointName
from tremora.structures.devices.base import BaseDevice


class TunedMassDamper(BaseDevice):
    """A mass on a spring and a dashpot. Its stroke is its motion relative to its support."""

    kind: Literal["tmd"] = "tmd"
    at: PointName = Field(description="The level or node that carries it.")
    mass: Positive = Field(description="In kg.")
    frequency_hz: Positive = Field(description="Its natural frequency on a fixed support.")
    damping_ratio: DampingRatio = Field(description="Its share of critical damping on a fixed support.")

    def ends(self) -> dict[str, str]:
        return {"at": self.at}

    def carried_mass(self, batch: Batch) -> Weight:
        return batch.weight(self.mass)

    def link(self, axes: Sequence[Form], batch: Batch) -> Link:
        mass, rate = batch(self.mass), 2 * np.pi * batch(self.frequency_hz)
        return Link(axes, mass * rate**2, 2 * batch(self.damping_ratio) * mass * rate)
