"""Signs that a channel does not show what the structure did. They are flagged, never mended."""

import numpy as np

from tremora.arrays import Floats
from tremora.records.channel import Channel, Flag
from tremora.records.units import ACCELERATION, DISPLACEMENT, STANDARD_GRAVITY, VELOCITY

# In SI. The strongest ground motions on record reach about 4 g, and the quietest buildings move by about 1 µg.
_PLAUSIBLE_PEAKS = {ACCELERATION: (1e-6, 10 * STANDARD_GRAVITY), VELOCITY: (1e-9, 20.0), DISPLACEMENT: (0.0, 20.0)}
_FEWEST_SAMPLES = 50
_BLOCK = 32_768
_SPIKE_RATIO = 6.0
_SPIKE_NEIGHBOURS = 25


def sensor_flags(channel: Channel) -> list[Flag]:
    """Faults of the sensor, which have to be looked for before a filter smears them."""
    values = channel.values
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if not low < high:
        return [Flag(kind="dead", message="the value never changes, so the sensor was probably not working")]
    if len(values) < _FEWEST_SAMPLES:
        return []
    flags = []
    if clipped := _clipped(values, low, high):
        message = f"{clipped} samples sit at the largest or smallest value, so the sensor was probably out of range"
        flags.append(Flag(kind="clipping", message=message))
    if spikes := _spikes(values, high - low):
        count = "is a lone spike" if len(spikes) == 1 else f"are {len(spikes)} lone spikes, the first"
        flags.append(Flag(kind="spikes", message=f"there {count} at {_where(channel, spikes[0])}"))
    return flags


def value_flags(channel: Channel, has_gaps: bool) -> list[Flag]:
    """What is still wrong with the values after processing."""
    flags, values = [], channel.values
    missing = np.isnan(values)
    if count := int(np.count_nonzero(missing)):
        message = f"{count} of {len(values)} values are missing, the first at {_where(channel, int(missing.argmax()))}"
        cause = "the clock has gaps: " if has_gaps else ""
        flags.append(Flag(kind="gaps" if has_gaps else "missing", message=cause + message))
        values = values[~missing]
    peak = channel.peak
    if not peak or channel.quantity not in _PLAUSIBLE_PEAKS:
        return flags
    lowest, highest = _PLAUSIBLE_PEAKS[channel.quantity]
    if not lowest <= peak <= highest:
        size = "large" if peak > highest else "small"
        message = f"a peak of {peak:.3g} {channel.unit} is implausibly {size} for a structure; check the unit"
        flags.append(Flag(kind="implausible", message=message))
    if channel.quantity == ACCELERATION and len(values) >= _FEWEST_SAMPLES:
        mean = float(values.mean())
        in_g = abs(mean) / STANDARD_GRAVITY
        if 0.85 < in_g < 1.15 or (0.1 < in_g < 1.15 and abs(mean) > values.std()):
            message = f"the mean is {mean:.3g} m/s2, which looks like gravity; remove it with a `detrend` step"
            flags.append(Flag(kind="gravity", message=message))
        elif peak <= highest and 0.95 < in_g / STANDARD_GRAVITY < 1.05:
            message = f"the mean is {in_g:.3g} g, as if gravity in m/s2 had been read as g; check the unit"
            flags.append(Flag(kind="implausible", message=message))
    return flags


def _where(channel: Channel, index: int) -> str:
    return f"sample {index + 1}" if channel.dt is None else f"{channel.start + index * channel.dt:.6g} s"


def _clipped(values: Floats, low: float, high: float) -> int:
    """How many samples pile up at an extreme, beyond what a rounded crest or a coarse converter explains."""
    total = 0
    for extreme in (low, high):
        at = np.flatnonzero(values == extreme)
        if len(at) < 3 or extreme == 0 or not (np.diff(at) == 1).any():
            continue
        distance = np.abs(values - extreme)
        next_level = float(np.fmin.reduce(distance[distance > 0]))
        # A crest is entered by steps of one level. A signal that is cut off arrives from further away.
        entries = distance[np.clip(np.concatenate([at - 1, at + 1]), 0, len(values) - 1)]
        abrupt = bool(np.fmax.reduce(entries) > 2.5 * next_level)
        if abrupt and len(at) > 2 * np.count_nonzero(distance == next_level):
            total += len(at)
    return total


def _spikes(values: Floats, span: float) -> list[int]:
    """Single samples that leave and rejoin their neighbours by far more than any step nearby."""
    sampled = slice(0, len(values) - 1, max(1, len(values) // 5000))
    typical = float(np.nan_to_num(np.abs(values[1:][sampled] - values[sampled])).mean())
    if _SPIKE_RATIO * typical > span:
        return []
    candidates: list[int] = []
    moves = 0
    # In blocks, since a long record's steps would take as much memory again.
    for first in range(0, len(values), _BLOCK):
        size = np.abs(np.diff(values[first : first + _BLOCK + 2]))
        large = size > max(0.1 * span, _SPIKE_RATIO * typical)
        candidates += (first + np.flatnonzero(large[:-1] & large[1:]))[: 1000 - len(candidates)].tolist()
        moves += int(np.count_nonzero(size > 0)) if moves <= 20 else 0
    spikes = []
    for candidate in candidates:
        index = min(candidate, _SPIKE_NEIGHBOURS)
        steps = np.diff(values[candidate - index : candidate + 3 + _SPIKE_NEIGHBOURS])
        size = np.abs(steps)
        before, after = size[:index], size[index + 2 :]
        nearby = max(np.fmax.reduce(before, initial=0.0), np.fmax.reduce(after, initial=0.0))
        # A coarse converter flickers by one level, which is not a spike.
        flicker = nearby == 0 and moves > 20
        if (
            steps[index] * steps[index + 1] < 0
            and size[index : index + 2].min() > _SPIKE_RATIO * nearby
            and not flicker
        ):
            spikes.append(candidate + 1)
    return spikes
