"""LabVIEW measurement files: a header of tags, then segments, each with tags per channel, headings and rows."""

import math
import re
from array import array
from dataclasses import dataclass, field

import numpy as np

from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.records.channel import Clock
from tremora.records.formats.headers import number_in, utc_clock
from tremora.records.limits import check_channels
from tremora.records.series import Format, NotARecordError, Reading, Series
from tremora.records.tables.body import pieces
from tremora.records.text import Document

_MARK = "LabVIEW Measurement"
_ESCAPE = re.compile(r"\\([0-9A-F]{2})")


@dataclass
class _Segment:
    """The cells of a tag's line stand above the columns that they describe."""

    line: int
    tags: dict[str, list[str]]
    headings: list[str]
    cells: "array[float]" = field(default_factory=lambda: array("d"))

    def tag(self, name: str, column: int) -> str:
        cells = self.tags.get(name, [])
        return cells[column].strip() if column < len(cells) else ""

    def number(self, name: str, column: int) -> float | None:
        return number_in(self.tag(name, column).replace(",", "."))

    def clock(self, column: int) -> Clock:
        text = f"{self.tag('date', column)} {self.tag('time', column)}".replace(",", ".")
        match = re.fullmatch(r"(\d{4})/(\d\d)/(\d\d) (\d\d):(\d\d):(\d\d(?:\.\d*)?)", text)
        start = utc_clock(*map(float, match.groups())) if match else Clock()
        return Clock("local", start.origin) if start.dated else start

    def column(self, index: int) -> Floats:
        return np.frombuffer(self.cells)[index :: len(self.headings)]


def _read(document: Document, reading: Reading) -> list[Series]:
    channels: dict[tuple[str, int], list[tuple[_Segment, int]]] = {}
    for segment in _segments(document):
        for index, name in enumerate(segment.headings):
            if name.lower() != "x_value" and not np.isnan(segment.column(index)).all():
                channels.setdefault((name, segment.headings[:index].count(name)), []).append((segment, index))
        check_channels(len(channels))
    if not channels:
        raise InputError("the file ends before its first row of values; fetch it again", f"line {len(document.head)}")
    return [_series(name, parts, reading) for (name, _), parts in channels.items()]


def _segments(document: Document) -> list[_Segment]:
    separator = "," if document.head[0].removeprefix(_MARK).startswith(",") else "\t"
    segments: list[_Segment] = []
    tags: dict[str, list[str]] = {}
    in_header, in_special, last = True, False, (0, 0)
    for first_line, piece in pieces(document, 0):
        for number, line in enumerate(document.decode(piece), start=first_line):
            cells = line.split(separator)
            tag = cells[0].strip().lower()
            if in_special or tag.startswith("***"):
                in_special = tag == "***start_special***" or (in_special and tag != "***end_special***")
            elif tag == "x_value":
                names = [_ESCAPE.sub(lambda code: chr(int(code[1], 16)), cell.strip()) for cell in cells]
                while names[-1] in ("", "Comment"):
                    names.pop()
                check_channels(len(names) // 2)
                segments.append(_Segment(number, tags, names))
                in_header = False
            elif tag[:1].isalpha() and tag not in ("nan", "inf"):
                tags, in_header = tags if in_header else {}, True
                tags[tag] = cells
            elif line.strip(separator + " "):
                if not segments or in_header:
                    raise InputError("values come before the line of headings; fetch the file again", f"line {number}")
                segments[-1].cells.extend(_row(cells, len(segments[-1].headings), number))
                last = number, len(cells)
    # LabVIEW ends every line, so a last row without an end was cut.
    if segments and (in_header or (last[1] < len(segments[-1].headings) and not document.data.endswith(b"\n"))):
        raise InputError("the file ends inside a row or a header; fetch it again", f"line {number}")
    return segments


def _row(cells: list[str], width: int, number: int) -> list[float]:
    try:
        row = [float(cell.replace(",", ".")) if cell.strip() else math.nan for cell in cells[:width]]
    except ValueError:
        raise InputError("this row holds something other than numbers; correct it", f"line {number}") from None
    return row + [math.nan] * (width - len(row))


def _series(name: str, parts: list[tuple[_Segment, int]], reading: Reading) -> Series:
    first, column = parts[0]
    if first.tag("x_dimension", column).lower() not in ("", "time"):
        raise NotARecordError(f"'{name}' runs against {first.tag('x_dimension', column)}; give a time history")
    unit, clock = first.tag("y_unit_label", column), first.clock(column)
    values: list[Floats] = []
    times: list[Floats] = []
    for segment, index in parts:
        if segment.tag("y_unit_label", index) != unit:
            raise InputError(f"the unit of '{name}' changes here; split the file", f"line {segment.line}")
        own = segment.column(index)
        values.append(own[: len(own) - int(np.isnan(own[::-1]).argmin())])
        if len(values[-1]) < (stated := segment.number("samples", index) or 0):
            reading.warn(f"{name} has {len(values[-1])} of the {stated:.0f} samples announced; the file may be cut")
        own_times = _times(segment, index, len(values[-1]), reading)
        if own_times is None:
            if len(parts) > 1:
                raise InputError("this segment has neither times nor Delta_X; correct it", f"line {segment.line}")
            return Series(name or "signal", values[0], unit, clock=clock)
        if times and own_times[0] <= times[-1][-1]:
            # The times start anew, so the segment's own date and time place it.
            own_times = own_times + (segment.clock(index).origin - clock.origin)
            dt = segment.number("delta_x", index) or 0.0
            if abs(slip := own_times[0] - times[-1][-1] - dt) < dt / 2 + 5e-7 * len(times[-1]):
                own_times = own_times - slip
        times.append(own_times)
    return Series(name or "signal", np.concatenate(values), unit, times=np.concatenate(times), clock=clock)


def _times(segment: _Segment, index: int, count: int, reading: Reading) -> Floats | None:
    own = max(column for column, name in enumerate(segment.headings[:index]) if name.lower() == "x_value")
    listed, dt = segment.column(own)[:count], segment.number("delta_x", index)
    if not np.isnan(listed).all():
        return listed
    if not dt or not 1e-9 <= dt <= 1e6:
        return None
    if re.fullmatch(r"0[.,]00\d{4}", segment.tag("delta_x", index)) and abs(1 / dt - round(1 / dt)) > 1e-6:
        reading.warn(f"the step of {dt:g} s is rounded, by up to {5e-5 / dt:.2g} %; `dt` can give the exact one")
    return (segment.number("x0", index) or 0.0) + dt * np.arange(count, dtype=np.float64)


FORMAT = Format("LVM", lambda document: any(line.startswith(_MARK) for line in document.head[:1]), _read)
