"""A compiled parser for the ordinary rows of large tables. It gives up on anything else, and never reports a fault.

Numbers of up to 15 digits are rounded exactly as Python does it, and longer ones to within two units in the last place.
Of a date and time only the seconds are read here. The rest changes once a minute, and is left to `StampColumn`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from tremora.arrays import Floats, Indices
from tremora.dynamics.compiler import kernel
from tremora.records.tables.cells import Dialect
from tremora.records.tables.stamps import StampColumn

Bytes: TypeAlias = NDArray[np.uint8]

_TAB, _LF, _CR, _BLANK, _QUOTE, _PLUS, _MINUS, _ZERO, _COLON, _E, _N, _A = b'\t\n\r "+-0:ena'
_LOWER_CASE = 32
_POWERS = np.array([float(f"1e{power}") for power in range(200)])
_TEXT, _NUMBER, _STAMP = 0, 1, 2
_MOST_CHANGES = 200_000


_Function = TypeVar("_Function", bound=Callable[..., Any])


def _inlined(function: _Function) -> _Function:
    # A call counts references to its arrays, which takes as long as parsing a number.
    return cast(_Function, numba.njit(inline="always")(function))


def _uncounted(function: _Function) -> _Function:
    # A function that allocates nothing need not count references at all, which saves a fifth of the time.
    return cast(_Function, numba.njit(error_model="numpy", _nrt=False)(function))


def scan(
    piece: bytes,
    dialect: Dialect,
    width: int,
    read: Sequence[int],
    stamps: Mapping[int, StampColumn],
    table: Floats,
    first_row: int,
) -> int:
    """Fills `table[:, first_row:]` with the columns `read`, and returns the number of rows, or -1."""
    kinds = np.array([_STAMP if i in stamps else _NUMBER if i in read else _TEXT for i in range(width)], dtype=np.intp)
    changes = np.empty((_MOST_CHANGES if stamps else 0, 4), dtype=np.intp)
    data = np.frombuffer(piece if piece.endswith(b"\n") else piece + b"\n", np.uint8)
    end, count = _rows(data, ord(dialect.delimiter), ord(dialect.decimal), kinds, table, first_row, changes)
    if end < 0:
        return -1
    for index, column in stamps.items():
        _, rows, starts, stops = changes[:count][changes[:count, 0] == index].T
        cells = [piece[start:stop].decode("latin-1") for start, stop in zip(starts, stops, strict=True)]
        moments, seconds = [column.seconds(cell) for cell in cells], table[read.index(index)]
        if None in moments:
            return -1
        seconds[first_row:end] += np.repeat(np.array(moments, np.float64) - seconds[rows], np.diff(rows, append=end))
    return end - first_row


@_inlined
def _number(data: Bytes, at: int, decimal: int) -> tuple[float, int]:
    """The number that starts at `at`, or NaN, and where it ends. The line's end stops every loop."""
    start, is_negative = at, data[np.uintp(at)] == _MINUS
    # Signs are random, so a branch on them would often be mispredicted.
    at += is_negative | (data[np.uintp(at)] == _PLUS)
    mantissa, exponent, first, point = 0, 0, at, -1
    while True:
        code = data[np.uintp(at)]
        if _ZERO <= code <= _ZERO + 9:
            if mantissa < 10**17:
                mantissa = 10 * mantissa + (int(code) - _ZERO)
            else:
                exponent += 1
        elif code == decimal and point < 0:
            point = at
        else:
            break
        at += 1
    if at - first == (point >= 0):
        is_nan = data[at] | _LOWER_CASE == _N and data[at + 1] | _LOWER_CASE == _A and data[at + 2] | _LOWER_CASE == _N
        return np.nan, at + 3 if is_nan and point < 0 else start
    if point >= 0:
        exponent -= at - point - 1
    if code | _LOWER_CASE == _E:
        sign = -1 if data[at + 1] == _MINUS else 1
        at += 2 if data[at + 1] == _MINUS or data[at + 1] == _PLUS else 1
        power, first = 0, at
        while _ZERO <= data[at] <= _ZERO + 9 and at - first < 4:
            power, at = 10 * power + int(data[at]) - _ZERO, at + 1
        if at == first:
            return np.nan, start
        exponent += sign * power
    if abs(exponent) >= len(_POWERS):
        return np.nan, start
    value = mantissa * _POWERS[exponent] if exponent >= 0 else mantissa / _POWERS[np.uintp(-exponent)]
    return (1 - 2 * is_negative) * value, at


@_inlined
def _seconds(data: Bytes, start: int, stop: int) -> tuple[float, int, int]:
    """The seconds of a time of day, and where they start and end. A cell that has none gives zero."""
    colons = 0
    for at in range(start, stop):
        colons += data[at] == _COLON
        if colons == 2:
            end, whole, scale = at + 1, 0, 0.0
            while end < stop and end - at < 16:
                if _ZERO <= data[end] <= _ZERO + 9:
                    whole, scale = 10 * whole + int(data[end]) - _ZERO, 10 * scale
                elif scale == 0 and (data[end] == ord(".") or data[end] == ord(",")):
                    scale = 1.0
                else:
                    break
                end += 1
            return (whole / max(scale, 1.0) if end > at + 1 else np.nan), at + 1, end
    return 0.0, stop, stop


@_inlined
def _same(data: Bytes, start: int, stop: int, other_start: int, other_stop: int) -> bool:
    differences = abs((stop - start) - (other_stop - other_start))
    for offset in range(0 if differences else stop - start):
        differences += data[np.uintp(start + offset)] != data[np.uintp(other_start + offset)]
    return differences == 0


@kernel
def _rows(
    data: Bytes, delimiter: int, decimal: int, kinds: Indices, table: Floats, row: int, changes: Indices
) -> tuple[int, int]:
    """The row after the last, or -1, and how many `changes` (column, row, start, stop) of stamps were noted."""
    return _fill(data, delimiter, decimal, kinds, table, row, changes, np.full((len(kinds), 4), -1))


@_uncounted
def _fill(
    data: Bytes,
    delimiter: int,
    decimal: int,
    kinds: Indices,
    table: Floats,
    row: int,
    changes: Indices,
    previous: Indices,
) -> tuple[int, int]:
    at, count, width = 0, 0, len(kinds)
    while at < len(data):
        if row == table.shape[1]:
            return -1, 0
        slot = 0
        for column in range(width):
            kind = kinds[np.uintp(column)]
            while data[np.uintp(at)] == _BLANK or (data[np.uintp(at)] == _TAB and delimiter != _TAB):
                at += 1
            is_quoted = data[np.uintp(at)] == _QUOTE
            at += is_quoted
            start, value = at, np.nan
            if kind == _NUMBER:
                value, at = _number(data, at, decimal)
            else:
                closer = _QUOTE if is_quoted else delimiter
                while data[at] != closer and data[at] != _LF and data[at] != _CR and data[at] != _TAB:
                    at += 1
                # The line may be a comment.
                if column == 0 and data[start] in (ord("#"), ord("%"), ord("/"), ord("!")):
                    return -1, 0
            if kind == _STAMP:
                value, low, high = _seconds(data, start, at)
                last = previous[column]
                is_new = last[0] < 0 or not _same(data, start, low, last[0], last[1])
                if not value < 61 or count == len(changes):
                    return -1, 0
                if is_new or not _same(data, high, at, last[2], last[3]):
                    last[0], last[1], last[2], last[3] = start, low, high, at
                    changes[count, 0], changes[count, 1], changes[count, 2], changes[count, 3] = column, row, start, at
                    count += 1
            if kind != _TEXT:
                # An empty first cell may be an empty row.
                if at == start and (slot == 0 or delimiter == _BLANK):
                    return -1, 0
                table[np.uintp(slot), np.uintp(row)] = value
                slot += 1
            if is_quoted and data[at] != _QUOTE:
                return -1, 0
            at += is_quoted
            closer = _LF if column == width - 1 else delimiter
            if data[np.uintp(at)] == closer:
                at += 1
                continue
            end = at
            while data[np.uintp(at)] == _BLANK or data[np.uintp(at)] == _CR or (data[at] == _TAB and delimiter != _TAB):
                at += 1
            if column == width - 1 or delimiter != _BLANK:
                if data[np.uintp(at)] != closer:
                    return -1, 0
                at += 1
            elif at == end:
                return -1, 0
        row += 1
    return row, count
