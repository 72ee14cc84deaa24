"""What the import dialog shows of a table: its first rows, and what was detected, so that the user can correct it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from pydantic import Field

from tremora.errors import InputError, inside
from tremora.records.archives import unpack
from tremora.records.channel import Result
from tremora.records.formats import delimited, recognise
from tremora.records.options import Layout
from tremora.records.reading import FileLike, OptionsLike, as_options, as_sources
from tremora.records.series import Format, NotARecordError, Reading
from tremora.records.tables.columns import signal_columns
from tremora.records.tables.detection import detect
from tremora.records.tables.table import Column, Table
from tremora.records.tables.timing import find_timing
from tremora.records.text import HEAD_BYTES, Document

_SHOWN_COLUMNS = 64
_SHOWN_CHARACTERS = 400


class ColumnPreview(Result):
    """A column that is `ignored` is a counter, or derived from others. Columns of text are not listed."""

    number: int
    name: str
    unit: str | None
    role: Literal["time", "channel", "ignored"]


class TablePreview(Result):
    """`encoding` to `time_units` are the values in force for the options of those names, given or detected.

    `lines` are the first lines of a text file as they are, and `rows` the first values of `columns` as they were
    understood. A `problem` says why the table cannot be read with these options; the rest is filled as far as it got.
    """

    source: str
    format: str
    is_table: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_rows: int | None = None
    layout: Layout | None = None
    time_column: str | None = None
    time_units: str | None = None
    lines: list[str] = Field(default_factory=list)
    columns: list[ColumnPreview] = Field(default_factory=list)
    rows: list[list[str]] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    problem: str | None = None


def preview_table(files: Sequence[FileLike] | FileLike, options: OptionsLike = None, rows: int = 20) -> TablePreview:
    """Previews the first file that is a record. Of a text file only the start is parsed, so this is quick."""
    sources, settings = as_sources(files), as_options(options)
    reading = Reading(settings, unpack(sources, settings.encoding))
    if not reading.documents:
        raise InputError("the archive is empty; pack the record's files into it", sources[0].name)
    refused = []
    for document in reading.documents:
        fields: dict[str, object] = {"source": document.name, "format": "unknown"}
        reading.warnings.clear()
        try:
            with inside(document.name, ", "):
                _look(document, recognise(document), reading, min(max(rows, 1), 200), fields)
        except InputError as error:
            fields["problem"] = str(error)
            if isinstance(error, NotARecordError):
                refused.append(fields)
                continue
        return TablePreview.model_validate(fields | {"warnings": reading.warnings})
    return TablePreview.model_validate(refused[0])


def _look(document: Document, kind: Format, reading: Reading, rows: int, fields: dict[str, object]) -> None:
    """Adds to `fields` step by step, so that an error leaves what was learnt before it."""
    fields |= {"format": kind.name, "is_table": kind.table is not None}
    if document.is_text:
        fields |= {"encoding": document.encoding, "lines": _shown(document.head[: rows + 20])}
    if kind.table is None:
        return
    if kind is delimited.FORMAT:
        structure = detect(document, replace(reading, warnings=[]))
        fields |= {"delimiter": structure.dialect.delimiter, "decimal": structure.dialect.decimal}
        fields |= {"header_rows": structure.header_rows, "lines": _shown(document.head[: structure.header_rows + rows])}
        if len(document.data) > HEAD_BYTES and len(document.head) > structure.header_rows + 100:
            document = Document(document.name, "\n".join([*document.head, ""]).encode(), "utf-8")
    table = kind.table(document, reading)
    shown = table.columns[:_SHOWN_COLUMNS]
    cells = [[_cell(column, value) for value in column.values[:rows].tolist()] for column in shown]
    fields |= {"layout": table.layout, "rows": [list(row) for row in zip(*cells, strict=False)]}
    fields["columns"] = _roles(table, [], table.columns)
    timing = find_timing(table, reading)
    fields["columns"] = _roles(table, timing.columns, signal_columns(table, timing))
    if timing.times is not None or timing.unitless:
        fields |= {"time_column": timing.columns[0].label, "time_units": timing.unit}


def _roles(table: Table, clocks: list[Column], signals: list[Column]) -> list[ColumnPreview]:
    return [
        ColumnPreview(
            number=column.number,
            name=column.label,
            unit=column.unit or (table.notes.unit if column in signals else None),
            role="time" if column in clocks else "channel" if column in signals else "ignored",
        )
        for column in table.columns[:_SHOWN_COLUMNS]
    ]


def _cell(column: Column, value: float) -> str:
    if column.stamps is None or not abs(value) < 1e12:
        return f"{value:.15g}"
    return column.stamps.shown(value)


def _shown(lines: list[str]) -> list[str]:
    return [line[:_SHOWN_CHARACTERS] for line in lines]
