"""Parts of a bare structure that yield."""

from collections.abc import Mapping
from dataclasses import dataclass

from tremora.arrays import Flags, Floats
from tremora.dynamics.nonlinear.laws import Hysteresis
from tremora.quantities import Real
from tremora.structures.frame import Gauge
from tremora.structures.responses import Quantity


class Share(Real):
    requirement = "should be from 0 to 1"

    def allows(self, values: Floats) -> Flags:
        return (values >= 0) & (values <= 1)


class Sharpness(Real):
    requirement = "should be from 1 to 25"

    def allows(self, values: Floats) -> Flags:
        return (values >= 1) & (values <= 25)


@dataclass(frozen=True)
class Member:
    """Its first stiffness is part of the frame's, and so of the modes that set the damping."""

    stroke: Gauge
    law: Hysteresis
    # How much its force, or its energy, adds to a quantity at a point.
    shares: Mapping[tuple[Quantity, str], Floats | float]
