"""What the views share: a time window, and thinning a curve without losing its peaks."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tremora.arrays import Floats, Indices
from tremora.errors import InputError
from tremora.records.channel import Channel
from tremora.records.processing import Trim

MAX_POINTS = 20_000
_FEWEST_SAMPLES = 16


def check_window(start: float | None, end: float | None) -> None:
    for place, value in (("start", start), ("end", end)):
        if value is not None and not math.isfinite(value):
            raise InputError(f"should be a number of seconds, not {value}", place)
    if start is not None and end is not None and end <= start:
        raise InputError(f"should be later than the start, {start:g} s", "end")


def check_points(points: int) -> None:
    if not 10 <= points <= MAX_POINTS:
        raise InputError(f"should be from 10 to {MAX_POINTS}, not {points}", "points")


def cut(channel: Channel, start: float | None, end: float | None) -> Channel:
    """The samples from `start` to `end`, in seconds from the record's start. None of them may be missing."""
    check_window(start, end)
    if end is not None and end <= 0:
        raise InputError("should be later than the record's start, which is at 0 s", "end")
    part = Trim(start=max(start or 0.0, 0.0), end=end).apply(channel)
    if len(part.values) < _FEWEST_SAMPLES:
        message = f"channel '{channel.name}' has {len(part.values)} samples here, and {_FEWEST_SAMPLES} are needed"
        raise InputError(f"{message}; choose a longer time")
    return replace(part, values=part.require_complete())


def doubts(channels: Iterable[Channel]) -> list[str]:
    """The flags that bear on a view. Missing values do not, since `cut` refuses them."""
    flags = [(each.name, flag) for each in channels for flag in each.flags if flag.kind not in ("gaps", "missing")]
    return [f"{name}: {flag.message}" for name, flag in flags]


def extremes(values: Floats, points: int) -> Indices:
    """Both ends, and the lowest and highest value of each of `points / 2` runs. A gap keeps one missing value."""
    if len(values) <= points:
        return np.arange(len(values))
    from tsdownsample import MinMaxDownsampler

    values, runs = np.ascontiguousarray(values), points // 2 - 1
    chosen = [np.array([0, len(values) - 1]), MinMaxDownsampler().downsample(values, n_out=2 * runs)]
    if (missing := np.isnan(values)).any():
        gaps = np.flatnonzero(missing[1:] & ~missing[:-1]) + 1
        chosen.append(gaps[np.unique(gaps * runs // len(values), return_index=True)[1]])
    return np.unique(np.concatenate([each.astype(np.intp) for each in chosen]))


def nullable(values: Floats) -> list[float | None]:
    """JSON has no NaN."""
    return [value if math.isfinite(value) else None for value in values.tolist()]
