"""Columns of numbers with their headings, from text, a sheet or an array."""

from dataclasses import dataclass, field

import numpy as np

from tremora.arrays import Floats
from tremora.records.options import Layout
from tremora.records.tables.headings import Notes
from tremora.records.tables.stamps import StampColumn

_ROWS_COMPARED = 20_000


@dataclass(eq=False)
class Column:
    """`number` counts the file's columns from 1. `name` is empty where there is no heading."""

    number: int
    values: Floats
    name: str = ""
    unit: str | None = None
    stamps: StampColumn | None = None

    @property
    def label(self) -> str:
        return self.name or f"column_{self.number}"


@dataclass
class Table:
    columns: list[Column]
    notes: Notes = field(default_factory=Notes)
    layout: Layout = "columns"


def runs_along_rows(rows: Floats) -> bool:
    """Whether a matrix is one series, wrapped.

    Then the step from the end of a row to the start of the next is like that between any neighbours in a row, and
    all of them are smaller than the steps down a column.
    """
    if min(rows.shape) < 2 or len(rows) < 8:
        return False
    rows = np.clip(np.nan_to_num(rows[:_ROWS_COMPARED]), -1e100, 1e100)
    along = np.abs(np.diff(rows.ravel()))[: rows.size - rows.shape[1]].reshape(-1, rows.shape[1]).mean(axis=0)
    down = np.abs(np.diff(rows, axis=0)).mean(axis=0)
    return bool(along.max() < 1.6 * along.min() and along.max() < 0.85 * down.min())
