"""Channels as analyses take them: of the right quantity, on one clock, and over a chosen window."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from tremora.arrays import Floats, Indices
from tremora.dynamics.response import Drive
from tremora.errors import InputError, inside
from tremora.expressions import Constant
from tremora.hazards.shaking import drive_of
from tremora.model.model import Model
from tremora.model.record_entries import channel_of, split_reference
from tremora.records import Channel, Record, align
from tremora.records.units import signal_unit
from tremora.settings import PlacedValueError, Settings

_MOST_PLOTTED = 10_000


class Window(Settings):
    """In seconds from the start of the record that holds the first channel."""

    start: Constant | None = Field(None, description="By default, the first sample.")
    end: Constant | None = Field(None, description="By default, the last sample.")

    @model_validator(mode="after")
    def _run_forwards(self) -> Self:
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise PlacedValueError("should come after `start`", "end")
        return self

    def rows(self, start: float, dt: float, count: int) -> range:
        end = start + dt * (count - 1)
        for key, time in (("start", self.start), ("end", self.end)):
            if time is not None and not start - 1.5 * dt <= time <= end + 1.5 * dt:
                raise InputError(f"the channels share the time from {start:g} to {end:g} s only", f"window.{key}")
        first = 0 if self.start is None else math.ceil((self.start - start) / dt - 1e-6)
        last = count - 1 if self.end is None else math.floor((self.end - start) / dt + 1e-6)
        return range(max(first, 0), min(last + 1, count))


@dataclass(frozen=True)
class Measurements:
    ground: Floats  # (steps,), empty where no ground motion is named
    measured: Floats  # (responses, steps)
    dt: float
    start: float
    warnings: tuple[str, ...]
    across: Floats | None = None  # the ground motion's second component

    def drive(self, rows: slice = slice(None)) -> Drive:
        components = [self.ground] if self.across is None else [self.ground, self.across]
        return drive_of([component[None, rows] for component in components], self.dt)


def check_channels(model: Model, ground: str | None, measured: Mapping[str, str], across: str | None = None) -> None:
    """The records and responses exist. Channels are only known once the records are read."""
    structure = model.structure_with()
    if across is not None:
        with inside("ground_across"):
            if ground is None:
                raise InputError("this is the second component; name the first under `ground`")
            structure.turned()
    for place, reference in channel_references(ground, measured, across).items():
        with inside(place):
            split_reference(reference, model.records)
    for name in measured:
        with inside(f"measured.{name}"):
            model.response(name)


def read_channels(
    model: Model,
    records: Mapping[str, Record],
    ground: str | None,
    measured: Mapping[str, str],
    across: str | None = None,
) -> Measurements:
    references = channel_references(ground, measured, across)
    units = dict.fromkeys(("ground", "ground_across"), "m/s²") | {
        f"measured.{name}": model.response(name).unit for name in measured
    }
    channels: dict[str, Channel] = {}
    warnings: list[str] = []
    for place, reference in references.items():
        with inside(place):
            channel = channel_of(reference, records)
            wanted = signal_unit(units[place])
            if wanted is None or channel.require_unit() != wanted.si:
                raise InputError(f"this needs a channel in {units[place]}, but '{reference}' is in {channel.unit}")
            if twin := next((other for other, known in channels.items() if known is channel), None):
                raise InputError(f"the channel '{reference}' is already used for `{twin}`; choose another")
        channels[place] = channel
        record = split_reference(reference, records)[0]
        warnings += [f"{record}: {warning}" for warning in records[record].warnings]
    aligned = align(channels)
    responses = np.array([aligned.values[f"measured.{name}"] for name in measured])
    motion = aligned.values.get("ground", np.empty(0))
    notes = tuple(dict.fromkeys([*warnings, *aligned.warnings]))
    return Measurements(motion, responses, aligned.dt, aligned.start, notes, aligned.values.get("ground_across"))


def thinned(*series: Floats) -> Indices:
    """The samples to keep for a plot: all, or the extremes of each series within short stretches."""
    count = len(series[0])
    if count <= _MOST_PLOTTED:
        return np.arange(count)
    width = math.ceil(2 * len(series) * count / _MOST_PLOTTED)
    padded = np.pad(series, ((0, 0), (0, -count % width)), mode="edge").reshape(len(series), -1, width)
    extremes = np.concatenate([padded.argmin(axis=2), padded.argmax(axis=2)]) + np.arange(0, count, width)
    return np.unique(np.concatenate([[0, count - 1], extremes.ravel()]))


def channel_references(ground: str | None, measured: Mapping[str, str], across: str | None) -> dict[str, str]:
    first = {place: given for place, given in (("ground", ground), ("ground_across", across)) if given is not None}
    return first | {f"measured.{name}": reference for name, reference in measured.items()}
