"""A structure with all that belongs to it, as a zip archive that any store can take in.

`manifest.json` holds the format's version and the rows of each table. The bytes of each file are in `files/ID`, and
the JSON of each result in `results/ID`. Ids are kept, so the studies' text stays valid.
"""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json
from sqlalchemy import Column, ColumnElement, insert, select, union
from sqlalchemy.orm import Session

import tremora
from tremora.client import wire
from tremora.errors import InputError
from tremora.records import MAX_FILE_BYTES
from tremora_backend.store import files, jobs, results, structures
from tremora_backend.store.columns import now
from tremora_backend.store.database import Database
from tremora_backend.store.tables import File, Job, JobInput, Record, Result, Row, Structure, Study, StudyInput

FORMAT_VERSION = 1

_MANIFEST = "manifest.json"
# Each comes after those that it refers to.
_TABLES: tuple[type[Row], ...] = (Structure, Record, File, Study, StudyInput, Job, JobInput, Result)
_Rows = dict[str, list[dict[str, Any]]]


def export_structure(database: Database, name_or_id: str, path: Path) -> str:
    """Records and attachments that its studies use come along, also where they belong elsewhere."""
    if path.exists():
        raise InputError("this exists already; remove it, or choose another name", str(path))
    try:
        with (
            database.reading() as session,
            zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            if session.get_bind().dialect.name == "postgresql":
                session.connection(execution_options={"isolation_level": "REPEATABLE READ"})
            rows = _rows_of(session, structures.find(session, name_or_id))
            archive.writestr(_MANIFEST, to_json({"format_version": FORMAT_VERSION, "tables": rows}))
            for row in rows["files"]:
                archive.writestr(f"files/{row['id']}", files.read(session, File(**row)).content)
            for row in rows["results"]:
                archive.writestr(f"results/{row['id']}", results.content(session, row["id"]))
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    return _described(rows)


def import_structure(database: Database, path: Path) -> str:
    """All of it, or nothing. A record or attachment that is here already stays as it is."""
    with _damage_explained(path), zipfile.ZipFile(path) as archive:
        # An archive that was unpacked and packed again has gained a folder.
        found = next((name for name in archive.namelist() if name.rpartition("/")[2] == _MANIFEST), _MANIFEST)
        read = partial(_member, archive, found.removesuffix(_MANIFEST))
        manifest = json.loads(read(_MANIFEST))
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError("a newer Tremora has written this archive; upgrade to import it", str(path))
        rows = {table.__tablename__: _typed(table, manifest["tables"][table.__tablename__]) for table in _TABLES}
        with database.writing() as session:
            for table in _TABLES:
                for row in rows[table.__tablename__]:
                    _add(session, read, table, row)
            _check_readable(session, rows)
            return _described(rows)


def _rows_of(session: Session, structure_id: str) -> _Rows:
    study_ids = select(Study.id).where(Study.structure_id == structure_id)
    job_ids = select(Job.id).where(Job.study_id.in_(study_ids))
    used = union(
        select(StudyInput.input_id).where(StudyInput.study_id.in_(study_ids)),
        select(JobInput.input_id).where(JobInput.job_id.in_(job_ids)),
    )
    is_record = (Record.structure_id == structure_id) | Record.id.in_(used)
    of_record = File.record_id.in_(select(Record.id).where(is_record))
    conditions: dict[type[Row], ColumnElement[bool]] = {
        Structure: Structure.id == structure_id,
        Record: is_record,
        File: (File.structure_id == structure_id) | File.id.in_(used) | of_record,
        Study: Study.structure_id == structure_id,
        StudyInput: StudyInput.study_id.in_(study_ids),
        Job: Job.study_id.in_(study_ids),
        JobInput: JobInput.job_id.in_(job_ids),
        Result: Result.job_id.in_(job_ids),
    }
    rows = {
        table.__tablename__: [dict(row) for row in session.execute(select(*_columns(table)).where(where)).mappings()]
        for table, where in conditions.items()
    }
    for row in (*rows["records"], *rows["files"]):
        row["structure_id"] = structure_id if row["structure_id"] == structure_id else None
    return rows


def _columns(table: type[Row]) -> list[Column[Any]]:
    return [column for column in Row.metadata.tables[table.__tablename__].columns if column.name != "content"]


def _typed(table: type[Row], rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    hints = {name: hint.__args__[0] for name, hint in table.__annotations__.items()}
    adapters = {column.name: TypeAdapter(hints[column.name]) for column in _columns(table)}
    return [{name: adapter.validate_python(row[name]) for name, adapter in adapters.items()} for row in rows]


def _add(session: Session, read: Callable[[str], bytes], table: type[Row], row: dict[str, Any]) -> None:
    if "id" in row and session.get(table, row["id"]) is not None:
        if table in (Record, File):
            return
        what = f"the {table.__name__.lower()} '{row.get('name', row['id'])}'"
        raise InputError(f"{what} is in this store already; delete it first, or import into another store")
    if table is Job and row["status"] in wire.ACTIVE:
        row = row | {"status": "cancelled", "finished_at": now(), "message": "", "shift_id": None, "preview": None}
    if table is Result:
        row = row | {"content": read(f"results/{row['id']}")}
        tremora.parse_result(row["content"])
    session.execute(insert(table).values(row))
    if table is File:
        content = read(f"files/{row['id']}")
        if (len(content), hashlib.sha256(content).hexdigest()) != (row["size"], row["sha256"]):
            raise ValueError(f"the bytes of '{row['name']}' have changed")
        files.add_content(session, row["id"], content)


def _check_readable(session: Session, rows: _Rows) -> None:
    """One row that the API could not answer with would break every list that holds it."""
    for row in rows["records"]:
        wire.StoredRecord.model_validate(session.get(Record, row["id"]))
    for row in rows["studies"]:
        wire.StoredStudy.model_validate(row)
    for row in rows["jobs"]:
        jobs.detail(session, row["id"])
    for row in rows["results"]:
        results.info(session, row["id"])


def _member(archive: zipfile.ZipFile, folder: str, name: str) -> bytes:
    with archive.open(folder + name) as member:
        if archive.getinfo(folder + name).file_size > MAX_FILE_BYTES:
            raise ValueError(f"'{name}' is larger than any file that Tremora stores")
        return member.read(MAX_FILE_BYTES)


def _described(rows: _Rows) -> str:
    counts = ", ".join(f"{name}: {len(rows[name])}" for name in ("records", "studies", "jobs", "results"))
    return f"'{rows['structures'][0]['name']}' ({counts})"


@contextmanager
def _damage_explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read the archive: {error.strerror or error}", str(path)) from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, LookupError, TypeError, ValueError) as error:
        cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error).strip('"')
        message = f"this is not a whole archive from `tremora export` ({cause:.200}); export it again"
        raise InputError(message, str(path)) from None
