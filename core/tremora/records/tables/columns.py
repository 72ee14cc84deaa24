"""Tells the channels of a table from its clocks, counters and derived columns."""

import re
from collections.abc import Callable

import numpy as np

from tremora.errors import InputError
from tremora.records.channel import Clock
from tremora.records.series import Format, NotARecordError, Reading, Series
from tremora.records.tables.headings import quantity_named
from tremora.records.tables.table import Column, Table
from tremora.records.tables.timing import Timing, counts_rows, find_timing, is_time_column
from tremora.records.text import Document
from tremora.records.units import signal_unit

_COUNTER_NAME = re.compile(
    r"(?:packet|sample|frame|row)[ _]?(?:counter|count|number|no\.?|index|id)|index|record", re.I
)
_SPECTRUM_NAME = re.compile(r"p?s[avd](?![a-z])", re.IGNORECASE)
_MAGNITUDE_NAME = re.compile(r"abs|magn|norm|total|result|betrag", re.IGNORECASE)


def table_format(
    name: str, recognises: Callable[[Document], bool], table: Callable[[Document, Reading], Table]
) -> Format:
    """The reader for a format that holds one table."""
    return Format(name, recognises, lambda document, reading: table_series(table(document, reading), reading), table)


def table_series(table: Table, reading: Reading) -> list[Series]:
    if not table.columns or len(table.columns[0].values) < 2:
        raise InputError("the table has fewer than two samples; check the file and `layout`")
    with np.errstate(all="ignore"):
        timing = find_timing(table, reading)
        signals = signal_columns(table, timing)
        own_clocks = _own_clocks(signals, timing, table, reading)
    if not signals:
        raise NotARecordError("the table has a clock or a counter, but no measured values; check the file")
    if (
        all(_SPECTRUM_NAME.match(column.name) for column in signals)
        and timing.columns
        and timing.columns[0].name == "T"
    ):
        raise NotARecordError("this is a response spectrum, not a time history; give the record itself")
    notes = table.notes
    dt = notes.dt if reading.options.time != "none" or reading.options.dt is None else None
    if timing.times is not None and dt:
        step = float(np.median(np.diff(timing.times[:5000])))
        if abs(step - dt) > 0.3 * dt:
            reading.warn(f"the header gives a step of {dt:.6g} s, but the time column was followed: {step:.6g} s")
    series = []
    for column in signals:
        own = own_clocks.get(column.number, timing)
        unit, quantity = column.unit or notes.unit, quantity_named(column.name)
        known = signal_unit(unit)
        # A unit in the notes is not that of a thermometer, and the G of a magnetometer is not gravity.
        if known and quantity not in (None, known.quantity) and (not column.unit or quantity == "magnetic field"):
            unit = None
        series.append(
            Series(
                column.label,
                column.values,
                unit,
                dt=dt if own.times is None else None,
                times=own.times,
                clock=own.clock if own.times is not None else notes.clock or Clock(),
                quantity=quantity,
                unitless_time_column=own.unitless,
                number=column.number,
            )
        )
    return series


def signal_columns(table: Table, timing: Timing) -> list[Column]:
    others = [column for column in table.columns if column not in timing.columns]
    signals = [column for column in others if not _is_counter(column, len(table.columns))]
    return [column for index, column in enumerate(signals) if not _is_magnitude(column, signals[:index][-3:])]


def _own_clocks(signals: list[Column], timing: Timing, table: Table, reading: Reading) -> dict[int, Timing]:
    """Where a time column comes before each channel or group, each follows its own."""
    clocks = [column for column in timing.columns if not column.stamps and is_time_column(column)]
    clocks.sort(key=lambda column: column.number)
    option = reading.options.time
    if len(clocks) < 2 or option == "none" or (option and option.column) or signals[:1] == []:
        return {}
    own: dict[int, Timing] = {}
    for clock in clocks[1:]:
        follows = [column for column in signals if column.number > clock.number]
        is_between = bool(follows) and signals[0].number < clock.number
        if is_between and not np.array_equal(clock.values, clocks[0].values):
            own_timing = find_timing(Table([clock, *follows], table.notes), reading)
            own |= {column.number: own_timing for column in follows}
    return own


def _is_counter(column: Column, width: int) -> bool:
    if signal_unit(column.unit):
        return False
    is_first = column.number == 1 and width > 1 and len(column.values) > 4
    return bool(_COUNTER_NAME.fullmatch(column.name)) or (is_first and not column.unit and counts_rows(column))


def _is_magnitude(column: Column, components: list[Column]) -> bool:
    """Whether a column is just the length of the vector before it."""
    if len(components) < 3 or not _MAGNITUDE_NAME.search(column.name):
        return False
    length = np.sqrt(sum(component.values[:2000] ** 2 for component in components))
    return bool(np.allclose(column.values[:2000], length, rtol=0.01, atol=0.01 * float(np.mean(length))))
