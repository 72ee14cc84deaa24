"""COSMOS 1.20, volumes 0 to 2. Each part of a channel starts with a line that gives its length and its format.

Header values are numbered from 1, as in the format's description.
"""

import re
from dataclasses import dataclass
from functools import partial

from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.records.formats.fortran import NUMBER, check_peak, each_channel, field_layout, fixed_block, line_at
from tremora.records.formats.headers import number_in, search, text_after, tidy_orientation, utc_clock
from tremora.records.series import Format, NotARecordError, Reading, Series
from tremora.records.text import Document
from tremora.records.units import ACCELERATION, signal_unit

_TITLE = re.compile(r".{0,40}\(format v\d\d?\.\d+ with *(\d{1,3}) text lines", re.IGNORECASE)
_UNITS = {2: "g", 3: "g", 4: "cm/s2", 5: "cm/s", 6: "cm", 7: "in/s2", 8: "in/s", 9: "in", 10: "gal", 11: "mg", 12: "ug"}
_UNITS |= {50: "counts", 51: "V", 52: "mV"}
_TIMES_AND_G = 3
_DIRECTIONS = {400: "up", 401: "down", 402: "vertical"}


@dataclass(frozen=True)
class _Header:
    text: list[str]
    integers: Floats
    reals: Floats
    comments: list[str]
    null: float

    def integer(self, number: int) -> int | None:
        value = self._value(self.integers, number)
        return None if value is None else int(value)

    def real(self, number: int) -> float | None:
        return self._value(self.reals, number)

    def _value(self, values: Floats, number: int) -> float | None:
        return float(values[number - 1]) if number <= len(values) and values[number - 1] != self.null else None


def _read(document: Document, reading: Reading) -> list[Series]:
    return each_channel(document.lines(), partial(_channel, reading=reading))


def _header(lines: list[str], first: int) -> tuple[_Header, int]:
    title = _TITLE.match(lines[first])
    if title is None:
        raise InputError("a channel's header should start here; fetch the file again", f"line {first + 1}")
    if "spectr" in lines[first][:26].lower():
        raise NotARecordError("this is a volume 3, which holds spectra; give the V1 or V2 file")
    text = lines[first : first + int(title[1])]
    integers, index = _block(lines, first + len(text))
    reals, index = _block(lines, index)
    end = index + 1 + _count(lines, index)
    null = number_in(text_after(rf"unknown/unspecified: *({NUMBER})", text))
    return _Header(text, integers, reals, lines[index + 1 : end], -999.0 if null is None else null), end


def _count(lines: list[str], index: int) -> int:
    match = re.match(r"\s*(\d{1,9}) *[a-z]", line_at(lines, index), re.IGNORECASE)
    if match is None:
        raise InputError("this line should announce how many values follow; fetch the file again", f"line {index + 1}")
    return int(match[1])


def _block(lines: list[str], index: int, per_count: int = 1) -> tuple[Floats, int]:
    count, layout = _count(lines, index), field_layout(lines[index])
    if layout is None:
        raise InputError("this line should give a format such as (8F10.5); fetch the file again", f"line {index + 1}")
    return fixed_block(lines, index + 1, per_count * count, *layout)


def _channel(lines: list[str], first: int, reading: Reading) -> tuple[Series, int]:
    header, index = _header(lines, first)
    announcement, place = line_at(lines, index), f"line {index + 1}"
    written = text_after(r"units *= *([^(,]*?)[. ]*(?:\(|,|format)", [announcement])
    code = number_in(text_after(r"\( *(\d\d?) *\)", [announcement])) or header.integer(3) or 0
    unit = _UNITS.get(int(code), written)
    if signal_unit(written) not in (None, signal_unit(unit)):
        raise InputError(f"the unit is written as {written}, but its code means {unit}; correct one", place)
    values, end = _block(lines, index, 2 if code == _TIMES_AND_G else 1)
    if not re.match(r"\s*end.of.data", lines[end] if end < len(lines) else "", re.IGNORECASE):
        message = "'End-of-data' should follow here; the file is cut short or damaged, so fetch it again"
        raise InputError(message, f"line {min(end + 1, len(lines))}")
    if code == _TIMES_AND_G:
        series = Series("", values[1::2], unit, times=values[::2], digitised=True)
    else:
        series = Series("", values, unit, _step(header))
    _describe(series, header)
    seconds = number_in(text_after(rf"approx\.? *({NUMBER}) *sec", [announcement]))
    if series.dt and seconds and abs(len(values) * series.dt - seconds) > 1.5 + 0.1 * seconds:
        message = f"{len(values)} values at the header's step of {series.dt:g} s do not last {seconds:g} s"
        raise InputError(f"{message}; correct real-header value 62, which is in milliseconds", place)
    if unit == "counts" and len(values):
        _calibrate(series, header, reading)
    elif (peak := search(rf"^processed.*max *= *({NUMBER}) *(\S+)", header.text)) and signal_unit(unit):
        stated = number_in(peak[1]) if signal_unit(peak[2].rstrip(".,")) == signal_unit(unit) else None
        check_peak(series.values, stated, 0.001, series.name, reading)
    return series, end + 1


def _step(header: _Header) -> float | None:
    if milliseconds := header.real(62):
        return milliseconds / 1000
    # Value 34 is the recorder's step, which a volume 2 need not keep.
    return header.real(34) if header.integer(1) in (0, 1) else None


def _calibrate(series: Series, header: _Header, reading: Reading) -> None:
    microvolts, volts_per_g, gain = header.real(22), header.real(42), header.real(47) or 1.0
    if not (microvolts and volts_per_g and header.integer(2) == 1 and 1e-9 < abs(volts_per_g * gain) < 1e9):
        series.why_no_unit = "The file holds counts without an accelerometer's constants; its V1 or V2 file has units."
        return
    series.values = (series.values - series.values.mean()) * (microvolts * 1e-6 / (volts_per_g * gain))
    series.unit = "g"
    reading.warn(
        f"{series.name} holds counts; their mean was removed, and they were scaled by the header's "
        f"{microvolts:g} µV per count, {volts_per_g:g} V per g and gain of {gain:g}"
    )


def _describe(series: Series, header: _Header) -> None:
    text = header.text
    series.station = text_after(r"^sta\w* no:.*?code: ?(.*)", text)
    series.location = text_after(r"location:(.*)", text)
    number = text_after(r"^sta chan *(\d{1,4}) *:", text)
    series.station_channel = int(number) if number and int(number) else None
    azimuth = header.integer(54) or 0
    written = tidy_orientation(text_after(r"^sta chan[^:]*:(.*?)(?:\(|location|$)", text))
    series.orientation = f"{azimuth}°" if 0 < azimuth <= 360 else _DIRECTIONS.get(azimuth, written)
    code = text_after(r"<SCNL>[^.\s]*\.(\w{3})\.", header.comments)
    series.name = f"ch{series.station_channel}" if series.station_channel else code or ACCELERATION
    if (unit := signal_unit(series.unit)) and unit.quantity != ACCELERATION:
        series.name = unit.quantity if series.name == ACCELERATION else f"{series.name}_{unit.quantity}"
    year, month, day, hour, minute = (-1 if (n := header.integer(i)) is None else n for i in (40, 42, 43, 44, 45))
    if month < 0 or day < 0:
        month, day = 1, header.integer(41) or -1
    if (second := header.real(30)) is not None:
        series.clock = utc_clock(year, month, day, hour, minute, second)


FORMAT = Format("COSMOS", lambda document: any(map(_TITLE.match, document.head[:2])), _read)
