"""SAC, binary in either byte order or alphanumeric: 70 reals, 40 integers, 192 characters, then the data.

The format's own unit of acceleration is nm/s², but writers ignore that, so the unit is always asked for.
"""

import re

import numpy as np

from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.records.channel import Clock
from tremora.records.formats.fortran import check_last_number, fixed_block, free_block, line_at
from tremora.records.formats.headers import utc_clock
from tremora.records.formats.libraries import cut_short
from tremora.records.limits import check_values
from tremora.records.series import Format, NotARecordError, Reading, Series
from tremora.records.text import Document
from tremora.records.units import ACCELERATION, DISPLACEMENT, VELOCITY

_HEADER_BYTES = 632
_NULL = -12345
_DELTA, _BEGIN, _AZIMUTH, _INCLINATION = 0, 5, 57, 58
_VERSION, _COUNT, _FILE_TYPE, _QUANTITY, _IS_EVEN = 6, 9, 15, 16, 35
_QUANTITIES = {6: DISPLACEMENT, 7: VELOCITY, 8: ACCELERATION}
_FIVE_INTEGERS = re.compile(r"(?:[ \d-]{9}\d){5}\s*")


def _byte_order(content: bytes) -> str | None:
    for order in "<>" if len(content) >= 440 else "":
        integers = np.frombuffer(content, f"{order}i4", 40, 280)
        if integers[_VERSION] in (6, 7) and integers[_IS_EVEN] in (0, 1, _NULL) and integers[_COUNT] >= 0:
            return order
    return None


def _is_alphanumeric(head: list[str]) -> bool:
    is_laid_out = len(head) > 22 and all(map(_FIVE_INTEGERS.fullmatch, head[14:22]))
    return is_laid_out and head[15][10:20].strip() in ("6", "7") and "." in head[0]


def _read(document: Document, reading: Reading) -> list[Series]:
    order = _byte_order(document.content)
    reals, integers, text, data = _binary(document.content, order) if order else _alphanumeric(document)
    if integers[_FILE_TYPE] not in (1, _NULL):
        raise NotARecordError("this SAC file holds a spectrum or a table, not a time history; give the record itself")
    network, station, location, name = (
        text[start : start + 8].replace(str(_NULL), "").partition("\0")[0].strip() for start in (168, 0, 24, 160)
    )
    count = int(integers[_COUNT])
    series = Series(name or "signal", data[:count], quantity=_QUANTITIES.get(int(integers[_QUANTITY])))
    series.why_no_unit = "SAC files do not state it reliably."
    series.station, series.location = ".".join(filter(None, [network, station])), location
    if not integers[_IS_EVEN]:
        series.times = data[count:]
    elif reals[_DELTA] != _NULL:
        series.dt = _unrounded(float(reals[_DELTA]))
    azimuth = None if reals[_AZIMUTH] == _NULL else f"{reals[_AZIMUTH]:g}°"
    series.orientation = {0.0: "up", 180.0: "down"}.get(float(reals[_INCLINATION]), azimuth)
    year, day, hour, minute, second, thousandths = integers[:6].tolist()
    reference = utc_clock(year, 1, day, hour, minute, second + thousandths / 1000)
    if reals[_BEGIN] != _NULL:
        series.clock = Clock("utc" if reference.dated else "counter", reference.origin + float(reals[_BEGIN]))
    return [series]


def _unrounded(dt: float) -> float:
    """The step that was meant before it was stored in single precision."""
    rate = round(1 / dt) if 1e-9 < dt < 1 else 0
    return 1 / rate if abs(rate * dt - 1) < 2e-7 else float(f"{dt:.7g}")


def _values_announced(integers: Floats) -> int:
    check_values(integers[_COUNT])
    return int(integers[_COUNT]) * (1 if integers[_IS_EVEN] and integers[_FILE_TYPE] in (1, _NULL) else 2)


def _binary(content: bytes, order: str) -> tuple[Floats, Floats, str, Floats]:
    integers = np.frombuffer(content, f"{order}i4", 40, 280).astype(np.float64)
    count = _values_announced(integers)
    end = _HEADER_BYTES + 4 * count
    if len(content) < end:
        raise cut_short(len(content), end)
    # Version 7 repeats 22 header values in double precision after the data.
    if len(content) > end + 22 * 8:
        raise InputError(f"more follows the {count} values that the header announces; fetch it again", f"byte {end:,}")
    reals = np.frombuffer(content, f"{order}f4", 70).astype(np.float64)
    data = np.frombuffer(content, f"{order}f4", count, _HEADER_BYTES).astype(np.float64)
    return reals, integers, content[440:_HEADER_BYTES].decode("latin-1"), data


def _alphanumeric(document: Document) -> tuple[Floats, Floats, str, Floats]:
    lines = document.lines()
    line_at(lines, 30)
    reals, index = fixed_block(lines, 0, 70, 5, 15)
    integers, index = fixed_block(lines, index, 40, 5, 10)
    data, extra = free_block(lines, 30, _values_announced(integers))
    if len(extra) > 22:
        raise InputError(f"more follows the {len(data)} values that the header announces; correct it", "line 16")
    check_last_number(lines, document)
    return reals, integers, "".join(line.ljust(24)[:24] for line in lines[index:30]), data


FORMAT = Format("SAC", lambda document: bool(_byte_order(document.content)) or _is_alphanumeric(document.head), _read)
