"""Tables and names for files that leave Tremora."""

import csv
import io
import re

from tremora.results import Cell, Table


def table_csv(table: Table) -> bytes:
    """UTF-8, with every digit."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, table.columns))
    writer.writerows(map(_inert, row) for row in table.rows)
    return text.getvalue().encode()


def _inert(cell: Cell) -> Cell:
    # A spreadsheet would run text that starts like a formula.
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def file_name(name: str) -> str:
    """`name` as one step of a path, on any system."""
    return re.sub(r"[^\w.+-]+", "_", name).lstrip(".")[-150:] or "file"
