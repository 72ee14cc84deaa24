from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from tremora.dynamics.nonlinear.laws import Rubber
from tremora.mechanics.forms import Form
from tremora.mechanics.mesh import Link
from tremora.quantities import Batch, NonNegative, Positive
from tremora.structures.devices.base import Brace


class RubberBearing(Brace):
    """High-damping rubber after Yamamoto et al. (2012). In a three-dimensional building its two axes are coupled."""

    kind: Literal["rubber_bearing"] = "rubber_bearing"
    count: Positive = Field(Positive(1), description="How many equal bearings act here together.")
    outer_diameter: Positive = Field(description="In m.")
    inner_diameter: NonNegative = Field(NonNegative(0), description="In m.")
    rubber_height: Positive = Field(description="Of all the rubber layers together, in m.")

    biaxial = True

    @property
    def linear(self) -> bool:
        return False

    @property
    def yields(self) -> bool:
        return True

    def link(self, axes: Sequence[Form], batch: Batch) -> Link:
        ring = batch(self.outer_diameter) ** 2 - batch(self.inner_diameter) ** 2
        batch.reject(ring <= 0, "a bearing's `outer_diameter` should be greater than its `inner_diameter`")
        law = Rubber(batch(self.count) * np.pi / 4 * np.abs(ring), batch(self.rubber_height))
        return Link(axes, law.stiffness, law=law, yield_stroke=law.reach)
