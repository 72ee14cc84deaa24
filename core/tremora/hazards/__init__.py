"""Hazards: standard normal numbers in, ground motion out. A new kind takes a place in `Hazard`."""

from typing import Annotated, TypeAlias

from pydantic import Field

from tremora.hazards.filtered_noise import CloughPenzien, KanaiTajimi, WhiteNoise

Hazard: TypeAlias = Annotated[WhiteNoise | KanaiTajimi | CloughPenzien, Field(discriminator="kind")]
