"""Finds the clock among the columns of a table."""

import re
from dataclasses import dataclass, field

import numpy as np

from tremora.arrays import Floats
from tremora.errors import InputError, inside
from tremora.records.channel import Clock, find_channel
from tremora.records.options import TimeColumn
from tremora.records.series import NotARecordError, Reading
from tremora.records.tables.stamps import DAY
from tremora.records.tables.table import Column, Table
from tremora.records.units import find_time_factor

_TIME_NAME = re.compile(
    r"t|x_value|(?:(?:elapsed|relative|rel|sample|unix|epoch|date|sensor)[ _.]?)?"
    r"(?:time|timestamp|times)(?:[ _.].*|\d+)?"
    r"|zeit|tiempo|temps|tempo|tijd|tid|czas|время|时间|時間|時刻|(?:seconds[ _])?elapsed",
    re.IGNORECASE,
)
# Names that state their own unit. SampleTimeFine is the microsecond counter of Xsens and Movella sensors.
_NAMED_UNITS = {"sampletimefine": "us", "millis": "ms", "micros": "us", "nanos": "ns", "seconds_elapsed": "s"}
_NOT_TIME = re.compile(r"(?:freq(?:uency)?|period)\b.*|f\W*hz\W*", re.IGNORECASE)
# A bare "time" is in seconds only if its steps are fractions of one; whole numbers may count anything.
_LONGEST_UNSTATED_STEP = 0.2
_UNIX_TIMES = (1e9, 4e9)


@dataclass
class Timing:
    """`columns` hold the clock. `times` are None where there is none, or where `unitless` names one with no unit."""

    columns: list[Column] = field(default_factory=list)
    times: Floats | None = None
    clock: Clock = field(default_factory=Clock)
    unit: str | None = None
    unitless: str | None = None


def find_timing(table: Table, reading: Reading) -> Timing:
    reading.options_used.add("time")
    option, columns = reading.options.time, table.columns
    stamps = [column for column in columns if column.stamps]
    named = [column for column in columns if not column.stamps and is_time_column(column)]
    if option is None and _NOT_TIME.fullmatch(columns[0].name) and columns[0] in named:
        raise NotARecordError(
            f"this is a table against '{columns[0].name}', not a time history; give the record itself"
        )
    if option == "none":
        return Timing(stamps + named)
    option = option or TimeColumn()
    if option.column is not None:
        with inside("time.column"):
            chosen = columns[find_channel([c.label for c in columns], [c.number for c in columns], option.column)]
        timing = _dated(stamps, reading, chosen) if chosen.stamps else _counted(chosen, option.units, table, reading)
    elif named:
        # Of several clocks, one whose unit is stated saves a question.
        rising = [column for column in named if _never_falls(column.values)]
        chosen = next((column for column in rising if _stated_unit(column)), (rising or named)[0])
        if stamps and not (rising and (_stated_unit(chosen) or option.units)):
            timing = _dated(stamps, reading, fraction=None if rising else chosen)
        else:
            timing = _counted(chosen, option.units, table, reading)
            if stamps and (start := _dated(stamps, reading).clock).dated:
                timing.clock = start
    elif stamps:
        timing = _dated(stamps, reading)
    else:
        timing = _unnamed(table, option, reading)
    if option.units and not timing.unit:
        raise InputError("no column of numbers was found to be the clock; name it with `column`", "time.units")
    timing.columns = list(dict.fromkeys(timing.columns + stamps + named))
    return timing


def is_time_column(column: Column) -> bool:
    if column.unit and not find_time_factor(column.unit):
        return False
    if _TIME_NAME.fullmatch(column.name):
        # T is as often a temperature or the transverse component.
        return column.name.lower() != "t" or bool(column.unit) or _mostly_rises(column.values)
    if not column.unit and len(column.name) > 2 and _stated_unit(column):
        return True
    return bool(_stated_unit(column)) and _mostly_rises(column.values)


def _stated_unit(column: Column) -> str | None:
    name = column.name.lower()
    return column.unit or _NAMED_UNITS.get(name) or (name if find_time_factor(name) and name != "min" else None)


def _never_falls(values: Floats) -> bool:
    return bool((values[1:] >= values[:-1]).all() and values[-1] > values[0])


def _mostly_rises(values: Floats) -> bool:
    return bool(np.mean(values[1:2000] > values[:1999][: len(values) - 1]) > 0.9)


def _unnamed(table: Table, option: TimeColumn, reading: Reading) -> Timing:
    """A first column that rises steadily is a clock or a count of rows, not a sensor."""
    for first in table.columns[: min(2, len(table.columns) - 1)]:
        if _NOT_TIME.fullmatch(first.name) and _mostly_rises(first.values):
            raise NotARecordError(f"this is a table against '{first.name}', not a time history; give the record itself")
        steps = np.diff(first.values[:5000])
        typical = float(np.median(steps))
        is_steady = (
            typical > 0 and np.mean(np.abs(steps - typical) <= 0.5 * typical) > 0.8 and _mostly_rises(first.values)
        )
        if not is_steady or first.unit or (len(steps) < 4 and first.name):
            break
        if counts_rows(first) and not option.units:
            continue
        timing = _counted(first, option.units, table, reading)
        if timing.times is not None and not option.units:
            reading.warn(
                f"{first.label} rises steadily, and was taken as the time in seconds; "
                "give `time: {units: ...}` if its unit is another, or `time: none` if it is a channel"
            )
        return timing
    return Timing()


def counts_rows(column: Column) -> bool:
    values = column.values
    return bool(values[0] == np.floor(values[0]) and values[1] - values[0] == 1 and (np.diff(values) == 1).all())


def _counted(column: Column, chosen_unit: str | None, table: Table, reading: Reading) -> Timing:
    stated, values = _stated_unit(column), column.values
    if chosen_unit and stated and find_time_factor(chosen_unit) != find_time_factor(stated):
        reading.warn(f"the time was read in {chosen_unit} as asked, although the file says {stated}")
    unit = chosen_unit or (stated if find_time_factor(stated) else None)
    # A counter of 32 bits starts again from zero: after 72 minutes, if it counts microseconds.
    if 0.99 * 2**32 < values.max() < 2**32:
        values = values + 2.0**32 * np.concatenate([[0], np.cumsum(np.diff(values) < -0.99 * 2**32)])
    steps = np.diff(values[:5000])
    advances = steps[steps > 0]
    typical = float(np.median(advances)) if advances.size else 0.0
    factor = find_time_factor(unit)
    if factor is None:
        dt = reading.options.dt or table.notes.dt
        if dt and typical:
            # The step tells which unit the column has, and the column then shows any gaps.
            unit = next(
                (u for u in ("s", "ms", "us", "ns") if abs(typical * (find_time_factor(u) or 0) / dt - 1) < 0.3), None
            )
        # Spreadsheets and MATLAB count days, from long ago. Brackets may hold a unit that is not known here.
        may_be_other = (typical < 1e-4 and 1e4 < values[0] < 1e6) or re.search(r"[(\[]", column.name)
        if unit is None and ((typical <= _LONGEST_UNSTATED_STEP and not may_be_other) or np.isnan(values).any()):
            unit = "s"
        factor = find_time_factor(unit)
    if factor is None:
        if (reading.options.dt or table.notes.dt) and not np.abs(np.diff(values) - typical).max() <= 0.5 * typical:
            raise InputError(f"'{column.label}' is uneven, so a step does not describe it; give `time: {{units: ...}}`")
        return Timing([column], unitless=column.label)
    origin = float(values[0]) * factor
    if table.notes.clock:
        clock = Clock(table.notes.clock.kind, table.notes.clock.origin + (origin if abs(origin) < DAY else 0.0))
    else:
        clock = Clock("utc" if factor <= 1 and _UNIX_TIMES[0] < origin < _UNIX_TIMES[1] else "counter", origin)
    # Large readings lose digits when they are scaled, so those are counted from the first.
    times = values - values[0] if abs(values[0]) * max(factor, 1.0) > 1e6 else values
    return Timing([column], times if factor == 1 else times * factor, clock, unit)


def _dated(
    stamps: list[Column], reading: Reading, chosen: Column | None = None, fraction: Column | None = None
) -> Timing:
    """The clock of a date and time in one column or two, with its `fraction` of a second perhaps in another."""
    timed = chosen or next((column for column in stamps if column.stamps and column.stamps.has_time), stamps[0])
    dated = next((c for c in [timed, *stamps] if c.stamps and c.stamps.first_day is not None), None)
    assert timed.stamps is not None
    times = timed.values
    if dated is not None and dated is not timed:
        times = times + (dated.values if dated.stamps and not dated.stamps.has_time else 0.0)
    if timed.stamps.first_day is None:
        times = times + DAY * np.concatenate([[0], np.cumsum(np.diff(times) < -0.9 * DAY)])
    if fraction is not None and (factor := find_time_factor(_stated_unit(fraction))):
        times = times + fraction.values * factor
    if dated is None or dated.stamps is None or dated.stamps.first_day is None:
        return Timing([timed], times, Clock("counter", float(times[0])))
    if dated.stamps.is_ambiguous:
        reading.warn("the dates may have the day or the month first, so only the time of day is kept; give `day_first`")
        if np.diff(times).max() > DAY:
            raise InputError("the dates may have the day or the month first; give `day_first: true` or `false`")
        return Timing([timed], times, Clock("counter", float(times[0])))
    origin = dated.stamps.first_day * DAY + float(times[0])
    return Timing([timed], times, Clock("utc" if timed.stamps.has_zone else "local", origin))
