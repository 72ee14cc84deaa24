"""The hazard in the form that a Kalman filter takes, where it stands in for a ground motion that was not measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tremora.analyses.event.recording import Recording
from tremora.arrays import Floats
from tremora.dynamics.oscillators import OscillatorBank
from tremora.errors import InputError
from tremora.hazards.filtered_noise import FilteredNoise
from tremora.model.model import Model
from tremora.quantities import Batch


@dataclass(frozen=True)
class GroundFilter:
    """From inputs w to the components a of the ground motion: ġ = system g + load w, a = surface g + through w."""

    system: Floats
    load: Floats
    surface: Floats
    through: Floats

    @classmethod
    def of(cls, bank: OscillatorBank, strengths: Sequence[float]) -> Self:
        """The bank's first sample, in the state [ω q; q̇], once for each component and with its strength."""
        rates, none = np.sqrt(bank.stiffness[0]), np.zeros(bank.stiffness.shape[1])
        system = np.block([[np.diag(none), np.diag(rates)], [-np.diag(rates), -np.diag(bank.damping[0])]])
        load = np.concatenate([none, none + 1])[:, None]
        surface = np.concatenate([bank.from_displacement[0, 0] / rates, bank.from_velocity[0, 0]])[None]
        each, scaled = np.eye(len(strengths)), np.diag(strengths)
        parts = (np.kron(each, system), np.kron(scaled, load), np.kron(each, surface), scaled * bank.feedthrough[0, 0])
        return cls(*(np.asarray(part, np.float64) for part in parts))

    @classmethod
    def rigid(cls, components: int) -> Self:
        """For a measured ground motion, which is the input itself."""
        return cls.of(OscillatorBank.gain(np.ones(1)), [1.0] * components)


def filtered_hazard(model: Model, or_channel: bool = True) -> FilteredNoise:
    """The hazard, if the Kalman filter can stand it in for a ground motion."""
    if not isinstance(model.hazard, FilteredNoise) or model.hazard.scaled_to is not None:
        mend = "give the study a `hazard` of kind kanai_tajimi, clough_penzien or white_noise, without `scaled_to`"
        raise InputError(f"name the channel of the ground's acceleration, or {mend}" if or_channel else mend)
    return model.hazard


def ground_filter_of(model: Model, batch: Batch) -> GroundFilter:
    hazard = filtered_hazard(model)
    return GroundFilter.of(
        hazard.filter(batch), [1.0] if hazard.across is None else [1.0, float(batch(hazard.across)[0])]
    )


def amplitudes_of(model: Model, batch: Batch, recording: Recording) -> Floats:
    """The hazard's envelope on the record's clock, for noise that is held over the record's steps."""
    envelope = filtered_hazard(model).envelope
    shape = np.ones(recording.steps) if envelope is None else envelope.values(np.maximum(recording.times, 0), batch)[0]
    return shape / float(np.sqrt(recording.dt))
