"""Splitting a line into cells, and what one cell holds."""

import csv
import math
import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

from tremora.records.tables.stamps import is_stamp

CellKind: TypeAlias = Literal["number", "stamp", "missing", "text"]

COMMENT_MARKS = ("#", "%", "//", "!")
_MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "#nv", "<na>"}
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:[ '’\xa0\u202f]\d{3})+(?:\.\d*)?|(?:,\d{3})+\.\d*|(?:,\d{3}){2,})"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:[ '’\xa0\u202f]\d{3})+(?:,\d*)?|(?:\.\d{3})+,\d*|(?:\.\d{3}){2,})"),
}
_GROUP_MARKS = {".": re.compile(r"[, '’\xa0\u202f]"), ",": re.compile(r"[. '’\xa0\u202f]")}
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]\d)")
_TOUCHING = re.compile(r"(\.\d+(?:[eE][-+]\d+)?)(?=-[\d.])")


@dataclass(frozen=True)
class Dialect:
    """A `delimiter` of one space stands for any run of blanks."""

    delimiter: str
    decimal: str

    def split(self, line: str) -> list[str]:
        if '"' in line:
            text = line.strip().replace("\t", " ") if self.delimiter == " " else line
            try:
                return next(csv.reader([text], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                pass
        if self.delimiter == " ":
            return (line if ":" in line else _TOUCHING.sub(r"\1 ", line)).split()
        return line.split(self.delimiter)

    def number(self, cell: str) -> float | None:
        """The cell's value, NaN if it is marked as missing, and None if it is not a number."""
        text = cell.strip().replace("−", "-").removeprefix("'")
        if text.lower() in _MISSING:
            return math.nan
        if _GROUPED[self.decimal].fullmatch(text):
            text = _GROUP_MARKS[self.decimal].sub("", text)
        if "_" in text or (self.decimal == "," and "." in text):
            return None
        try:
            return float(_FORTRAN_EXPONENT.sub("e", text.replace(self.decimal, ".")))
        except ValueError:
            return None

    def kind(self, cell: str) -> CellKind:
        if is_stamp(cell):
            return "stamp"
        value = self.number(cell)
        return "text" if value is None else "missing" if math.isnan(value) else "number"


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    # A spreadsheet's #N/A or #DIV/0! is a cell, and dropping its row would shift the rest in time.
    return text.startswith(COMMENT_MARKS) and not re.match(r"#(?:N/A|NV\b|[A-Z/0]+[!?]|###+(?:[,;\t]\s*[-\d]))", text)


def is_empty(line: str) -> bool:
    return not line.strip(' \t\r,;|"\xa0')
