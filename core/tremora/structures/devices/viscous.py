from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from tremora.arrays import Flags, Floats
from tremora.dynamics.nonlinear.laws import PowerLaw
from tremora.mechanics.forms import Form
from tremora.mechanics.mesh import Link
from tremora.quantities import Batch, NonNegative, Real
from tremora.structures.devices.base import Brace


class VelocityExponent(Real):
    requirement = "should be from 0.1 to 2"

    def allows(self, values: Floats) -> Flags:
        return (values >= 0.1) & (values <= 2)


class ViscousDamper(Brace):
    """A dashpot: its force is the coefficient times a power of the rate of its stroke."""

    kind: Literal["viscous"] = "viscous"
    coefficient: NonNegative = Field(description="The force at 1 m/s, in N: with an exponent of 1, in N·s/m.")
    exponent: VelocityExponent = Field(VelocityExponent(1), description="Of the velocity. At 1 the damper is linear.")

    @property
    def linear(self) -> bool:
        return not self.exponent.names and bool(self.exponent({}) == 1)

    def link(self, axes: Sequence[Form], batch: Batch) -> Link:
        if self.linear:
            return Link(axes, damping=batch(self.coefficient))
        return Link(axes, law=PowerLaw(batch(self.coefficient), batch(self.exponent)))
