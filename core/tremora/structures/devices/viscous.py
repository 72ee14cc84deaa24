from typing import Literal

import numpy as np
from pydantic import Field

from tremora.quantities import Batch, NonNegative
from tremora.structures.devices.base import Brace, Link


class ViscousDamper(Brace):
    """A dashpot: its force is the coefficient times the rate of its stroke."""

    kind: Literal["viscous"] = "viscous"
    coefficient: NonNegative = Field(description="In N·s/m.")

    def link(self, batch: Batch) -> Link:
        return Link(np.zeros(batch.count), batch(self.coefficient))
