"""The ASCII files of the Engineering Strong Motion database and its kin: `KEY: value` lines, then a value a line."""

import re

from tremora.errors import InputError
from tremora.records.formats.fortran import check_last_number, check_peak, free_block
from tremora.records.formats.headers import number_in, search, utc_clock
from tremora.records.series import Format, NotARecordError, Reading, Series
from tremora.records.text import Document
from tremora.records.units import ACCELERATION, signal_unit

_COMPACT_TIME = re.compile(r"(\d{4})\D?(\d\d)\D?(\d\d)\D+(\d\d):?(\d\d):?(\d\d(?:\.\d+)?)")
_DAY_FIRST_TIME = re.compile(r"(\d\d)/(\d\d)/(\d{4})\D+(\d\d):(\d\d):(\d\d(?:\.\d+)?)")
_ORIENTATIONS = {"E": "east", "N": "north", "Z": "up"}


def _recognises(document: Document) -> bool:
    return bool(search(r"^EVENT_NAME:", document.head[:3]) and search(r"^EVENT_(?:ID|DATE\w*):", document.head[:6]))


def _read(document: Document, reading: Reading) -> list[Series]:
    lines = document.lines()
    first = next((index for index, line in enumerate(lines) if line.strip() and ":" not in line), len(lines))
    header = {key.strip().upper(): value.strip() for key, _, value in (line.partition(":") for line in lines[:first])}
    if "SPECTR" in header.get("DATA_TYPE", "").upper():
        raise NotARecordError("this file holds a response spectrum; give the ACC file")
    count = header.get("NDATA", "")
    if not (count.isdecimal() and len(count) < 12):
        raise InputError("the header ends without NDATA, the number of values; fetch the file again", f"line {first}")
    values, extra = free_block(lines, first, int(count))
    if len(extra):
        message = f"NDATA announces {count} values, but {len(values) + len(extra)} follow; correct it"
        raise InputError(message, f"line {len(lines)}")
    check_last_number(lines, document)
    stream, unit = header.get("STREAM", ""), signal_unit(header.get("UNITS"))
    quantity = unit.quantity if unit else "signal"
    name = "_".join(filter(None, [stream, quantity * (not stream or quantity not in (ACCELERATION, "signal"))]))
    series = Series(name, values, header.get("UNITS"), number_in(header.get("SAMPLING_INTERVAL_S")))
    series.station = ".".join(filter(None, [header.get("NETWORK"), header.get("STATION_CODE")]))
    series.location, series.orientation = header.get("LOCATION"), _ORIENTATIONS.get(stream[-1:])
    start = header.get("DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS", "")
    if match := _DAY_FIRST_TIME.fullmatch(start):
        series.clock = utc_clock(*map(float, match.group(3, 2, 1, 4, 5, 6)))
    elif match := _COMPACT_TIME.fullmatch(start):
        series.clock = utc_clock(*map(float, match.groups()))
    if unit == signal_unit("cm/s2"):
        check_peak(values, number_in(header.get("PGA_CM/S^2")), 0.001, name, reading)
    return [series]


FORMAT = Format("ESM", _recognises, _read)
