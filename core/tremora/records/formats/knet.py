"""K-NET and KiK-net ASCII from Japan's NIED: 17 labelled lines, then counts with an offset."""

import re

import numpy as np

from tremora.errors import InputError
from tremora.records.channel import Clock
from tremora.records.formats.fortran import NUMBER, check_peak, free_block, line_at
from tremora.records.formats.headers import number_in, search, step_from_rate, text_after, utc_clock
from tremora.records.series import Format, Reading, Series
from tremora.records.text import Document

_HEADER_LINES = 17
_FIELD = 9
# Japan is nine hours ahead of UTC, and the record time is that of the trigger, 15 s after the first sample.
_TO_FIRST_SAMPLE = -9 * 3600 - 15
# KiK-net numbers its directions: 1 to 3 are in the borehole, and 4 to 6 at the surface.
_KIK_NAMES = dict(zip("123456", ("NS1", "EW1", "UD1", "NS2", "EW2", "UD2"), strict=True))
_ORIENTATIONS = {"NS": "north", "EW": "east", "UD": "up"}


def _recognises(document: Document) -> bool:
    head = document.head[:_HEADER_LINES]
    return bool(search(r"^origin time", head[:1]) and search(r"^station code", head))


def _read(document: Document, reading: Reading) -> list[Series]:
    lines = document.lines()
    line_at(lines, _HEADER_LINES)
    header = lines[:_HEADER_LINES]
    dt = step_from_rate(number_in(text_after(rf"^sampling freq\S*\s+({NUMBER})", header)), 11)
    duration = number_in(text_after(rf"^duration time\S*\s+({NUMBER})", header))
    if duration is None or not 0 < duration < 1e9:
        raise InputError("the header has no possible duration; fetch the file again", "line 12")
    scale = search(rf"^scale factor\s+({NUMBER}) *\((.+)\) */ *({NUMBER})\s*$", header)
    full_scale, counts_in_it = (number_in(scale[1]), number_in(scale[3])) if scale else (None, None)
    if not (scale and full_scale and counts_in_it):
        raise InputError("expected a scale factor such as 3920(gal)/6182761; fetch the file again", "line 14")
    counts, extra = free_block(lines, _HEADER_LINES, round(duration / dt))
    # The duration is in whole seconds.
    if len(extra) * dt >= 1 or not len(counts):
        raise InputError(f"{len(counts) + len(extra)} values do not last {duration:g} s; correct this", "line 12")
    if not document.data[-1:].isspace() and len(lines[-1]) % _FIELD != len(lines[_HEADER_LINES].rstrip()) % _FIELD:
        raise InputError("the file ends inside a number; fetch it again", f"line {len(lines)}")
    counts = np.concatenate([counts, extra])
    direction = (text_after(r"^dir\.(.*)", header) or "acceleration").replace("-", "")
    name = _KIK_NAMES.get(direction, direction)
    series = Series(name, (counts - counts.mean()) * (full_scale / counts_in_it), scale[2], dt)
    series.station = text_after(r"^station code(.*)", header)
    series.orientation = _ORIENTATIONS.get(name[:2].upper())
    series.location = {"1": "borehole", "2": "surface"}.get(name[2:])
    fields = re.findall(r"\d{1,4}", text_after(r"^record time(.*)", header) or "")
    if len(fields) == 6 and (trigger := utc_clock(*map(float, fields))).dated:
        series.clock = Clock("utc", trigger.origin + _TO_FIRST_SAMPLE)
    check_peak(series.values, number_in(text_after(r"^max\. acc\. \(gal\)(.*)", header)), 0.001, name, reading)
    return [series]


FORMAT = Format("K-NET", _recognises, _read)
