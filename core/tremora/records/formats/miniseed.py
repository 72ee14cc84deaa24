"""miniSEED 2, through ObsPy. Its counts get their unit from a StationXML file that is given with it."""

import io
import re
import warnings
from typing import Any

import numpy as np

from tremora.errors import InputError, inside
from tremora.records.channel import Clock
from tremora.records.formats import stationxml
from tremora.records.formats.libraries import cut_short, library_reading
from tremora.records.limits import check_channels, check_values
from tremora.records.series import Format, Reading, Series
from tremora.records.text import Document
from tremora.records.units import ACCELERATION, VELOCITY, signal_unit

_RECORD = re.compile(
    rb"[0-9 \0]{6}[DRQM][ \0][\w \0-]{12}[\x07\x08].|[0-9 \0]{6}[DRQM][ \0][\w \0-]{12}.[\x07\x08]", re.S
)
_VERSION_3 = b"MS\x03"
_SMALLEST_RECORD = 128
_DAMAGE = re.compile(r"integrity|not a (?:valid )?seed|skip|corrupt|unexpected end|not be read|only decoded", re.I)


def _recognises(document: Document) -> bool:
    return bool(_RECORD.match(document.content)) or document.content.startswith(_VERSION_3)


def _read(document: Document, reading: Reading) -> list[Series]:
    if document.content.startswith(_VERSION_3):
        raise InputError("this is miniSEED 3, which is not read; request miniSEED 2 from the data centre")
    pieces: dict[str, list[Any]] = {}
    for trace in _traces(document.content):
        if trace.stats.sampling_rate > 0 and trace.data.dtype.kind in "if" and len(trace.data):
            pieces.setdefault(trace.id, []).append(trace)
    check_channels(len(pieces))
    known: list[stationxml.Sensor] = []
    for other in filter(stationxml.FORMAT.recognises, reading.documents):
        with inside(other.name, ", "):
            known += stationxml.sensors(other)
    series = []
    for code, traces in pieces.items():
        series.append(_joined(code, sorted(traces, key=lambda trace: trace.stats.starttime)))
        check_values(sum(len(each.values) for each in series))
        _calibrate(series[-1], code, known, reading)
    return series


def _traces(content: bytes) -> list[Any]:
    if spare := -len(content) % _SMALLEST_RECORD:
        raise cut_short(len(content), len(content) + spare)
    with library_reading("miniSEED", "seismic"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        import obspy

        headers = obspy.read(io.BytesIO(content), format="MSEED", headonly=True)
        check_values(sum(trace.stats.npts for trace in headers))
        # ObsPy passes over what it cannot read, at most with a warning.
        lengths = {trace.stats.mseed.record_length for trace in headers}
        if spare := -len(content) % min(lengths):
            raise cut_short(len(content), len(content) + spare)
        traces = list(obspy.read(io.BytesIO(content), format="MSEED"))
        if damage := next((each.message for each in caught if _DAMAGE.search(str(each.message))), None):
            raise ValueError(damage)
    return traces


def _joined(code: str, traces: list[Any]) -> Series:
    """One series from the pieces of a channel, with NaN in the gaps between them."""
    first = traces[0].stats
    if any(abs(trace.stats.delta / first.delta - 1) > 1e-4 for trace in traces):
        raise InputError(f"the sampling rate of {code} changes; request a time with one rate")
    offsets = [round((trace.stats.starttime - first.starttime) / first.delta) for trace in traces]
    size = max(offset + len(trace.data) for offset, trace in zip(offsets, traces, strict=True))
    if size > 20 * sum(len(trace.data) for trace in traces):
        raise InputError(f"the {len(traces)} pieces of {code} lie far apart; request one event at a time")
    check_values(size)
    values = np.full(size, np.nan)
    for offset, trace in zip(offsets, traces, strict=True):
        there = values[offset : offset + len(trace.data)]
        if np.count_nonzero(~np.isnan(there) & (there != trace.data)) > 1:
            raise InputError(f"{code} has two sets of values from {trace.stats.starttime} on; request it again")
        there[:] = trace.data
    return Series(
        first.channel or "signal",
        values,
        dt=float(first.delta),
        clock=Clock("utc", first.starttime.timestamp),
        has_gaps=len(traces) > 1,
        station=".".join(filter(None, [first.network, first.station])),
        location=first.location,
    )


def _calibrate(series: Series, code: str, known: list[stationxml.Sensor], reading: Reading) -> None:
    if (np.nan_to_num(series.values) % 1).any():
        series.why_no_unit = "The values are not whole counts, so they may have been scaled already."
        return
    series.unit = "counts"
    current = [each for each in known if each.code == code and each.start <= series.clock.origin < each.end]
    if len({(each.sensitivity, each.unit) for each in current}) > 1:
        raise InputError(f"the StationXML gives {code} more than one sensitivity at this time; keep the right one")
    sensor = current[0] if current else None
    if sensor is None or not sensor.sensitivity or not (unit := signal_unit(sensor.unit)):
        series.why_no_unit = (
            f"The StationXML has no usable sensitivity for {code} at this time, and the file holds counts."
            if known
            else "The file holds counts: add the station's StationXML file, which converts them."
        )
        return
    # The offset of a motion sensor is its converter's. That of a thermometer is the measurement.
    offset = np.nanmean(series.values) if unit.quantity in (ACCELERATION, VELOCITY) else 0.0
    series.values = (series.values - offset) / sensor.sensitivity
    series.unit, series.orientation = sensor.unit, sensor.orientation
    if unit.quantity == VELOCITY:
        reading.warn(f"{code} was scaled by its sensitivity alone, which holds only where its response is flat")


FORMAT = Format("miniSEED", _recognises, _read)
