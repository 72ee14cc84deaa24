"""National Instruments' TDMS, through npTDMS. A waveform states its step, and other channels are read as a table."""

import io
import struct
from typing import Any

import numpy as np

from tremora.errors import InputError
from tremora.records.channel import Clock
from tremora.records.formats.libraries import cut_short, library_reading
from tremora.records.limits import check_channels, check_values
from tremora.records.series import Format, NotARecordError, Reading, Series
from tremora.records.tables.arrays import array_column
from tremora.records.tables.columns import table_series
from tremora.records.tables.table import Column, Table
from tremora.records.text import Document
from tremora.records.units import find_time_factor

_MARK, _INDEX_MARK = b"TDSm", b"TDSh"
_LEAD_IN = 28
_BIG_ENDIAN = 1 << 6


def _read(document: Document, reading: Reading) -> list[Series]:
    if document.content.startswith(_INDEX_MARK):
        raise NotARecordError("this is the index of a TDMS file; give the .tdms file itself")
    _check_segments(document.content)
    series: list[Series] = []
    tables: dict[tuple[str, int], list[Column]] = {}
    with library_reading("TDMS", "formats"):
        from nptdms import TdmsFile

        listed = [
            each for group in TdmsFile.read_metadata(io.BytesIO(document.content)).groups() for each in group.channels()
        ]
        check_channels(len(listed))
        check_values(sum(map(len, listed)))
        groups = TdmsFile.read(io.BytesIO(document.content)).groups()
        channels = [each for group in groups for each in group.channels()]
        for number, channel in enumerate(channels, start=1):
            if len(channel) < 2 or channel.dtype.kind not in "iufM" or not _runs_in_time(channel.properties):
                reading.warn(f"{channel.name} was left out, since it is not a time history")
                continue
            column = array_column(number, channel.name, channel[:])
            stated = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription")
            column.unit = str(stated) if stated else column.unit
            # LabVIEW gives a step of 1 to data that have no timing.
            if channel.properties.get("wf_increment", 1) == 1 or column.stamps:
                tables.setdefault((channel.group_name, len(channel)), []).append(column)
            else:
                series.append(_waveform(column, channel.group_name, channel.properties))
    for (group_name, _), columns in tables.items():
        try:
            from_table = table_series(Table(columns), reading)
        except NotARecordError:
            continue
        for each in from_table:
            each.location = group_name
        series += from_table
    if not series:
        raise NotARecordError("this TDMS file holds no time history; check what was logged")
    return series


def _check_segments(content: bytes) -> None:
    """npTDMS reads as much of a file as is there, so the chain of segments is followed first."""
    position = 0
    while position < len(content):
        if len(content) < position + _LEAD_IN:
            raise cut_short(len(content), position + _LEAD_IN)
        order = ">" if content[position + 4] & _BIG_ENDIAN else "<"
        (length,) = struct.unpack_from(f"{order}Q", content, position + 12)
        if not content.startswith(_MARK, position) or length == 2**64 - 1:
            message = "this segment is damaged or was never finished; fetch the file again, or save it anew in LabVIEW"
            raise InputError(message, f"byte {position:,}")
        position += _LEAD_IN + length
    if position > len(content):
        raise cut_short(len(content), position)


def _runs_in_time(properties: dict[str, Any]) -> bool:
    is_spectrum = str(properties.get("wf_xname", "")).lower().startswith("freq")
    return not is_spectrum and find_time_factor(str(properties.get("wf_xunit_string") or "s")) is not None


def _waveform(column: Column, group: str, properties: dict[str, Any]) -> Series:
    factor = find_time_factor(str(properties.get("wf_xunit_string") or "s")) or 1.0
    offset, start = float(properties.get("wf_start_offset", 0)) * factor, properties.get("wf_start_time")
    clock = Clock("counter", offset)
    # LabVIEW's time zero, in 1904, stands for a relative clock.
    if isinstance(start, np.datetime64) and start > np.datetime64("1905"):
        clock = Clock("utc", int(start.astype("datetime64[us]").astype(np.int64)) / 1e6 + offset)
    dt = float(properties["wf_increment"]) * factor
    return Series(column.label, column.values, column.unit, dt, clock=clock, number=column.number, location=group)


FORMAT = Format("TDMS", lambda document: document.content.startswith((_MARK, _INDEX_MARK)), _read)
