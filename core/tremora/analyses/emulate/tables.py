"""Named columns of numbers from a text table, such as a plan with its results filled in."""

from collections.abc import Sequence

import numpy as np

from tremora.arrays import Floats
from tremora.errors import InputError, inside
from tremora.records import SourceFile
from tremora.records.tables.cells import Dialect, is_comment, is_empty
from tremora.records.text import Document
from tremora.settings import unknown

_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEADER_LINES = 50


def read_columns(source: SourceFile, names: Sequence[str], most_rows: int) -> dict[str, Floats]:
    """The heading is the first line that has all the names. Other columns are passed over."""
    document = Document(source.name, source.content)
    with inside(source.name, ", "):
        if not document.is_text:
            raise InputError("this is not a text table; save it as CSV")
        lines = [(number, line) for number, line in enumerate(document.lines(), start=1) if not is_empty(line)]
        start, delimiter, headings = _heading([line for _, line in lines[:_HEADER_LINES]], names)
        split = Dialect(delimiter, ".").split
        rows = [(number, split(line)) for number, line in lines[start + 1 :] if not is_comment(line)]
        if not 0 < len(rows) <= most_rows:
            raise InputError(f"the table has {len(rows):,} rows below its heading; it should have 1 to {most_rows:,}")
        for number, cells in rows:
            if any(cell.strip() for cell in cells[len(headings) :]):
                mend = "with decimal commas, separate the columns by semicolons"
                raise InputError(f"there are {len(cells)} cells for {len(headings)} headings; {mend}", f"line {number}")
            if delimiter == " " and len(cells) < len(headings):
                raise InputError(f"there are only {len(cells)} cells for {len(headings)} headings", f"line {number}")
        columns = {name: headings.index(name) for name in names}
        texts = {name: [(cells[at : at + 1] or [""])[0] for _, cells in rows] for name, at in columns.items()}
        every = [cell for column in texts.values() for cell in column]
        commas = any("," in cell and Dialect(delimiter, ".").number(cell) is None for cell in every)
        dialect = Dialect(delimiter, "," if commas else ".")
        return {name: _numbers(name, cells, [number for number, _ in rows], dialect) for name, cells in texts.items()}


def _heading(lines: Sequence[str], names: Sequence[str]) -> tuple[int, str, list[str]]:
    spelt = {name.casefold(): name for name in names}
    options = []
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            cells = [cell.strip().strip("'\"") for cell in Dialect(delimiter, ".").split(line.lstrip("#% "))]
            cells = [cell if cell in names else spelt.get(cell.casefold(), cell) for cell in cells]
            options.append((index, delimiter, cells))
    index, delimiter, cells = max(options, key=lambda each: len(set(names) & set(each[2])), default=(0, ",", []))
    for name in names:
        if name not in cells:
            others = [cell for cell in cells if cell and cell not in names]
            message = unknown("column", name, others) if others else f"there is no column '{name}'"
            raise InputError(f"{message}; head each column with its bare name, and give values in the study's units")
        if cells.count(name) > 1:
            raise InputError(f"two columns are called '{name}'; drop or rename one")
    return index, delimiter, cells


def _numbers(name: str, cells: Sequence[str], lines: Sequence[int], dialect: Dialect) -> Floats:
    values = np.array([np.nan if (value := dialect.number(cell)) is None else value for cell in cells])
    if (bad := ~(np.abs(values) < 1e100)).any():
        cell = cells[int(bad.argmax())].strip()
        fault = f"is '{cell:.40}', which is not a number" if cell else "is empty"
        raise InputError(f"'{name}' {fault}; fill it in, or delete the row", f"line {lines[int(bad.argmax())]}")
    return values
