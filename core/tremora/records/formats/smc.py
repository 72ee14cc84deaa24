"""The US Geological Survey's SMC: 11 lines of text, 48 integers, 50 reals, comments, and one series in cm and s."""

import re

from tremora.errors import InputError
from tremora.records.formats.fortran import check_peak, fixed_block, line_at, seen_layout
from tremora.records.formats.headers import step_from_rate, text_after, tidy_orientation, utc_clock
from tremora.records.series import Format, NotARecordError, Reading, Series
from tremora.records.text import Document
from tremora.records.units import ACCELERATION, DISPLACEMENT, VELOCITY

_TITLE = re.compile(r"\s*[0-7] +(?:(?:un)?corrected accel|velocity|displacement|response|fourier|unknown)", re.I)
_KINDS = {
    "1": (ACCELERATION, "cm/s2"),
    "2": (ACCELERATION, "cm/s2"),
    "3": (VELOCITY, "cm/s"),
    "4": (DISPLACEMENT, "cm"),
}
_TEXT_LINES = 11
_NULL_REAL = 1e38


def _recognises(document: Document) -> bool:
    head = document.head
    has_null = len(head) > _TEXT_LINES and head[_TEXT_LINES].startswith("    -32768")
    return bool(head) and bool(_TITLE.match(head[0]) or (has_null and head[0].strip() == "*"))


def _read(document: Document, reading: Reading) -> list[Series]:
    lines = document.lines()
    kind, text = lines[0].lstrip()[:1], lines[:_TEXT_LINES]
    if kind in "567":
        raise NotARecordError("this file holds a spectrum; give the accelerogram")
    numbers, index = fixed_block(lines, _TEXT_LINES, 48, 8, 10)
    reals, index = fixed_block(lines, index, 50, 5, 15)
    # Numbered from 1, as in the format's description. The first is the value that stands for "unknown".
    integers = {number: int(value) for number, value in enumerate(numbers, start=1) if value != numbers[0]}
    while line_at(lines, index).startswith("|"):
        index += 1
    if 17 not in integers:
        raise InputError("the header does not say how many values there are; fetch the file again", "line 14")
    values, end = fixed_block(lines, index, integers[17], *(seen_layout(lines[index]) or (8, 10)))
    left_over = sum(bool(line.strip()) for line in lines[end:])
    if left_over > 1:
        message = f"{left_over} lines follow the {len(values)} values that the header announces"
        raise InputError(f"{message}; correct the count, or give each series a file of its own", f"line {end + 1}")
    if left_over:
        reading.warn(f"line {end + 1} follows the values that the header announces, and was left out")
    quantity, unit = _KINDS.get(kind, (None, None))
    series = Series(quantity or "signal", values, unit, quantity=quantity)
    if reals[1] < _NULL_REAL:
        series.dt = step_from_rate(float(reals[1]), 18)
    elif len(values) % 2:
        raise InputError("with no sampling rate the values are pairs, but their count is odd; correct it", "line 14")
    else:
        series.times, series.values, series.digitised = values[::2], values[1::2], True
    _describe(series, text, integers)
    if quantity == ACCELERATION and max(abs(reals[29]), abs(reals[31])) < _NULL_REAL:
        check_peak(series.values, max(abs(reals[29]), abs(reals[31])), 0.1, series.name, reading)
    if integers.get(18) == 1:
        reading.warn("the header marks this record as having a problem; read the comments in the file")
    return [series]


def _describe(series: Series, text: list[str], integers: dict[int, int]) -> None:
    series.station = text_after(r"^station *=(.*?)(?:component *=|$)", text)
    azimuth = f"{integers[14]}°" if 14 in integers else tidy_orientation(text_after(r"component *=(.*)", text))
    series.orientation = {0: "up", 180: "down"}.get(integers.get(13, 90), azimuth)
    if integers.get(19) == 1 and 25 in integers:
        series.location = f"floor {integers[25]}"
    if integers.get(9, 0) > 0:
        series.station_channel = integers[9]
        series.name = f"ch{integers[9]}" + ("" if series.quantity == ACCELERATION else f"_{series.name}")
    year, day, hour, minute = (integers.get(number, -1) for number in (2, 3, 4, 5))
    second = integers.get(6, 0) + integers.get(7, 0) / 1000
    series.clock = utc_clock(year, 1, day, hour, minute, second)


FORMAT = Format("USGS SMC", _recognises, _read)
