"""Tables whose columns are not channels: one series wrapped over the rows, or several sensors that take turns."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.records.series import Reading
from tremora.records.tables.cells import CellKind
from tremora.records.tables.table import Column

_ROWS_COMPARED = 20_000
_SENSOR_NAME = re.compile(r"(?:sensor|channel|node|device|station|axis|component)?[ _]?(?:id|name)?", re.IGNORECASE)


def unwrapped(columns: list[Column], may_be_wrapped: bool, reading: Reading) -> list[Column] | None:
    """One series, or its times and values, if that is what the rows hold in reading order."""
    layout = reading.options.layout
    is_dated = any(column.stamps for column in columns)
    if layout == "wrapped" and is_dated:
        raise InputError("a table with dates or times of day is not one wrapped series; remove this", "layout")
    if layout != "wrapped" and (layout or is_dated or not may_be_wrapped or len(columns) < 2):
        return None
    top = np.column_stack([column.values[:_ROWS_COMPARED] for column in columns])[:-1]
    is_paired = _holds_pairs(top)
    if layout is None:
        if not (is_paired or _runs_along_rows(top)):
            return None
        reading.warn(
            f"the {'pairs of time and value' if is_paired else f'{len(columns)} values'} in each row follow each "
            "other in time, so they were read as one series; give `layout: columns` if they are channels"
        )
    values = np.column_stack([column.values for column in columns]).ravel()
    values = values[: len(values) - int(np.isnan(values[::-1][: len(columns)]).argmin())]
    if not is_paired:
        return [Column(1, values, unit=columns[0].unit)]
    if len(values) % 2:
        raise InputError("the last time has no value; the file is cut short, so correct or remove its last row")
    return [Column(1 + side, values[side::2].copy(), unit=columns[side].unit) for side in (0, 1)]


def _holds_pairs(rows: Floats) -> bool:
    if rows.shape[1] < 4 or rows.shape[1] % 2 or len(rows) < 4:
        return False
    return bool((np.diff(rows[:, ::2].ravel()) > 0).all())


def _runs_along_rows(rows: Floats) -> bool:
    """In a wrapped series, the step from the end of a row to the start of the next is like that between any
    neighbours in a row, and all of them are smaller than the steps down a column.
    """
    if min(rows.shape) < 2 or len(rows) < 8:
        return False
    rows = np.clip(np.nan_to_num(rows), -1e100, 1e100)
    along = np.abs(np.diff(rows.ravel()))[: rows.size - rows.shape[1]].reshape(-1, rows.shape[1]).mean(axis=0)
    down = np.abs(np.diff(rows, axis=0)).mean(axis=0)
    return bool(along.max() < 1.6 * along.min() and along.max() < 0.85 * down.min())


def check_one_row_per_time(rows: Sequence[Sequence[str]], kinds: Sequence[CellKind], names: Sequence[str]) -> None:
    """Refuses a table in which a column says which sensor each row is from. Read down, it would mix them."""
    columns = list(zip(*(row for row in rows if len(row) == len(kinds)), strict=True))
    if not columns or (count := len(columns[0])) < 12:
        return
    turns = [sum(one != other for one, other in pairwise(column)) for column in columns]
    clock = next((index for index, kind in enumerate(kinds) if kind in ("number", "stamp")), 0)
    for index, (column, kind) in enumerate(zip(columns, kinds, strict=True)):
        name = names[index] if index < len(names) else ""
        is_label = bool(name and _SENSOR_NAME.fullmatch(name)) and not re.search("[.,]", "".join(column))
        takes_turns = turns[index] > count / 2 and len(set(column)) <= count / 3
        if takes_turns and (is_label or (kind == "text" and turns[clock] < 0.6 * count)):
            raise InputError(
                "the rows take turns between sensors; give each sensor a column or a file of its own, "
                "or give `layout: columns` if this column does not name sensors",
                f"column '{name}'" if name else f"column {index + 1}",
            )
