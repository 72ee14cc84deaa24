"""That a hazard fits the rest of a study."""

from collections.abc import Collection

from tremora.errors import inside
from tremora.hazards import Hazard
from tremora.model.record_entries import split_reference
from tremora.structures import Structure


def check_hazard(hazard: Hazard, records: Collection[str], structure: Structure | None) -> None:
    for place, reference in hazard.channels().items():
        with inside(f"hazard.{place}"):
            split_reference(reference, records)
    if structure is not None:
        with inside("hazard"):
            structure.check_components(hazard.components)
