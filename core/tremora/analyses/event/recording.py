"""The channels of one event, gaps included, and what their size alone tells about shaking and noise."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tremora.analyses.context import Context
from tremora.analyses.measurements import Window, channel_references, read_channels
from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.model.model import Model
from tremora.model.record_entries import channel_of
from tremora.records import Record
from tremora.records.alignment import on_one_clock

LEAST_STEPS = 100
_SECONDS_PER_WINDOW = 1.0
# The mean of a spectrum over its median, below which it counts as flat.
_FLAT = 1.15


@dataclass(frozen=True)
class Recording:
    """Series have NaN where a value is missing."""

    channels: Mapping[str, str]  # of each measured response
    measured: Floats  # (sensors, steps)
    ground: Floats | None  # (components, steps)
    components: int  # of the ground motion, be it measured or the hazard's
    dt: float
    start: float
    warnings: tuple[str, ...] = ()

    @property
    def steps(self) -> int:
        return int(self.measured.shape[1])

    @property
    def times(self) -> Floats:
        return self.start + self.dt * np.arange(self.steps, dtype=np.float64)

    @property
    def window(self) -> int:
        """The steps over which shaking counts as steady."""
        return int(np.clip(round(_SECONDS_PER_WINDOW / self.dt), 20, max(self.steps // 4, 20)))

    @cached_property
    def noise_floors(self) -> Floats:
        """A first guess of each sensor's noise, from the quietest part of its spectrum."""
        floors = np.sqrt([np.quantile(spectrum(series), 0.25) for series in self.measured])
        return np.asarray(np.maximum(floors, 1e-4 * np.sqrt(np.nanmean(self.measured**2, axis=1))))

    @cached_property
    def powers(self) -> Floats:
        """Each sensor's mean square around each step, less its noise."""
        floors = self.noise_floors[:, None] ** 2
        return np.maximum([local_power(series, self.window) for series in self.measured] - floors, 0.01 * floors)

    @cached_property
    def intensity(self) -> Floats:
        """How strongly the structure and the ground shake at each step, as an amplitude that peaks at 1."""
        powers = [*self.powers, *([] if self.ground is None else [self.ground_powers.sum(axis=0)])]
        power = np.mean([each / each.max() for each in powers], axis=0)
        return np.asarray(np.sqrt(np.maximum(power / power.max(), 1e-8)))

    @cached_property
    def inputs(self) -> Floats:
        """The ground's components and then their rises over each step, zero in gaps. No rows, if it is not measured."""
        if self.ground is None:
            return np.empty((0, self.steps))
        known = np.nan_to_num(self.ground)
        return np.vstack([known, np.diff(known, append=known[:, -1:])])

    @cached_property
    def ground_powers(self) -> Floats:
        """Each component's mean square around each step."""
        assert self.ground is not None
        return np.array([local_power(series, self.window) for series in self.ground])

    @cached_property
    def unrecorded(self) -> Floats:
        """The white noise that stands for each component in its gaps: as strong as its strongest frequency."""
        assert self.ground is not None
        densities, missing = [spectrum(series) for series in self.ground], np.isnan(self.ground)
        powers = self.ground_powers * [[each.max() / each.mean()] for each in densities]
        return np.where(missing | np.roll(missing, -1, axis=1), np.sqrt(powers), 0.0)

    @cached_property
    def ground_noise(self) -> Floats:
        """Of each ground sensor, (components, 1): no more than the quietest part of its spectrum, or of its history."""
        assert self.ground is not None
        floors = [[np.quantile(spectrum(series), 0.25)] for series in self.ground]
        return np.asarray(np.sqrt(np.minimum(floors, self.ground_powers.min(axis=1, keepdims=True))))

    @cached_property
    def ground_size(self) -> Floats:
        """Each component's root mean square at the height of the shaking, (components, 1)."""
        return np.asarray(np.sqrt(self.ground_powers.max(axis=1, keepdims=True)))

    def part(self, rows: range) -> Self:
        chosen = slice(rows.start, rows.stop)
        ground = None if self.ground is None else self.ground[:, chosen]
        return replace(self, measured=self.measured[:, chosen], ground=ground, start=self.start + rows.start * self.dt)

    def note_doubts(self, context: Context) -> None:
        for warning in self.warnings:
            context.note("caution", "records", warning)
        blind = np.isnan(self.measured).all(axis=0)
        if blind.any() and self.intensity[blind].max() > 0.5:
            text = (
                f"No sensor has values for {blind.sum() * self.dt:.3g} s, some of it during strong shaking. There the "
                "answer rests on the model, and on shaking like that on either side of the gap."
            )
            context.note("caution", "records", text)


def read_recording(
    model: Model,
    records: Mapping[str, Record],
    ground: str | None,
    measured: Mapping[str, str],
    window: Window | None = None,
    across: str | None = None,
) -> Recording:
    references = channel_references(ground, measured, across)
    filled = {name: _without_gaps(record) for name, record in records.items()}
    whole = read_channels(model, filled, ground, measured, across)
    series = on_one_clock({place: channel_of(each, records) for place, each in references.items()}, False).values
    motion, responses = np.split(np.array([series[place] for place in references]), [-len(measured)])
    components = len(motion) or 1 + bool(model.hazard and model.hazard.two_way)
    recording = Recording(
        measured, responses, motion if ground else None, components, whole.dt, whole.start, whole.warnings
    )
    if window:
        recording = recording.part(window.rows(whole.start, whole.dt, recording.steps))
    if recording.steps < LEAST_STEPS:
        raise InputError(
            f"{recording.steps} samples are too few; use at least {LEAST_STEPS}", "window" if window else ""
        )
    used = [*([] if recording.ground is None else recording.ground), *recording.measured]
    for (place, reference), values in zip(references.items(), used, strict=True):
        present = values[~np.isnan(values)]
        if len(present) < LEAST_STEPS // 2 or not np.ptp(present):
            cause = f"has only {len(present)} values" if len(present) < LEAST_STEPS // 2 else "never changes"
            raise InputError(f"'{reference}' {cause}, so it observes nothing; choose another channel", place)
    return recording


def spectrum(series: Floats) -> Floats:
    """Scaled so that white noise has its variance at every frequency."""
    from scipy.signal import welch

    present = series[~np.isnan(series)]
    density: Floats = welch(present, nperseg=int(np.clip(len(present) // 16, 16, 256)))[1][1:-1] / 2
    return density


def local_power(series: Floats, window: int) -> Floats:
    """The mean square around each step. A gap takes the greater of those at its ends."""
    from scipy.ndimage import uniform_filter1d

    present = np.flatnonzero(~np.isnan(series))
    power = np.maximum(uniform_filter1d(uniform_filter1d(series[present] ** 2, window), window // 2), 1e-300)
    after = np.searchsorted(present, np.arange(len(series)))
    before = np.where(np.isnan(series), after - 1, after)
    filled: Floats = np.maximum(power.take(before, mode="clip"), power.take(after, mode="clip"))
    return filled


def is_noise(series: Floats, window: int) -> bool:
    """Whether it is flat in frequency and steady in time."""
    density, power = spectrum(series), local_power(series, window)
    return bool(density.mean() < _FLAT * np.median(density) and power.max() < 2.5 * np.median(power))


def _without_gaps(record: Record) -> Record:
    if not any(np.isnan(channel.values).any() for channel in record.channels):
        return record
    return replace(record, channels=tuple(replace(each, values=np.nan_to_num(each.values)) for each in record.channels))
