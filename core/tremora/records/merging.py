"""Makes one list of channels from the series of several files: no repeats, and a name and number for each."""

import math
from collections import Counter
from collections.abc import Callable
from pathlib import PurePosixPath

import numpy as np

from tremora.records.series import Reading, Series
from tremora.records.units import ACCELERATION, DISPLACEMENT, VELOCITY, signal_unit


def merge(series: list[Series], reading: Reading) -> list[Series]:
    kept: list[Series] = []
    repeated = []
    for each in series:
        if any(_is_repeat(each, other) for other in kept):
            repeated.append(each.name)
        else:
            kept.append(each)
    if repeated:
        reading.warn(f"found twice with the same values, and kept once: {', '.join(dict.fromkeys(repeated))}")
    _number(kept)
    _name(kept, reading)
    return kept


def _is_repeat(one: Series, other: Series) -> bool:
    def identity(series: Series) -> tuple[object, ...]:
        return series.name, series.station, series.unit, series.dt, series.clock, series.number

    if identity(one) != identity(other) or not np.array_equal(one.values, other.values, equal_nan=True):
        return False
    if one.times is None or other.times is None:
        return one.times is other.times
    return bool(np.array_equal(one.times, other.times))


def _number(series: list[Series]) -> None:
    """A column or station channel keeps its own number, so that a missing neighbour does not shift it."""
    if any(each.station_channel for each in series):
        # A number that two channels share is refused when it is used. It means the acceleration, if there is one.
        measured = {each.station_channel for each in series if _quantity(each) == ACCELERATION}
        for each in series:
            is_derived = each.station_channel in measured and _quantity(each) in (VELOCITY, DISPLACEMENT)
            each.number = None if is_derived else each.station_channel
    elif len({each.number for each in series} - {None}) < len(series) or len({each.source for each in series}) > 1:
        for position, each in enumerate(series, start=1):
            each.number = position
    series.sort(key=lambda each: each.number or each.station_channel or math.inf)


def _quantity(series: Series) -> str | None:
    return unit.quantity if (unit := signal_unit(series.unit)) else series.quantity


def _name(series: list[Series], reading: Reading) -> None:
    """Names that collide get whatever tells their channels apart."""
    distinctions: list[Callable[[Series], object]] = [
        _quantity,
        lambda each: each.station,
        lambda each: each.location,
        lambda each: PurePosixPath(each.source).stem,
        lambda each: PurePosixPath(each.source).suffix[1:],
        lambda each: PurePosixPath(each.source).parent.name,
    ]
    for name, count in Counter(each.name for each in series).items():
        if count == 1:
            continue
        group = [each for each in series if each.name == name]
        marks = [[mark(each) for each in group] for mark in distinctions]
        chosen = next((mark for mark in marks if all(mark) and len(set(mark)) == count), list(range(1, count + 1)))
        for each, mark in zip(group, chosen, strict=True):
            each.name = f"{name}_{'_'.join(str(mark).replace('.', ' ').split())}"
        reading.warn(
            f"{count} different channels are called '{name}', and were named {', '.join(e.name for e in group[:8])}"
        )
    taken: set[str] = set()
    for each in series:
        while each.name in taken:
            each.name += f"_{len(taken) + 1}"
        taken.add(each.name)
