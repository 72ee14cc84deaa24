"""Makes one list of channels from the series of several files: no repeats, and a name and number for each."""

from collections import Counter
from collections.abc import Callable
from pathlib import PurePosixPath

import numpy as np

from tremora.records.series import Reading, Series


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
    numbers = [each.number or each.station_channel for each in series]
    if None not in numbers and len(set(numbers)) == len(numbers):
        for each, number in zip(series, numbers, strict=True):
            each.number = number
        series.sort(key=lambda each: each.number or 0)
    else:
        for position, each in enumerate(series, start=1):
            each.number = position


def _name(series: list[Series], reading: Reading) -> None:
    """Names that collide get whatever tells their channels apart."""
    distinctions: list[Callable[[Series], object]] = [
        lambda each: each.quantity,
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
        chosen = next((mark for mark in marks if all(mark) and len(set(mark)) == count), [e.number for e in group])
        for each, mark in zip(group, chosen, strict=True):
            each.name = f"{name}_{'_'.join(str(mark).split())}"
        reading.warn(f"{count} channels are called '{name}', and were named {', '.join(e.name for e in group[:8])}")
    taken: set[str] = set()
    for each in series:
        while each.name in taken:
            each.name += f"_{each.number}"
        taken.add(each.name)
