"""FDSN StationXML, for the overall sensitivity and the direction of the channels in miniSEED files."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from xml.etree import ElementTree

from tremora.errors import InputError
from tremora.records.channel import Clock
from tremora.records.formats.headers import number_in
from tremora.records.series import Format, Reading, Series
from tremora.records.text import Document

_MAX_BYTES = 50_000_000


@dataclass(frozen=True)
class Sensor:
    """One epoch of the channel `network.station.location.channel`. Its `sensitivity` is in counts per `unit`."""

    code: str
    start: float
    end: float
    sensitivity: float | None
    unit: str | None
    orientation: str | None


def _recognises(document: Document) -> bool:
    return document.is_text and b"FDSNStationXML" in document.data[:2000]


def _read(document: Document, reading: Reading) -> list[Series]:
    """It has no samples. The miniSEED reader looks it up."""
    return []


def sensors(document: Document) -> Iterator[Sensor]:
    if len(document.content) > _MAX_BYTES:
        raise InputError(f"the limit for StationXML is {_MAX_BYTES // 10**6} MB; request only the stations you need")
    # Entities can expand without bound, and StationXML has none.
    if b"<!DOCTYPE" in document.data:
        raise InputError("StationXML has no DOCTYPE; remove it")
    try:
        root = ElementTree.fromstring(document.content)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"the XML is cut short or damaged ({error}); fetch it again") from None
    for network in root.iterfind("{*}Network"):
        for station in network.iterfind("{*}Station"):
            for channel in station.iterfind("{*}Channel"):
                codes = [network.get("code"), station.get("code"), channel.get("locationCode"), channel.get("code")]
                overall = "{*}Response/{*}InstrumentSensitivity/{*}"
                yield Sensor(
                    ".".join((code or "").strip(" -") for code in codes),
                    _seconds(channel.get("startDate"), -math.inf),
                    _seconds(channel.get("endDate"), math.inf),
                    number_in(channel.findtext(overall + "Value")),
                    (channel.findtext(overall + "InputUnits/{*}Name") or "").strip().lower() or None,
                    _orientation(number_in(channel.findtext("{*}Azimuth")), number_in(channel.findtext("{*}Dip"))),
                )


def _seconds(text: str | None, absent: float) -> float:
    try:
        return Clock.at(datetime.fromisoformat(text.strip())).origin if text else absent
    except ValueError:
        raise InputError(f"'{text!s:.40}' is not a date and time; correct it") from None


def _orientation(azimuth: float | None, dip: float | None) -> str | None:
    if dip and abs(dip) > 89:
        return "up" if dip < 0 else "down"
    return None if azimuth is None else f"{azimuth:g}°" + (f", dipping {dip:g}°" if dip else "")


FORMAT = Format("StationXML", _recognises, _read)
