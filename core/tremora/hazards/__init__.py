"""Hazards: standard normal numbers in, ground motion out. A new kind takes a place in `Hazard`."""

from typing import TYPE_CHECKING, Annotated, TypeAlias

from pydantic import Field

from tremora.hazards.base import BaseHazard
from tremora.hazards.filtered_noise import CloughPenzien, KanaiTajimi, WhiteNoise
from tremora.hazards.point_source import PointSource
from tremora.hazards.record_suite import RecordSuite

if TYPE_CHECKING:
    Hazard: TypeAlias = BaseHazard
else:
    Hazard = Annotated[
        WhiteNoise | KanaiTajimi | CloughPenzien | PointSource | RecordSuite, Field(discriminator="kind")
    ]
