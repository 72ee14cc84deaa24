"""Structures, which records, studies and attachments belong to."""

from sqlalchemy import delete, update
from sqlalchemy.orm import Session

from tremora.client import wire
from tremora_backend.errors import ConflictError
from tremora_backend.store import queries
from tremora_backend.store.columns import new_id
from tremora_backend.store.tables import Record, Structure, Study


def add(session: Session, new: wire.NewStructure) -> Structure:
    structure = Structure(id=new_id("structure"), name=new.name, notes=new.notes)
    session.add(structure)
    session.flush()
    return structure


def change(session: Session, structure_id: str, changes: wire.StructureChange) -> Structure:
    structure = queries.get(session, Structure, structure_id, lock=True)
    for name in changes.model_fields_set:
        setattr(structure, name, getattr(changes, name))
    return structure


def listed(session: Session, search: str | None, paging: queries.Paging) -> wire.Page[wire.Structure]:
    return queries.page(session, wire.Structure, Structure, queries.matching(Structure, search), paging)


def remove(session: Session, structure_id: str, force: bool) -> None:
    queries.get(session, Structure, structure_id, lock=True)
    records = queries.count(session, Record, Record.structure_id == structure_id)
    studies = queries.count(session, Study, Study.structure_id == structure_id)
    if (records or studies) and not force:
        raise ConflictError(
            f"its records ({records}) and studies ({studies}) would be kept, but belong to no structure; "
            "confirm with `force`"
        )
    session.execute(update(Study).filter_by(structure_id=structure_id).values(automatic_record=None))
    session.execute(delete(Structure).filter_by(id=structure_id))
