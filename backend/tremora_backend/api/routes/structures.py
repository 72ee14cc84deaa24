"""Structures, which records, studies and results belong to."""

from typing import Annotated

from fastapi import APIRouter, Query

from tremora.client import wire
from tremora.timeline import Timeline
from tremora_backend.api.parameters import Force, Search, ThePage, TheService
from tremora_backend.store import queries, structures, tables, timelines

router = APIRouter(prefix="/structures", tags=["structures"])


@router.post("", status_code=201)
def create_structure(service: TheService, new: wire.NewStructure) -> wire.Structure:
    with service.database.writing() as session:
        return wire.Structure.model_validate(structures.add(session, new))


@router.get("")
def list_structures(service: TheService, paging: ThePage, search: Search = None) -> wire.Page[wire.Structure]:
    with service.database.reading() as session:
        return structures.listed(session, search, paging)


@router.get("/{structure_id}")
def get_structure(service: TheService, structure_id: str) -> wire.Structure:
    with service.database.reading() as session:
        return wire.Structure.model_validate(queries.get(session, tables.Structure, structure_id))


@router.patch("/{structure_id}")
def change_structure(service: TheService, structure_id: str, changes: wire.StructureChange) -> wire.Structure:
    with service.database.writing() as session:
        return wire.Structure.model_validate(structures.change(session, structure_id, changes))


@router.delete("/{structure_id}", status_code=204)
def delete_structure(service: TheService, structure_id: str, force: Force = False) -> None:
    """Its records and studies are kept."""
    with service.database.writing() as session:
        structures.remove(session, structure_id, force)


@router.get("/{structure_id}/timeline")
def get_timeline(
    service: TheService,
    structure_id: str,
    share: Annotated[float, Query(ge=0, lt=1, description="The loss whose probability is given: 0.1 is 10 %.")] = 0.1,
    baseline: Annotated[str | None, Query(description="A job. By default, the earliest with a posterior.")] = None,
    study_id: Annotated[str | None, Query(description="By default, all of the structure's studies.")] = None,
    analysis: Annotated[str | None, Query(description="Which posterior. By default, each study's first.")] = None,
) -> Timeline:
    """Frequencies, parameters and reliability at each date."""
    return timelines.of_structure(service.database, structure_id, share, baseline, study_id, analysis)
