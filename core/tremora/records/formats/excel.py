"""Excel workbooks, through calamine. A sheet is written out as text, so that it is understood like any other table."""

import io
import re
import zipfile
from dataclasses import replace
from datetime import date, time, timedelta
from typing import Any

from tremora.errors import InputError, inside
from tremora.records.archives import is_workbook, member_names
from tremora.records.channel import find_channel
from tremora.records.formats.delimited import text_table
from tremora.records.formats.libraries import library_reading
from tremora.records.limits import MAX_SHEET_CELLS
from tremora.records.series import NotARecordError, Reading
from tremora.records.tables.columns import table_format
from tremora.records.tables.table import Table
from tremora.records.text import Document
from tremora.settings import unknown

_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_OLD_WORKBOOK = "Workbook".encode("utf-16-le")
_ROW = re.compile(rb"\br\s*=\s*[\"'][A-Za-z]*(\d{1,10})")
_COLUMN = re.compile(rb"\br\s*=\s*[\"']([A-Za-z]{1,7})\d")


def _recognises(document: Document) -> bool:
    content = document.content
    return (content.startswith(_OLD_OFFICE_MARK) and _OLD_WORKBOOK in content) or is_workbook(member_names(content))


def _table(document: Document, reading: Reading) -> Table:
    reading.options_used |= {"sheet", "decimal", "header_rows", "day_first"}
    with library_reading("Excel", "formats"):
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        if not document.content.startswith(_OLD_OFFICE_MARK):
            _check_extent(document.content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(document.content))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        name = _chosen(book, names, reading)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    text = "".join("\t".join(map(_cell, row)) + "\n" for row in rows).encode(errors="replace")
    as_text = replace(reading, options=reading.options.model_copy(update={"delimiter": "\t"}), options_used=set())
    with inside(f"sheet '{name}'", ", "):
        table = text_table(Document(document.name, text, "utf-8"), as_text)
    reading.options_used.add("layout")
    return table


def _check_extent(content: bytes) -> None:
    """Calamine sets aside memory for the rectangle around a sheet's cells, however few they are."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError("this kind of workbook is not read; save it as .xlsx or CSV")
    for member in archive.infolist():
        with archive.open(member) as stream:
            part = stream.read(member.file_size + 1)
        if b"sheetData" in part:
            rows = max((int(match[1]) for match in _ROW.finditer(part)), default=0)
            last = max({match[1].upper() for match in _COLUMN.finditer(part)}, key=lambda c: (len(c), c), default=b"")
            columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
            if rows * columns > MAX_SHEET_CELLS:
                message = (
                    f"a sheet spans {rows:,} rows and {columns:,} columns, and the limit is {MAX_SHEET_CELLS:,} cells"
                )
                raise InputError(f"{message}; save the record as CSV")


def _chosen(book: Any, names: list[str], reading: Reading) -> str:
    if (asked := reading.options.sheet) is not None:
        try:
            return names[find_channel(names, range(1, len(names) + 1), asked)]
        except InputError:
            raise InputError(unknown("sheet", asked, names), "sheet") from None
    sizes = {}
    for name in names:
        top = book.get_sheet_by_name(name).to_python(nrows=2000)
        sizes[name] = sum(any(isinstance(cell, int | float) or _is_numeral(cell) for cell in row) for row in top)
    most = max(sizes.values(), default=0)
    if most < 2:
        raise NotARecordError("no sheet has rows of numbers; check the workbook")
    # Loggers add short sheets about the device.
    filled = [name for name, size in sizes.items() if size > min(most / 5, 100)]
    if len(filled) > 1:
        raise InputError(f"several sheets hold tables; give `sheet` to choose from: {', '.join(filled[:20])}")
    if sum(size > 1 for size in sizes.values()) > 1:
        reading.warn(f"the sheet '{filled[0]}' was read, since the others hold few numbers; `sheet` chooses another")
    return filled[0]


def _is_numeral(cell: object) -> bool:
    return isinstance(cell, str) and re.fullmatch(r"\s*[-+]?[\d.,]+(?:[eE][-+]?\d+)?\s*", cell) is not None


def _cell(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, date | time):
        return cell.isoformat()
    return " ".join(str(cell).replace('"', "'").split())


FORMAT = table_format("Excel", _recognises, _table)
