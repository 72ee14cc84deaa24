"""Structures, which records, studies and results belong to."""

from fastapi import APIRouter

from tremora.client import wire
from tremora_backend.api.parameters import Force, Search, ThePage, TheService
from tremora_backend.store import queries, structures, tables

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
