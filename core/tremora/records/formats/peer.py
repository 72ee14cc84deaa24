"""PEER's AT2, VT2 and DT2: a few lines of text, a line with the count and step, then the values in time order."""

import re

from tremora.errors import InputError
from tremora.records.formats.fortran import NUMBER, check_last_number, free_block
from tremora.records.series import Format, Reading, Series
from tremora.records.text import Document
from tremora.records.units import ACCELERATION, DISPLACEMENT, VELOCITY, signal_unit

_COUNT_AND_STEP = [
    re.compile(rf"\s*NPTS\s*=\s*(\d{{1,12}})[\s,]+DT\s*=\s*({NUMBER})\s*(MS)?", re.IGNORECASE),
    re.compile(rf"\s*(\d{{1,12}})[\s,]+({NUMBER})\s+NPTS[\s,]+DT()", re.IGNORECASE),
]
_UNIT = re.compile(r"\bUNITS?\s*(?:OF|ARE|IS|IN|[:=])\s*[(\[]?([^\s,;)\]]+)", re.IGNORECASE)
_QUANTITIES = {"ACCEL": ACCELERATION, "VELOC": VELOCITY, "DISPL": DISPLACEMENT}


def _count_line(document: Document) -> tuple[int, re.Match[str]] | None:
    for index, line in enumerate(document.head[:12]):
        for pattern in _COUNT_AND_STEP:
            if match := pattern.match(line[:200]):
                return index, match
    return None


def _read(document: Document, reading: Reading) -> list[Series]:
    count_line = _count_line(document)
    assert count_line is not None
    index, match = count_line
    lines = document.lines()
    count, dt = int(match[1]), float(match[2].upper().replace("D", "E")) * (1e-3 if match[3] else 1)
    values, extra = free_block(lines, index + 1, count)
    # Writers fill up the last line, but more than that means that the count or the layout is wrong.
    if len(extra) >= 10:
        message = f"the header announces {count} values, but {count + len(extra)} follow; correct NPTS"
        raise InputError(message, f"line {index + 1}")
    if extra.any():
        reading.warn(f"{len(extra)} values follow the {count} that the header announces, and were left out")
    check_last_number(lines, document)
    header = [line for line in lines[:index] if line.strip()]
    stated = next(filter(None, map(_UNIT.search, reversed(header))), None)
    unit = stated[1].rstrip(".") if stated else None
    kind_line = header[-1].upper() if header else ""
    quantity = next((name for word, name in _QUANTITIES.items() if kind_line.lstrip().startswith(word)), None)
    known = signal_unit(unit)
    if known and quantity and known.quantity != quantity:
        raise InputError(f"the header gives {quantity} in {unit}; correct one of the two", f"line {index}")
    series = Series(known.quantity if known else quantity or "signal", values, unit, dt, quantity=quantity)
    # The second line reads "event, date, station, component", or in old files "event date, station, component".
    about = [part.strip() for part in header[1].split(",")] if len(header) > 2 else []
    if len(about) >= 3 and header[0].lstrip().upper().startswith(("PEER", "PACIFIC")):
        first = 2 if len(about) > 3 and re.fullmatch(r"[\d/ -]+", about[1]) else 1
        series.station, series.orientation = ", ".join(about[first:-1]), about[-1].partition("(")[0].strip()
    return [series]


FORMAT = Format("PEER", lambda document: _count_line(document) is not None, _read)
