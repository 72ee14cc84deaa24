"""Devices that are added to a structure. A new one takes a file here and a place in `Device`."""

from typing import Annotated, TypeAlias

from pydantic import Field

from tremora.structures.devices.hysteretic import Bilinear, BoucWen, Friction
from tremora.structures.devices.rubber_bearing import RubberBearing
from tremora.structures.devices.tuned_mass import TunedMassDamper
from tremora.structures.devices.viscous import ViscousDamper

Device: TypeAlias = Annotated[
    TunedMassDamper | ViscousDamper | BoucWen | Bilinear | Friction | RubberBearing, Field(discriminator="kind")
]
