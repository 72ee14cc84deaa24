"""Time histories, thinned to what a screen can show. Asking again for a shorter window sharpens them."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from tremora.records.channel import Channel, Result
from tremora.records.views.window import check_points, check_window, extremes, nullable


class Trace(Result):
    """Some of the `samples` in the window, with every peak among them. A missing value is None."""

    name: str
    quantity: str | None
    unit: str | None
    times: list[float]
    values: list[float | None]
    samples: int


class Traces(Result):
    """`start` and `end` are the window shown. While a step is unknown, times are sample numbers from 0."""

    traces: list[Trace]
    time_unit: Literal["s", "sample"]
    start: float
    end: float


def traces(
    channels: Iterable[Channel], start: float | None = None, end: float | None = None, points: int = 2000
) -> Traces:
    """About `points` samples of each channel. One sample beyond each end of the window lets the line reach it."""
    check_window(start, end)
    check_points(points)
    listed = list(channels)
    timed = all(channel.dt is not None for channel in listed)
    drawn, edges = [], []
    for channel in listed:
        origin, dt = (channel.start, channel.require_dt()) if timed else (0.0, 1.0)
        size = len(channel.values)
        first = 0 if start is None else int(np.clip(np.floor((start - origin) / dt), 0, size))
        stop = size if end is None else int(np.clip(np.ceil((end - origin) / dt) + 1, first, size))
        index = first + extremes(channel.values[first:stop], points)
        edges += [origin, origin + (size - 1) * dt]
        drawn.append(
            Trace(
                name=channel.name,
                quantity=channel.quantity,
                unit=channel.unit,
                times=(origin + dt * index).round(10).tolist(),
                values=nullable(channel.values[index]),
                samples=stop - first,
            )
        )
    return Traces(
        traces=drawn,
        time_unit="s" if timed else "sample",
        start=min(edges, default=0.0) if start is None else start,
        end=max(edges, default=0.0) if end is None else end,
    )
