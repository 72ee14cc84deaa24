"""That a hazard fits the rest of a study."""

from collections.abc import Collection

from tremora.errors import InputError, inside
from tremora.hazards import Hazard
from tremora.model.record_entries import split_reference
from tremora.structures import Structure


def check_hazard(hazard: Hazard, records: Collection[str], structure: Structure | None) -> None:
    for place, reference in hazard.channels().items():
        with inside(f"hazard.{place}"):
            split_reference(reference, records)
    if hazard.two_way and structure is not None:
        try:
            structure.turned()
        except InputError as error:
            raise InputError(str(error), "hazard") from None
