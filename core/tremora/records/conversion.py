"""Turns series as files have them into channels: SI units, an even step, and times from the record's start."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np

from tremora.errors import InputError, inside
from tremora.records.channel import Channel, Clock, find_channel
from tremora.records.clocks import EvenClock, check_step, even_clock
from tremora.records.limits import MAX_MAGNITUDE, check_values
from tremora.records.record import Question
from tremora.records.series import Reading, Series
from tremora.records.units import ACCELERATION, DISPLACEMENT, VELOCITY, Unit, signal_unit

# `dt` may refine a step that a file has rounded, by this much.
_STEP_TOLERANCE = 0.005


def to_channels(series: list[Series], reading: Reading) -> tuple[list[Channel], tuple[Question, ...]]:
    units = _units(series, reading)
    _make_even(series, reading)
    _apply_dt(series, reading)
    channels = []
    for each, unit in zip(series, units, strict=True):
        with inside(each.source, ", "):
            channels.append(_channel(each, unit))
    return _from_record_start(channels, reading), _questions(series, channels)


def _channel(series: Series, unit: Unit | None) -> Channel:
    values = np.ascontiguousarray(series.values, dtype=np.float64)
    if max(np.fmax.reduce(values), -np.fmin.reduce(values)) > MAX_MAGNITUDE:
        index = int((np.abs(values) > MAX_MAGNITUDE).argmax())
        message = f"channel '{series.name}' holds {values[index]:g}, which no sensor measures; correct it"
        raise InputError(message, f"sample {index + 1}")
    # Scaling in place leaves one copy of a long record in memory, not two.
    if unit is not None and unit.factor != 1:
        values = np.multiply(values, unit.factor, out=values if values.flags.writeable else None)
    return Channel(
        series.name,
        values,
        None if series.dt is None else check_step(series.dt),
        unit.si if unit else None,
        unit.quantity if unit else series.quantity,
        clock=series.clock if math.isfinite(series.clock.origin) else Clock(),
        number=series.number,
        source=series.source,
        unit_in_file=series.unit or None,
        station=series.station or None,
        location=series.location or None,
        orientation=series.orientation or None,
        station_channel=series.station_channel,
        event_time=series.event_time,
    )


def _units(series: list[Series], reading: Reading) -> list[Unit | None]:
    units = [signal_unit(each.unit) for each in series]
    open_ones = {index for index, unit in enumerate(units) if unit is None}
    names, numbers = [each.name for each in series], [each.number for each in series]
    named = set()
    for key, text in reading.options.channel_units.items():
        with inside(f"channel_units.{key}"):
            index = find_channel(names, numbers, key)
        if units[index] not in (None, signal_unit(text)):
            reading.warn(f"{names[index]} was read in {text} as asked, although the file says {series[index].unit}")
        units[index] = signal_unit(text)
        named.add(index)
    given = signal_unit(reading.options.units)
    if given is None:
        return units
    takers = [index for index in sorted(open_ones - named) if series[index].quantity in (None, given.quantity)]
    others = [index for index in range(len(series)) if index not in named]
    if others and not takers and given not in [units[index] for index in others]:
        first = series[others[0]]
        raise InputError(
            f"the file gives '{first.name}' as {first.unit or first.quantity}, not {reading.options.units}; remove "
            f"this option or, if the file is wrong, write `channel_units: {{{first.name}: {reading.options.units}}}`",
            "units",
        )
    for index in others:
        unit, stated = units[index], series[index].unit
        if index in takers:
            units[index] = given
            if stated:
                reading.warn(f"{names[index]} was read in {reading.options.units}, although the file says {stated}")
        elif unit and unit.quantity == given.quantity and unit != given:
            reading.warn(f"{names[index]} was read in {stated} as the file says, not in {reading.options.units}")
    return units


def _make_even(series: list[Series], reading: Reading) -> None:
    # The columns of a table share one array of times.
    clocks: dict[int, EvenClock] = {}
    several_files = len({each.source for each in series}) > 1
    total = 0
    for each in series:
        with inside(each.source, ", "):
            if each.times is not None:
                if id(each.times) not in clocks:
                    clocks[id(each.times)] = even_clock(each.times, each.digitised)
                clock = clocks[id(each.times)]
                check_values(total + len(each.values if clock.grid is None else clock.grid))
                if clock.grid is not None and np.fmax.reduce(np.abs(each.values)) > MAX_MAGNITUDE:
                    raise InputError(f"channel '{each.name}' holds a value that no sensor measures; correct it")
                each.values, each.dt, each.has_gaps = clock.place(each.values), clock.dt, clock.has_gaps
                prefix = f"{each.source}: " if several_files else ""
                reading.warnings += [prefix + warning for warning in clock.warnings]
        total += len(each.values)


def _apply_dt(series: list[Series], reading: Reading) -> None:
    dt = reading.options.dt
    if dt is None:
        return
    all_stated = all(each.dt is not None for each in series)
    for each in series:
        if each.dt is None or math.isclose(each.dt, dt, rel_tol=_STEP_TOLERANCE):
            each.dt = dt
        elif all_stated:
            raise InputError(
                f"the file gives '{each.name}' a step of {each.dt:.6g} s, not {dt:.6g} s; remove this option. To "
                "change the step use a `resample` step, and to overrule the clock of a table add `time: none`",
                "dt",
            )
        else:
            reading.warn(f"{each.name} keeps the step of {each.dt:.6g} s that its file states")


def _from_record_start(channels: list[Channel], reading: Reading) -> list[Channel]:
    """Gives channels with the same kind of clock one origin, the earliest, so that `trim` cuts them all alike."""
    given = reading.options.start_time
    chosen = None if given is None else Clock.at(given) if isinstance(given, datetime) else Clock("counter", given)
    origins: dict[str, float] = {}
    for channel in channels:
        origins[channel.clock.kind] = min(channel.clock.origin, origins.get(channel.clock.kind, math.inf))
    return [
        replace(
            channel,
            start=round(channel.clock.origin - origins[channel.clock.kind], 6 if channel.clock.dated else 12),
            clock=chosen or Clock(channel.clock.kind, origins[channel.clock.kind]),
        )
        for channel in channels
    ]


def _questions(series: list[Series], channels: list[Channel]) -> tuple[Question, ...]:
    questions = []
    pairs = list(zip(series, channels, strict=True))
    motions = (None, ACCELERATION, VELOCITY, DISPLACEMENT)
    if unitless := [each for each, channel in pairs if channel.unit is None and channel.quantity in motions]:
        first = unitless[0]
        reason = f"The file's unit '{first.unit}' is not known." if first.unit else "The file does not say."
        message = f"What is the unit of {_listed(unitless)}? {first.why_no_unit or reason} Give `units`, such as m/s2."
        questions.append(Question(option="units", message=message, channels=[each.name for each in unitless]))
    if timed := [each for each in series if each.dt is None and each.unitless_time_column]:
        column = timed[0].unitless_time_column
        message = (
            f"What is the unit of the time column '{column}'? Give `time: {{units: ms}}` (or s, us, ns, d), or `dt`."
        )
        questions.append(Question(option="time.units", message=message, channels=[each.name for each in timed]))
    if stepless := [each for each in series if each.dt is None and not each.unitless_time_column]:
        message = f"What is the time step of {_listed(stepless)}? The file does not say. Give `dt` in seconds."
        questions.append(Question(option="dt", message=message, channels=[each.name for each in stepless]))
    return tuple(questions)


def _listed(series: list[Series]) -> str:
    return ", ".join(each.name for each in series[:6]) + (f" and {len(series) - 6} more" if len(series) > 6 else "")
