"""Volumes 1 and 2 of the California Strong Motion Instrumentation Program, which Chile's RENADIC also writes.

Each channel has a header of text, integers and reals, its data, and a line that starts with `/&`. A line announces
each block of evenly spaced data. An old volume 1 has no such line, and lists pairs of time and acceleration.
"""

import re
from functools import partial
from itertools import pairwise

from tremora.errors import InputError
from tremora.records.channel import Clock
from tremora.records.formats.fortran import (
    NUMBER,
    check_peak,
    each_channel,
    field_layout,
    fixed_block,
    line_at,
    seen_layout,
)
from tremora.records.formats.headers import number_in, search, step_from_rate, text_after, tidy_orientation, utc_clock
from tremora.records.series import Format, NotARecordError, Reading, Series
from tremora.records.text import Document
from tremora.records.units import ACCELERATION, STANDARD_GRAVITY, signal_unit

_TITLE = re.compile(r"\s*(?:(?:un)?corrected accelerogram|(response and fourier))", re.IGNORECASE)
_BLOCK = re.compile(
    rf"\s*(?P<count>\d{{1,9}}) +(?:points of (?P<kind>acc|vel|dis)\w* +data +equally.spaced at *(?P<dt>{NUMBER})"
    rf"|accelerogram points at *(?P<rate>{NUMBER}) *pts/sec)",
    re.IGNORECASE,
)
_BLOCK_UNIT = r"(?:units *(?::|of)|sec\.?, in) *([^\s),]+?)\.?(?:[\s),]|$)"
_MOMENT = r" *(\d\d?)/ ?(\d\d?)/ ?(\d{4}|\d\d?),? +(\d\d?): ?(\d\d?): *(\d{0,2}\.\d*|\d\d?) *([a-z]*)"
_ZONE_HOURS = {"UTC": 0, "GMT": 0, "UT": 0, "PST": -8, "PDT": -7}
# In a volume 1: 13 lines of text, 100 integers at 16 a line, and 50 reals at 8 a line.
_TEXT_LINES, _HEADER_LINES = 13, 27


def _recognises(document: Document) -> bool:
    head = [line for line in document.head[:20] if line.strip()]
    return bool(head and _TITLE.match(head[0]) and search(r"^\s*chan\w* *\d+ *:", head))


def _read(document: Document, reading: Reading) -> list[Series]:
    return each_channel(document.lines(), partial(_channel, reading=reading))


def _channel(lines: list[str], first: int, reading: Reading) -> tuple[Series, int]:
    title = _TITLE.match(lines[first])
    if title is None:
        raise InputError("a channel's header should start here; fetch the file again", f"line {first + 1}")
    if title[1]:
        raise NotARecordError("this is a volume 3, which holds spectra; give the V1 or V2 file")
    line_at(lines, first + _HEADER_LINES)
    is_corrected = lines[first].lstrip()[0] in "Cc"
    text = lines[first : first + (25 if is_corrected else _TEXT_LINES)]
    reach = range(first, min(first + (60 if is_corrected else _HEADER_LINES + 3), len(lines)))
    announced = next((index for index in reach if _BLOCK.match(lines[index])), None)
    if announced is not None:
        series, index = _even_blocks(lines, announced)
    elif is_corrected:
        raise InputError("no line announces this channel's data; fetch the file again", f"line {reach[-1] + 1}")
    else:
        series, index = _pairs(lines, first, text)
    while index < len(lines) and not lines[index].strip():
        index += 1
    if not re.match(r"\s*/&|.{0,20}end of data", lines[index] if index < len(lines) else "", re.IGNORECASE):
        message = "the line '/&' should end the channel here; the file is cut short or damaged, so fetch it again"
        raise InputError(message, f"line {min(index + 1, len(lines))}")
    _describe(series, text)
    peak = rf"peak acceleration *= *({NUMBER})" if is_corrected else rf"\bmax *= *({NUMBER}) *g\b"
    if (unit := signal_unit(series.unit)) and (stated := number_in(text_after(peak, text))):
        scale = (0.01 if is_corrected else STANDARD_GRAVITY) / unit.factor
        check_peak(series.values, stated * scale, 0.001 * scale, series.name, reading)
    return series, index + 1


def _even_blocks(lines: list[str], index: int) -> tuple[Series, int]:
    """The acceleration. The velocity and displacement after it were integrated from it, and are only checked."""
    acceleration, first = None, index
    while index < len(lines) and (block := _BLOCK.match(lines[index])):
        layout = field_layout(lines[index]) or seen_layout(line_at(lines, index + 1)) or (8, 10)
        values, end = fixed_block(lines, index + 1, int(block["count"]), *layout)
        if acceleration is None and (block["kind"] or "acc").lower() == "acc":
            dt = number_in(block["dt"]) if block["dt"] else step_from_rate(number_in(block["rate"]), index + 1)
            acceleration = Series("", values, text_after(_BLOCK_UNIT, [lines[index]]), dt, quantity=ACCELERATION)
        index = end
    if acceleration is None:
        raise InputError("this channel has no acceleration; fetch the file again", f"line {first + 1}")
    return acceleration, index


def _pairs(lines: list[str], first: int, text: list[str]) -> tuple[Series, int]:
    count = text_after(r"no\. *of points *= *(\d{1,9})", text)
    if count is None:
        raise InputError("the header lacks 'NO. OF POINTS'; fetch the file again", f"line {first + 11}")
    start = first + _HEADER_LINES
    numbers, end = fixed_block(lines, start, 2 * int(count), *(seen_layout(lines[start]) or (10, 7)))
    unit = text_after(r"units .* are sec\w* and +([^\s,]+?)\.?(?:[\s,]|$)", text)
    return Series("", numbers[1::2], unit, times=numbers[::2], quantity=ACCELERATION, digitised=True), end


def _describe(series: Series, text: list[str]) -> None:
    # `Chan` counts within a recorder, and `Sta Chn` is given where the station's number differs.
    line = search(r"^\s*chan\w* *(\d{1,4}) *:(.*?)(?:\(sta\w* cha?n\w*:? *(\d{1,4}) *\).*?)?(?:location:(.*))?$", text)
    series.name = ACCELERATION
    if line:
        series.station_channel = int(line[3] or line[1])
        series.name = f"ch{series.station_channel}"
        series.orientation = tidy_orientation(" ".join(line[2].split()))
        series.location = " ".join((line[4] or "").split()).strip('"')
    for above, below in pairwise(text):
        if code := re.match(r"station +(?:no|id)\.? {0,3}(\w*)", above, re.IGNORECASE):
            series.station = " ".join([code[1], *below[:40].split()]).strip()
            break
    series.clock = _clock_after("(?:start|trigger) time:", text)
    series.event_time = _clock_after(r"origin *(?:\([^)]*\))? *:", text).moment()
    if series.times is not None and len(series.times) and series.times[0]:
        series.clock = Clock(series.clock.kind, series.clock.origin + float(series.times[0]))


def _clock_after(label: str, text: list[str]) -> Clock:
    if not (match := search(label + _MOMENT, text)):
        return Clock()
    month, day, year, hour, minute, second = (number_in(field) or 0.0 for field in match.groups()[:6])
    # The programme's first records are from the 1970s, and it has also processed some since 1933.
    century = 0 if year > 99 else 1900 if year >= 33 else 2000
    clock, hours = utc_clock(century + year, month, day, hour, minute, second), _ZONE_HOURS.get(match[7].upper())
    if not clock.dated:
        return clock
    return Clock("local", clock.origin) if hours is None else Clock("utc", clock.origin - 3600 * hours)


FORMAT = Format("CSMIP", _recognises, _read)
