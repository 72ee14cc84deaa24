"""What every kind of hazard provides."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field

from tremora.arrays import Floats
from tremora.dynamics.oscillators import OscillatorBank
from tremora.dynamics.response import Drive, histories, peaks
from tremora.errors import InputError
from tremora.hazards.envelopes import Envelope
from tremora.hazards.shaking import components_of, drive_of
from tremora.quantities import Batch, Positive, names_in
from tremora.records import Record
from tremora.settings import Settings

MAX_STEPS = 200_000
_SPECTRAL_DAMPING = 0.05


@dataclass(frozen=True)
class Timing:
    dt: float
    steps: int

    @property
    def times(self) -> Floats:
        return self.dt * np.arange(self.steps, dtype=np.float64)


class Intensity(Settings):
    """Every motion is scaled to this acceleration. Of two components, it is their geometric mean."""

    acceleration: Positive = Field(description="In m/s²: the ground's peak, or with a period the spectral one.")
    period: Positive | None = Field(None, description="In s, of the oscillator with 5 % damping.")

    def meter(self, shaping: OscillatorBank, batch: Batch) -> OscillatorBank:
        """The bank whose peak is the intensity of what `shaping` makes."""
        if self.period is None:
            return shaping
        rate = 2 * np.pi / batch(self.period)[:, None]
        square, none = (rate**2)[:, None], np.zeros_like(rate)
        return OscillatorBank(rate**2, 2 * _SPECTRAL_DAMPING * rate, square, none[:, None], none).driven_by(shaping)


class BaseHazard(Settings):
    scaled_to: Intensity | None = Field(None, description="Left out, the motions keep their own strength.")

    if TYPE_CHECKING:
        # Of a hazard that is `gaussian`.
        duration: Positive
        envelope: Envelope | None

        def amplitudes(self, timing: Timing, batch: Batch) -> Floats: ...

    @property
    def gaussian(self) -> bool:
        """Whether the motion is one component of filtered white noise."""
        return False

    @property
    @abstractmethod
    def two_way(self) -> bool:
        """Whether the motion has a second component."""

    @abstractmethod
    def check(self, nominal: Batch) -> None: ...

    @abstractmethod
    def timing(self, batch: Batch, default_dt: float) -> Timing: ...

    @abstractmethod
    def dimension(self, timing: Timing) -> int:
        """How many standard normal numbers make one motion."""

    @abstractmethod
    def inputs(self, normals: Floats, timing: Timing, batch: Batch) -> list[Drive]:
        """Of the filter, for each component, before any scaling to an intensity."""

    def channels(self) -> Mapping[str, str]:
        """The channels of records that it names, by their place."""
        return {}

    def with_records(self, records: Mapping[str, Record]) -> Self:
        """Ready to make motions."""
        return self

    def doubts(self, batch: Batch) -> list[str]:
        """What a user should know about its motions for these samples."""
        return []

    def filter(self, batch: Batch) -> OscillatorBank:
        """From the drive to ground acceleration."""
        return OscillatorBank.gain(np.ones(batch.count))

    def drive(self, normals: Floats, timing: Timing, batch: Batch) -> Drive:
        """The filter's input for standard normal numbers (samples, dimension)."""
        inputs = self.inputs(normals, timing, batch)
        values = [each.values for each in inputs]
        if self.scaled_to is not None:
            meter = self.scaled_to.meter(self.filter(batch), batch)
            own = np.prod([peaks(meter, each) for each in inputs], axis=0) ** (1 / len(inputs))
            values = [each * (batch(self.scaled_to.acceleration)[:, None] / own) for each in values]
        return drive_of(values, timing.dt, inputs[0].held)

    def motion(self, normals: Floats, timing: Timing, batch: Batch) -> Drive:
        """The ground's acceleration itself, as a record would give it."""
        shaping, inputs = self.filter(batch), components_of(self.drive(normals, timing, batch))
        return drive_of([histories(shaping, each)[:, 0] for each in inputs], timing.dt)


class Stochastic(BaseHazard):
    """A motion that is made from one standard normal number for each time step."""

    duration: Positive = Field(description="In s.")
    dt: Positive | None = Field(None, description="The time step in s. By default it follows from the structure.")
    across: Positive | None = Field(
        None, description="For a 3D building: adds an independent second component, this many times as strong."
    )

    @abstractmethod
    def component(self, normals: Floats, timing: Timing, batch: Batch) -> Drive: ...

    @property
    def two_way(self) -> bool:
        return self.across is not None

    def timing(self, batch: Batch, default_dt: float) -> Timing:
        duration = batch.fixed(self.duration, "hazard.duration")
        dt = duration / np.ceil(duration / default_dt) if self.dt is None else batch.fixed(self.dt, "hazard.dt")
        if not 2 <= duration / dt <= MAX_STEPS:
            raise InputError(
                f"{duration:g} s in steps of {dt:.3g} s makes {duration / dt:,.0f} steps; "
                f"set `dt` and `duration` for 2 to {MAX_STEPS:,}",
                "hazard.dt",
            )
        return Timing(float(dt), round(duration / dt) + 1)

    def dimension(self, timing: Timing) -> int:
        return timing.steps * (1 + self.two_way)

    def inputs(self, normals: Floats, timing: Timing, batch: Batch) -> list[Drive]:
        first = self.component(normals[:, : timing.steps], timing, batch)
        if self.across is None:
            return [first]
        second = self.component(normals[:, timing.steps :], timing, batch)
        return [first, Drive(batch(self.across)[:, None] * second.values, second.dt, second.held)]


def fewest_rows(settings: object, batch: Batch) -> Batch:
    """The batch, or just its first sample where `settings` are the same for all."""
    varies = any(np.ndim(batch.values[name]) for name in names_in(settings))
    return batch if varies else Batch.of_rows(batch.values, slice(1))
