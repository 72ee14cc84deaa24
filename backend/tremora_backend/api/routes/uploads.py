"""The routes that take files, and so have a larger limit on their bodies."""

from typing import Annotated

from fastapi import APIRouter, Form, UploadFile

from tremora.client import wire
from tremora.errors import InputError
from tremora_backend.api.parameters import TheService, parse_options, source_of
from tremora_backend.store import files as stored_files
from tremora_backend.store import queries

router = APIRouter()


@router.post("/records", status_code=201, tags=["records"])
def upload_record(
    service: TheService,
    files: list[UploadFile],
    name: Annotated[wire.Name | None, Form()] = None,
    notes: Annotated[wire.Notes, Form()] = "",
    options: Annotated[str, Form(description="A record's options, as JSON or YAML.")] = "{}",
    structure_id: Annotated[wire.Id | None, Form()] = None,
    measured_at: Annotated[wire.Moment | None, Form()] = None,
    keep_unreadable: Annotated[bool, Form(description="Store what cannot be read, to correct its options.")] = False,
) -> wire.StoredRecord:
    """Stores the files as one record, and starts the studies that run by themselves on the structure's records."""
    details = wire.RecordChange(
        notes=notes,
        options=parse_options(options),
        structure_id=structure_id,
        measured_at=measured_at,
        **({"name": name} if name else {}),
    )
    return service.add_record([source_of(file) for file in files], details, keep_unreadable)


@router.post("/attachments", status_code=201, tags=["attachments"])
def upload_attachment(
    service: TheService, file: UploadFile, structure_id: Annotated[wire.Id | None, Form()] = None
) -> wire.Attachment:
    """Stores a file that is not a record, such as a matrix or a table of runs."""
    source = source_of(file)
    if not source.content:
        raise InputError("the file is empty", source.name)
    with service.database.writing() as session:
        queries.check_structure(session, structure_id)
        return wire.Attachment.model_validate(stored_files.add(session, source, structure_id=structure_id))
