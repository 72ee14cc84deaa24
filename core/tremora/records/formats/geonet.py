"""GeoNet's V1A and V2A from New Zealand. A component has 16 lines of text, 40 integers, 60 reals, and data in mm and s.

Header values are numbered from 1, as in the format's description.
"""

from functools import partial

import numpy as np

from tremora.errors import InputError
from tremora.records.channel import Clock
from tremora.records.formats.fortran import NUMBER, check_peak, each_channel, fixed_block
from tremora.records.formats.headers import number_in, search, text_after, tidy_orientation, utc_clock
from tremora.records.series import Format, Reading, Series
from tremora.records.text import Document

_TITLE = r"^\s*(?:un)?corrected accelerogram"
_TEXT_LINES = 16


def _recognises(document: Document) -> bool:
    return bool(search(_TITLE, document.head[:1]) and search(r"^\s*site\b", document.head[1:2]))


def _read(document: Document, reading: Reading) -> list[Series]:
    series = each_channel(document.lines(), partial(_component, reading=reading))
    if len(series) < 3:
        reading.warn(f"the file has {len(series)} of the format's three components, so it may be cut short")
    return series


def _component(lines: list[str], first: int, reading: Reading) -> tuple[Series, int]:
    if not search(_TITLE, [lines[first]]):
        raise InputError("a component's header should start here; fetch the file again", f"line {first + 1}")
    text = lines[first : first + _TEXT_LINES]
    numbers, index = fixed_block(lines, first + _TEXT_LINES, 40, 10, 8)
    reals, index = fixed_block(lines, index, 60, 10, 8)
    integers = dict(enumerate(map(int, numbers), start=1))
    values, index = fixed_block(lines, index, integers[34] or integers[31], 10, 8)
    # The velocity and displacement were integrated from the acceleration, and are only checked.
    for count in (integers[35], integers[36]):
        index = fixed_block(lines, index, count, 10, 8)[1]
    written = number_in(text_after(rf"\bat (?:intervals of )?({NUMBER}) *s", text[10:11]))
    dt = float(reals[25]) or written
    if dt and written and abs(dt - written) > 0.00051:
        raise InputError(f"the header gives steps of both {written:g} and {dt:g} s; correct one", f"line {first + 11}")
    name = text_after(r"^\s*component +(\S+)", text) or "acceleration"
    series = Series(name, values, "mm/s2", dt, orientation=tidy_orientation(name))
    series.station, series.location = text_after(r"^\s*site +(\S+)", text), " ".join(text[2].split())
    peak = number_in(text_after(rf"^\s*acceleration: +peak *({NUMBER}) *mm", text))
    scale = number_in(text_after(rf"in units of *({NUMBER}) *mm", text)) or 1.0
    # Readings in other units than 1 mm/s² are scaled, unless the stated peak shows that they already were.
    if scale != 1 and not (peak and np.isclose(np.abs(values).max(initial=0), abs(peak), rtol=0.01)):
        series.values = values * scale
    check_peak(series.values, peak, 0.1, name, reading)
    buffer = utc_clock(integers[9], integers[10], integers[19], integers[20], integers[39], integers[40] / 1000)
    if buffer.dated and dt:
        # Processing puts samples in front of those that were recorded.
        series.clock = Clock("utc", buffer.origin - integers[32] * dt)
    return series, index


FORMAT = Format("GeoNet", _recognises, _read)
