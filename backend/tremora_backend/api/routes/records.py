"""Stored records."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query

from tremora.client import wire
from tremora.errors import InputError
from tremora.records import TablePreview, preview_table, write_at2, write_csv
from tremora_backend.api.parameters import Channels, Download, Force, Search, ThePage, TheService, chosen, parse_options
from tremora_backend.store import files, inputs, queries, records, tables

router = APIRouter(prefix="/records", tags=["records"])


@router.get("")
def list_records(
    service: TheService, paging: ThePage, structure_id: str | None = None, search: Search = None
) -> wire.Page[wire.StoredRecord]:
    with service.database.reading() as session:
        return records.listed(session, structure_id, search, paging)


@router.get("/{record_id}")
def get_record(service: TheService, record_id: str) -> wire.StoredRecord:
    with service.database.reading() as session:
        return wire.StoredRecord.model_validate(queries.get(session, tables.Record, record_id))


@router.patch("/{record_id}")
def change_record(service: TheService, record_id: str, changes: wire.RecordChange) -> wire.StoredRecord:
    """Options with which the files cannot be read are refused, and nothing changes."""
    return service.change_record(record_id, changes)


@router.delete("/{record_id}", status_code=204)
def delete_record(service: TheService, record_id: str, force: Force = False) -> None:
    with service.database.writing() as session:
        records.remove(session, record_id, force)


@router.get("/{record_id}/preview")
def preview_record(
    service: TheService,
    record_id: str,
    options: Annotated[str | None, Query(description="To try in place of the stored ones, as JSON or YAML.")] = None,
    rows: Annotated[int, Query(ge=1, le=200)] = 20,
) -> TablePreview:
    """The start of a table, and what was detected about it."""
    tried = parse_options(options) if options else inputs.stored_options(service.database, record_id)
    with service.database.reading() as session:
        sources = records.sources(session, record_id)
    return preview_table(sources, tried, rows)


@router.get("/{record_id}/files/{number}", response_class=Download)
def download_record_file(service: TheService, record_id: str, number: int) -> Download:
    """The original bytes of one of the record's files, counted from 1."""
    with service.database.reading() as session:
        stored = queries.get(session, tables.Record, record_id).files
        if not 1 <= number <= len(stored):
            raise queries.missing("file", str(number))
        source = files.read(session, stored[number - 1])
    return Download.of(source.name, source.content)


@router.get("/{record_id}/export", response_class=Download)
def export_record(
    service: TheService, record_id: str, channel: Channels = None, format: Literal["csv", "at2"] = "csv"
) -> Download:
    """The channels after processing."""
    name, channels = get_record(service, record_id).name, chosen(service, record_id, channel)
    if format == "csv":
        return Download.of(f"{name.removesuffix('.csv')}-processed.csv", write_csv(channels))
    if len(channels) > 1:
        raise InputError("an AT2 file holds one channel; choose it", "channel")
    return Download.of(f"{name.removesuffix('.csv')}-{channels[0].name}.AT2", write_at2(channels[0]))
