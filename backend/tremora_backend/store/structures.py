"""Structures, which records, studies and attachments belong to."""

from sqlalchemy import delete, select, update
from sqlalchemy.orm import Session

from tremora.client import wire
from tremora.errors import InputError
from tremora.settings import unknown
from tremora_backend.errors import ConflictError
from tremora_backend.store import queries
from tremora_backend.store.columns import new_id
from tremora_backend.store.tables import Record, Structure, Study


def add(session: Session, new: wire.NewStructure) -> Structure:
    structure = Structure(id=new_id("structure"), name=new.name, notes=new.notes)
    session.add(structure)
    session.flush()
    return structure


def find(session: Session, name_or_id: str) -> str:
    names = dict(session.execute(select(Structure.id, Structure.name)).all())
    found = [key for key, name in names.items() if name_or_id in (key, name)]
    if len(found) > 1:
        raise InputError(f"{len(found)} structures have this name; give one of their ids: {', '.join(found)}")
    if not found:
        raise InputError(unknown("structure", name_or_id, names.values()))
    return found[0]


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
