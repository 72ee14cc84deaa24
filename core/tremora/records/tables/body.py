"""Parses the rows of a text table, a piece at a time.

`_Rows.carefully` defines what is accepted, and names the line of a fault. The pieces of a large file go through
a compiled parser first, and fall back on it when anything is out of the ordinary.
"""

import math
from array import array
from collections.abc import Iterator

import numpy as np

from tremora.errors import InputError
from tremora.records.limits import MAX_VALUES, check_channels, check_values
from tremora.records.series import Reading
from tremora.records.tables.arrangement import unwrapped
from tremora.records.tables.cells import is_comment, is_empty
from tremora.records.tables.detection import Structure
from tremora.records.tables.headings import split_unit
from tremora.records.tables.stamps import StampColumn
from tremora.records.tables.table import Column, Table
from tremora.records.text import Document, count_line_ends

PIECE_BYTES = 1_000_000
# Smaller tables are parsed sooner than the compiled parser is loaded.
COMPILED_ABOVE_BYTES = 10_000_000
_MAX_LINE_BYTES = 50_000_000
_MAX_FOOTER_LINES = 20
# With more columns than this and far fewer lines, time runs along the lines.
_WIDE = 100


def read_table(document: Document, structure: Structure, reading: Reading) -> Table:
    layout = reading.options.layout
    reading.options_used.add("layout")
    width = len(structure.kinds)
    if layout == "rows" or (
        layout is None and width > _WIDE and document.line_count - structure.header_rows <= width / 4
    ):
        return _channels_in_rows(document, structure, reading)
    check_channels(sum(kind == "number" for kind in structure.kinds) - 1)
    rows = _Rows(structure, reading, document.line_count)
    for first_line, piece in pieces(document, structure.header_rows):
        if len(document.data) <= COMPILED_ABOVE_BYTES or not rows.quickly(piece):
            rows.carefully(document.decode(piece), first_line)
    columns = rows.finish()
    _check_ends(document, structure, columns, reading)
    # Words between blanks may be a title rather than headings.
    is_unnamed = not any(structure.names) or (structure.dialect.delimiter == " " and not any(structure.units))
    if series := unwrapped(columns, is_unnamed, reading):
        return Table(series, structure.notes, "wrapped")
    if rows.short_line:
        mend = ", or give `layout: wrapped` if the rows are one series" if is_unnamed else ""
        raise rows.wrong_width(*rows.short_line, mend)
    return Table(columns, structure.notes)


def _check_ends(document: Document, structure: Structure, columns: list[Column], reading: Reading) -> None:
    """Refuses two things that parse as samples and are not: a count above the data, and a number that was cut."""
    if len(columns) == 1 and reading.options.header_rows is None and len(values := columns[0].values) > 20:
        for index, value in enumerate(values[:3].tolist()):
            if 1 <= len(values) - value <= 3 and value % 1 == 0 and value > 3 * np.fmax.reduce(np.abs(values[3:])):
                raise InputError(
                    f"{value:.0f} looks like the number of samples rather than a sample; give `header_rows` "
                    "to say how many lines come before the data",
                    f"line {structure.header_rows + index + 1}",
                )
    if not document.data[-1:].isspace():
        lines = document.decode(document.data[-20_000:])[1:][-6:]
        ends = [(structure.dialect.split(line) or [""])[-1].strip() for line in lines]
        exponents = [len(end.upper().partition("E")[2]) for end in ends]
        if len(ends) == 6 and exponents[-1] < min(exponents[:-1]) == max(exponents) and ends[-1].strip("-+0.,"):
            value = structure.dialect.number(ends[-1])
            if value is not None and not math.isnan(value):
                message = f"the file ends inside the number '{ends[-1]}'; fetch it again"
                raise InputError(message, f"line {document.line_count}")


def pieces(document: Document, header_rows: int) -> Iterator[tuple[int, bytes]]:
    """Whole lines from below the header, each run with the number of its first line."""
    data, start, line = document.data, 0, header_rows + 1
    for _ in range(header_rows):
        start = data.find(b"\n", start) + 1
    while start < len(data):
        end = data.find(b"\n", start + PIECE_BYTES) + 1 or len(data)
        if end - start > _MAX_LINE_BYTES:
            message = f"a line is longer than {_MAX_LINE_BYTES // 10**6} MB; save the table with a row per sample"
            raise InputError(message, f"line {line + data.count(10, start, start + PIECE_BYTES)}")
        piece = data[start:end]
        yield line, piece
        start, line = end, line + count_line_ends(piece)


class _Rows:
    def __init__(self, structure: Structure, reading: Reading, lines: int) -> None:
        self.structure, self.reading, self.dialect = structure, reading, structure.dialect
        self.width = len(structure.kinds)
        self.read = [index for index, kind in enumerate(structure.kinds) if kind != "text"]
        self.needed = max(
            (i + 1 for i, kind in enumerate(structure.kinds) if kind != "missing" or self.name(i)), default=1
        )
        self.stamps = {
            index: StampColumn(reading.options.day_first)
            for index, kind in enumerate(structure.kinds)
            if kind == "stamp"
        }
        self.table = np.empty((len(self.read), min(lines, MAX_VALUES // len(self.read))))
        self.count = 0
        self.short_line: tuple[int, int] | None = None
        self.footer: list[InputError] = []
        self.empty_lines: list[int] = []

    def name(self, index: int) -> str:
        return self.structure.names[index] if index < len(self.structure.names) else ""

    def quickly(self, piece: bytes) -> bool:
        from tremora.records.tables.scanning import scan

        if self.short_line or self.footer:
            return False
        rows = scan(piece, self.dialect, self.width, self.read, self.stamps, self.table, self.count)
        self.count += max(rows, 0)
        return rows >= 0

    def carefully(self, lines: list[str], first_line: int) -> None:
        values = array("d")
        split, width = self.dialect.split, self.width
        is_simple = not self.stamps and len(self.read) == width and self.dialect.decimal == "."
        for number, line in enumerate(lines, start=first_line):
            cells = split(line)
            if is_simple and len(cells) == width and not (self.short_line or self.footer) and "_" not in line:
                try:
                    values.extend([float(cell) for cell in cells])
                    continue
                except ValueError:
                    pass
            if not is_empty(line) and not is_comment(line):
                values.extend(self._row(cells, number))
            elif is_empty(line) and (values or self.count) and len(self.empty_lines) < 2:
                self.empty_lines.append(self.count + len(values) // len(self.read))
        block = np.frombuffer(values).reshape(-1, len(self.read))
        check_values((self.count + len(block)) * len(self.read))
        self.table[:, self.count : self.count + len(block)] = block.T
        self.count += len(block)

    def _row(self, cells: list[str], number: int) -> list[float]:
        row, fault = [], None
        for index in self.read:
            cell = cells[index] if index < len(cells) else ""
            value = self.stamps[index].seconds(cell) if index in self.stamps else self.dialect.number(cell)
            if value is None and fault is None:
                fault = self._not_a_number(cell, index, number)
            row.append(math.nan if value is None else value)
        # Words under the table, such as "End" or "Mean, 0.1", are a footer as long as no data follow.
        if fault and math.isnan(row[0]) and (self.count or number > self.structure.header_rows + 1):
            self.footer.append(fault)
            if len(self.footer) <= _MAX_FOOTER_LINES and not any(mark.isdecimal() for mark in cells[0].strip()[:2]):
                return []
        if self.footer or fault:
            raise self.footer[0] if self.footer else fault or InputError("")
        if self.short_line:
            raise self.wrong_width(*self.short_line)
        if "".join(cells[self.width :]).strip():
            raise self.wrong_width(number, len(cells))
        if len(cells) < self.needed:
            self.short_line = number, len(cells)
        return row

    def _not_a_number(self, cell: str, index: int, number: int) -> InputError:
        what = "a date or time" if index in self.stamps else "a number"
        column = f"'{self.name(index)}'" if self.name(index) else index + 1
        mend = "correct it, or write NaN for a missing value"
        if number <= self.structure.header_rows + 10:
            mend += "; if the data start further down, give `header_rows`"
        return InputError(f"'{cell.strip()[:40]}' is not {what}; {mend}", f"line {number}, column {column}")

    def wrong_width(self, number: int, cells: int, other_mend: str = "") -> InputError:
        return InputError(
            f"this row has {cells} {'cell' if cells == 1 else 'cells'}, and the table has {self.needed} columns; "
            f"the file is cut short or damaged, so correct or remove the row{other_mend}",
            f"line {number}",
        )

    def finish(self) -> list[Column]:
        if self.footer:
            self.reading.warn(f"the text from {self.footer[0].problems[0].place.partition(',')[0]} on was left out")
        if self.width == 1 and self.empty_lines and self.empty_lines[0] < self.count:
            self.reading.warn(
                f"empty lines were passed over, the first after sample {self.empty_lines[0]}; "
                "if they stand for missing samples, write NaN there"
            )
        if words := [self.name(i) or f"column {i + 1}" for i in range(self.width) if i not in self.read]:
            self.reading.warn(f"left out, since they hold text rather than numbers: {', '.join(words[:10])}")
        if self.count < 2:
            raise InputError("the table has fewer than two rows of numbers; check the file")
        units = self.structure.units
        columns = []
        for index, values in zip(self.read, self.table[:, : self.count], strict=True):
            if self.name(index) or not np.isnan(values).all():
                unit = units[index] if index < len(units) else None
                columns.append(Column(index + 1, values, self.name(index), unit, self.stamps.get(index)))
        return columns


def _channels_in_rows(document: Document, structure: Structure, reading: Reading) -> Table:
    """Each line is a channel, and may start with its name."""
    dialect, columns = structure.dialect, list[Column]()
    header_rows = structure.header_rows
    for first_line, piece in pieces(document, header_rows):
        for number, line in enumerate(document.decode(piece), start=first_line):
            if is_empty(line) or is_comment(line):
                continue
            cells = dialect.split(line.rstrip(dialect.delimiter + "\r "))
            name, unit = split_unit(cells.pop(0)) if dialect.number(cells[0]) is None else ("", None)
            values = [dialect.number(cell) for cell in cells]
            if None in values:
                raise InputError(f"'{cells[values.index(None)][:40]}' is not a number; correct it", f"line {number}")
            if columns and len(values) != len(columns[0].values):
                message = f"this row has {len(values)} values and the first has {len(columns[0].values)}; correct it"
                raise InputError(message, f"line {number}")
            columns.append(Column(len(columns) + 1, np.array(values, dtype=np.float64), name, unit))
            check_channels(len(columns) - 1)
            check_values(len(columns) * len(values))
    return Table(columns, structure.notes, "rows")
