"""Universal File Format: data sets between lines of -1. Set 58 holds a function, as text or (58b) in binary.

Its eleven header lines are five of free text, the kind and place of the function, the form of its data, and one for
each axis. Set 164 gives the file's unit of length.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.records.channel import Clock
from tremora.records.formats.fortran import free_block
from tremora.records.formats.headers import number_in
from tremora.records.formats.libraries import cut_short
from tremora.records.limits import check_channels, check_values
from tremora.records.series import Format, NotARecordError, Reading, Series
from tremora.records.text import Document
from tremora.records.units import ACCELERATION, DISPLACEMENT, VELOCITY, find_time_factor, signal_unit

_START = re.compile(rb"\s{0,200}?[ ]{0,4}-1 *\r?\n *(\d{1,4})(b?)([^\n]*)\n")
_END = re.compile(rb"^ {0,4}-1 *\r?$", re.MULTILINE)
_BINARY_END = re.compile(rb"\s{0,200}-1 *\r?(?:\n|$)")
_HEADER = re.compile(rb"(?:[^\n]{0,200}\n){11}")
_FIRST_SET = re.compile(rb"(?:\xef\xbb\xbf)?\s{0,200}? {4}-1 *\r?\n {2,4}(?:15|18|55|58b?|82|151|164|24\d\d)\s")
_MOTIONS = {8: (DISPLACEMENT, ""), 11: (VELOCITY, "/s"), 12: (ACCELERATION, "/s2")}
_LENGTHS_PER_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "in": 1 / 0.0254, "ft": 1 / 0.3048}
_DIRECTIONS = ("X", "Y", "Z", "RX", "RY", "RZ")
_TIME_RESPONSE, _TIME_AXIS = 1, 17


def _read(document: Document, reading: Reading) -> list[Series]:
    series, others, length_unit = list[Series](), 0, None
    for kind, line, options, lines, binary in _data_sets(document):
        if kind == 164 and len(lines) > 1:
            factor = number_in(lines[1][:25]) or 0.0
            length_unit = next(
                (u for u, f in _LENGTHS_PER_METRE.items() if math.isclose(f, factor, rel_tol=1e-4)), None
            )
        elif kind == 58:
            function = _function(lines, line, options, binary, length_unit)
            series += [function] if function else []
            others += function is None
            check_channels(len(series))
    if not series:
        held = "spectra or other functions" if others else "no data set 58"
        raise NotARecordError(f"this file holds {held}, and no time history; export the time data")
    if others:
        reading.warn(f"{others} functions were left out, since they are not time histories")
    return series


def _data_sets(document: Document) -> Iterator[tuple[int, int, list[bytes], list[str], bytes | None]]:
    """Each set's number, the number of its first line, a 58b's options, its lines of text, and its binary part."""
    is_binary = re.search(rb"\n +58b", document.content)
    content, position, line = (document.content if is_binary else document.data).removeprefix(b"\xef\xbb\xbf"), 0, 1
    size = len(content.rstrip(b" \r\n\x1a\0"))
    while position < size:
        start = _START.match(content, position)
        if start is None:
            raise InputError("a data set should start here; fetch the file again", f"line {line + 1}")
        first = line + content.count(b"\n", position, start.end())
        options, binary = start[3].split(), None
        if start[2]:
            header = _HEADER.match(content, start.end())
            if header is None or len(options) < 4 or not (options[3].isdigit() and len(options[3]) < 13):
                raise InputError("the header of this data set is damaged; fetch the file again", f"line {first}")
            text_end, data_end = header.end(), header.end() + int(options[3])
            if data_end > len(content):
                raise cut_short(len(content), data_end)
            binary, end = content[text_end:data_end], _BINARY_END.match(content, data_end)
        else:
            end = _END.search(content, start.end())
            text_end = end.start() if end else 0
        if end is None:
            message = "the data set that starts here lacks its closing -1; the file is cut short, so fetch it again"
            raise InputError(message, f"line {first - 1}")
        if int(start[1]) in (58, 164):
            yield int(start[1]), first, options, Document("", content[start.end() : text_end]).lines(), binary
        position, line = end.end(), first + content.count(b"\n", start.end(), end.end())


def _function(
    lines: list[str], line: int, options: list[bytes], binary: bytes | None, length_unit: str | None
) -> Series | None:
    try:
        kind, axis, ordinate = int(lines[5][:5]), int(lines[7][:10]), int(lines[8][:10])
        precision, count, is_even = (int(field) for field in lines[6][:30].split())
        begin, step = number_in(lines[6][30:43]), number_in(lines[6][43:56])
        if begin is None or step is None:
            begin, step = map(float, lines[6].split()[3:5])
        if count < 0 or len(lines) < 11:
            raise ValueError
    except (ValueError, IndexError):
        raise InputError("the header of this function is damaged; fetch the file again", f"line {line + 5}") from None
    time_unit = _label(lines[7][47:67])
    is_timed = kind == _TIME_RESPONSE or (kind == 0 and (axis == _TIME_AXIS or find_time_factor(time_unit)))
    if not is_timed or precision not in (2, 4):
        return None
    check_values(count)
    if binary is not None:
        numbers = _unpacked(binary, options, count, bool(is_even), precision, line)
    else:
        numbers, extra = free_block(lines, 11, count * (1 if is_even else 2), lines_before=line - 1)
        if len(extra) > 5:
            raise InputError(f"more follows the {count} values that are announced; correct this", f"line {line + 6}")
    factor = find_time_factor(time_unit or "s")
    if factor is None:
        raise InputError(f"'{time_unit}' is not a unit of time; correct it", f"line {line + 7}")
    series = Series("", numbers if is_even else numbers[1::2], _label(lines[8][47:67]))
    if is_even:
        series.dt, series.clock = step * factor or None, Clock("counter", begin * factor)
    elif count:
        series.times, series.clock = numbers[::2] * factor, Clock("counter", float(numbers[0]) * factor)
    _describe(series, lines)
    _reconcile_unit(series, ordinate, length_unit)
    return series


def _unpacked(binary: bytes, options: list[bytes], count: int, is_even: bool, precision: int, line: int) -> Floats:
    order = {b"1": "<", b"2": ">"}.get(options[0])
    if order is None or options[1] != b"2":
        raise InputError("only IEEE numbers are read; export the file as text", f"line {line - 1}")
    size = 2 * precision
    # Writers differ on whether the times beside values in double precision are double too.
    for sizes in [[size]] if is_even else [[4, size], [size, size]]:
        if count * sum(sizes) == len(binary):
            rows = np.frombuffer(binary, [(str(index), f"{order}f{each}") for index, each in enumerate(sizes)])
            return np.column_stack([rows[str(index)].astype(np.float64) for index in range(len(sizes))]).ravel()
    raise InputError(
        f"{len(binary)} bytes do not hold the {count} values announced; export it again", f"line {line - 1}"
    )


def _label(text: str) -> str | None:
    return None if text.strip().upper() in ("", "NONE") else text.strip()


def _describe(series: Series, lines: list[str]) -> None:
    entity, node, direction = _label(lines[5][31:41]), number_in(lines[5][41:51]), number_in(lines[5][51:55])
    if direction and 1 <= abs(direction) <= len(_DIRECTIONS):
        series.orientation = "+-"[direction < 0] + _DIRECTIONS[int(abs(direction)) - 1]
    series.location = " ".join(filter(None, [entity, f"{node:.0f}" if node else None]))
    point = series.location and series.location + (series.orientation or "")
    series.name = point or _label(lines[8][26:46]) or _label(lines[0]) or "signal"


def _reconcile_unit(series: Series, ordinate: int, length_unit: str | None) -> None:
    """By the format the values follow set 164, but many writers mean the label, so a conflict is a question."""
    stated = signal_unit(series.unit)
    quantity = stated.quantity if stated else _MOTIONS.get(ordinate, (None,))[0]
    series.quantity = quantity
    suffix = dict(_MOTIONS.values()).get(quantity or "")
    if length_unit is None or suffix is None or (series.unit and not stated):
        return
    if stated is None:
        series.unit = length_unit + suffix
    elif stated != signal_unit(length_unit + suffix):
        series.why_no_unit = f"Its label says {series.unit}, but the file's system of units says {length_unit}{suffix}."
        series.unit = None


def _recognises(document: Document) -> bool:
    return bool(_FIRST_SET.match(document.content) or (document.is_text and _FIRST_SET.match(document.data)))


FORMAT = Format("UFF58", _recognises, _read)
