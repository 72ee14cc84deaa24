"""Stored records: original files, the options that they are read with, and what the readers made of them."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC
from typing import Any

from sqlalchemy import delete, select, update
from sqlalchemy.orm import Session

from tremora.client import wire
from tremora.errors import InputError
from tremora.records import ReadOptions, RecordSummary, SourceFile
from tremora_backend.store import files, queries
from tremora_backend.store.columns import new_id
from tremora_backend.store.tables import JobInput, Record


def add(
    session: Session, sources: Sequence[SourceFile], details: wire.RecordChange, reading: RecordSummary | InputError
) -> Record:
    queries.check_structure(session, details.structure_id)
    names = sources[0].name[:180] + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")
    record = Record(
        id=new_id("rec"),
        name=details.name if "name" in details.model_fields_set else names,
        notes=details.notes,
        structure_id=details.structure_id,
        date_given=details.measured_at,
        **_read_as(details.options, reading),
    )
    session.add(record)
    session.flush()
    for position, source in enumerate(sources):
        files.add(session, source, record.id, position)
    return record


def change(session: Session, record: Record, changes: wire.RecordChange, summary: RecordSummary | None) -> None:
    """`summary` is what new options make of the files."""
    queries.check_structure(session, changes.structure_id)
    values = {name: value for name, value in changes if name in changes.model_fields_set and name != "options"}
    for name, value in (values | (_read_as(changes.options, summary) if summary else {})).items():
        setattr(record, "date_given" if name == "measured_at" else name, value)
    inputs = update(JobInput).filter_by(input_id=record.id)
    session.execute(inputs.values(name=record.name, measured_at=record.measured_at))


def sources(session: Session, record_id: str) -> list[SourceFile]:
    return [files.read(session, file) for file in queries.get(session, Record, record_id).files]


def listed(
    session: Session, structure_id: str | None, search: str | None, paging: queries.Paging
) -> wire.Page[wire.StoredRecord]:
    where = queries.matching(Record, search, structure_id=structure_id)
    return queries.page(session, wire.StoredRecord, Record, where, paging, select(Record))


def remove(session: Session, record_id: str, force: bool) -> None:
    queries.get(session, Record, record_id, lock=True)
    files.check_unused(session, record_id, force)
    session.execute(delete(Record).filter_by(id=record_id))


def _read_as(options: ReadOptions, reading: RecordSummary | InputError) -> dict[str, Any]:
    digest = hashlib.sha256(options.model_dump_json(exclude_none=True).encode()).hexdigest()
    columns = {"options": options.model_dump(mode="json", exclude_none=True), "digest": digest}
    if isinstance(reading, InputError):
        return columns | {"status": "unreadable", "problems": [asdict(problem) for problem in reading.problems]}
    starts = [moment for channel in reading.channels if (moment := channel.start_time or channel.event_time)]
    return columns | {
        "status": "questions" if reading.questions else "ready",
        "summary": reading.model_dump(mode="json"),
        "problems": [],
        "date_in_file": min((start.replace(tzinfo=UTC) for start in starts), default=None),
    }
