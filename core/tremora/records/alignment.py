"""Puts channels from one or more records on one clock.

Each channel keeps its place in time: trimming moves its first sample, not its clock. The result covers the time that
all channels share, at the longest of their steps, so that no sample is invented.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tremora.arrays import Floats
from tremora.errors import InputError, inside
from tremora.records.channel import Channel, Clock
from tremora.records.resampling import SAME_INSTANT, count_within, resample

_SET_START = (
    "if they began together, give both records `start_time: 0`; otherwise give each its true `start_time`, "
    "as a date and time or in seconds"
)


@dataclass(frozen=True, eq=False)
class Aligned:
    """Series of equal length. Their first sample is `start` seconds after the start of the first channel's record."""

    dt: float
    values: dict[str, Floats] = field(repr=False)
    warnings: tuple[str, ...] = ()
    start: float = 0.0


def align(channels: Mapping[str, Channel]) -> Aligned:
    """The channels on their common clock. The keys are labels for messages, and the keys of the result."""
    if not channels:
        raise InputError("give at least one channel")
    for label, channel in channels.items():
        channel.require_unit(label)
    aligned = on_one_clock(channels)
    flags = [f"{label}: {flag.message}" for label, channel in channels.items() for flag in channel.flags]
    return Aligned(aligned.dt, aligned.values, (*aligned.warnings, *flags), aligned.start)


def on_one_clock(channels: Mapping[str, Channel], complete: bool = True) -> Aligned:
    """`align` for channels whose unit need not be known and, unless `complete`, that may lack values."""
    steps = {label: channel.require_dt(label) for label, channel in channels.items()}
    if complete:
        for label, channel in channels.items():
            channel.require_complete(label)
    warnings = _check_clocks(channels)
    reference = next(iter(channels.values())).clock.origin
    starts = {label: (channel.clock.origin - reference) + channel.start for label, channel in channels.items()}
    ends = {label: starts[label] + (len(channel.values) - 1) * steps[label] for label, channel in channels.items()}
    last_in, first_out = max(starts, key=starts.__getitem__), min(ends, key=ends.__getitem__)
    slowest = max(steps, key=steps.__getitem__)
    dt, start, end = steps[slowest], starts[last_in], ends[first_out]
    if end - start < dt * (1 - SAME_INSTANT / 2):
        raise InputError(
            f"this starts at {_reading(channels[last_in])}, and shares no time with {first_out}, which runs for "
            f"{ends[first_out] - starts[first_out]:.6g} s from {_reading(channels[first_out])}; check that they "
            f"record the same event and that their `trim` steps overlap; {_SET_START}",
            last_in,
        )
    count, values = count_within(end - start, dt), {}
    for label, channel in channels.items():
        with inside(label):
            values[label] = resample(channel.values, steps[label], dt, start - starts[label], count)
        if count * (dt - steps[label]) > SAME_INSTANT * steps[label]:
            warnings.append(f"{label} was resampled from a step of {steps[label]:.8g} s to {slowest}'s {dt:.8g} s")
    first_in, last_out = min(starts, key=starts.__getitem__), max(ends, key=ends.__getitem__)
    if start - starts[first_in] > SAME_INSTANT * min(steps.values()):
        warnings.append(
            f"{last_in} starts {start - starts[first_in]:.6g} s after {first_in}; the channels were aligned by "
            f"their clocks, and only the {(count - 1) * dt:.6g} s that they share are used"
        )
    if ends[last_out] - end > 1.5 * dt:
        warnings.append(f"{first_out} ends {ends[last_out] - end:.6g} s before {last_out}; what follows is left out")
    return Aligned(dt, values, tuple(warnings), start)


def _check_clocks(channels: Mapping[str, Channel]) -> list[str]:
    """Refuses clocks that have nothing in common, and words the assumption where one is needed."""
    by_kind = {channel.clock.kind: label for label, channel in reversed(list(channels.items()))}
    dated = by_kind.get("utc", by_kind.get("local"))
    undated = by_kind.get("none", by_kind.get("counter"))
    if dated is not None and undated is not None:
        raise InputError(
            f"this has no date and time, while {dated} starts at {_reading(channels[dated])}, "
            f"so they cannot be matched; {_SET_START}",
            undated,
        )
    if "utc" in by_kind and "local" in by_kind:
        return [f"{by_kind['local']} states no time zone, and was taken to be in UTC like {by_kind['utc']}"]
    if "none" not in by_kind:
        return []
    for label, channel in channels.items():
        # A time column that begins with zero or with its first step counts from the start of the recording.
        if abs(channel.clock.origin) > channel.require_dt() * (1 + SAME_INSTANT):
            raise InputError(
                f"this has no clock, while that of {label} starts at {channel.clock.origin:.12g} s, "
                f"so they cannot be matched; {_SET_START}",
                by_kind["none"],
            )
    if len({channel.source for channel in channels.values()}) == 1:
        return []
    unclocked = ", ".join(label for label, channel in channels.items() if channel.clock == Clock())
    return [
        f"no start time is stated for {unclocked}, so the files were taken to begin together, before any trimming; "
        "give the records `start_time` to confirm or correct that"
    ]


def _reading(channel: Channel) -> str:
    moment = channel.start_time
    return moment.isoformat(timespec="milliseconds") if moment else f"{channel.clock.origin + channel.start:.12g} s"
