"""Columns of numbers with their headings, from text, a sheet or an array."""

from dataclasses import dataclass, field

from tremora.arrays import Floats
from tremora.records.options import Layout
from tremora.records.tables.headings import Notes
from tremora.records.tables.stamps import StampColumn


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
