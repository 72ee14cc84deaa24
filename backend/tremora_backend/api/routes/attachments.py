"""Uploaded files that are not records."""

from fastapi import APIRouter

from tremora.client import wire
from tremora_backend.api.parameters import Download, Force, ThePage, TheService
from tremora_backend.store import files

router = APIRouter(prefix="/attachments", tags=["attachments"])


@router.get("")
def list_attachments(
    service: TheService, paging: ThePage, structure_id: str | None = None
) -> wire.Page[wire.Attachment]:
    with service.database.reading() as session:
        return files.attachments(session, structure_id, paging)


@router.get("/{attachment_id}")
def get_attachment(service: TheService, attachment_id: str) -> wire.Attachment:
    with service.database.reading() as session:
        return wire.Attachment.model_validate(files.attachment(session, attachment_id))


@router.get("/{attachment_id}/file", response_class=Download)
def download_attachment(service: TheService, attachment_id: str) -> Download:
    with service.database.reading() as session:
        source = files.read(session, files.attachment(session, attachment_id))
    return Download.of(source.name, source.content)


@router.delete("/{attachment_id}", status_code=204)
def delete_attachment(service: TheService, attachment_id: str, force: Force = False) -> None:
    with service.database.writing() as session:
        files.delete_attachment(session, attachment_id, force)
