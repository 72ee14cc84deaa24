"""A structure with chosen responses, under a recorded motion or under the hazard."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tremora.arrays import Floats
from tremora.dynamics import response
from tremora.dynamics.covariance import stationary_variances
from tremora.dynamics.oscillators import OscillatorBank
from tremora.dynamics.residuals import residual_gram
from tremora.dynamics.response import Drive
from tremora.hazards import Hazard
from tremora.quantities import Batch
from tremora.structures import Structure
from tremora.structures.assembly import Assembly
from tremora.structures.responses import Response

_NUMBERS_PER_CHUNK = 2_000_000
# Sampling the peaks and holding the noise over such a step each cost a response about 0.1 %.
_STEPS_PER_PERIOD = 40
_LEAST_SHARE_OF_VARIANCE = 0.01


@dataclass(frozen=True)
class System:
    structure: Structure
    responses: Sequence[Response]

    def chunk(self, steps: int = 0) -> int:
        """How many samples to take at once, where each holds its matrices and `steps` more numbers."""
        size = 2 * len(self.structure.points()) + len(self.structure.devices)
        return min(1024, max(1, _NUMBERS_PER_CHUNK // (size**2 + steps)))

    def bank(self, batch: Batch, hazard: Hazard | None = None) -> OscillatorBank:
        """From the ground's acceleration, or from the hazard's unit noise, to the responses."""
        bank = Assembly(self.structure, batch).bank(self.responses)
        return bank if hazard is None else bank.driven_by(hazard.filter(batch))

    def histories(self, batch: Batch, drive: Drive, hazard: Hazard | None = None) -> Floats:
        """(samples, responses, steps)"""
        return response.histories(self.bank(batch, hazard), drive)

    def peaks(self, batch: Batch, drive: Drive, hazard: Hazard | None = None) -> Floats:
        """(samples, responses)"""
        return response.peaks(self.bank(batch, hazard), drive)

    def residual_gram(self, batch: Batch, drive: Drive, measured: Floats, lags: int, free: bool) -> Floats:
        """As `residual_gram`, without the first `lags` steps, whose past is not known."""
        bank = self.bank(batch)
        gram = residual_gram(bank, drive, measured, lags, free)
        if lags:
            gram -= residual_gram(bank, Drive(drive.values[:, :lags], drive.dt), measured[:, :lags], lags, free)
        return gram

    def shortest_period(self, nominal: Batch, hazard: Hazard) -> float:
        """Of the oscillators that matter to a response."""
        bank = self.bank(nominal, hazard)
        # Some damping keeps the variances of an undamped structure finite.
        damped = OscillatorBank(bank.stiffness, bank.damping + 1e-3 * np.sqrt(bank.stiffness), *bank.arrays()[2:])
        shares = np.abs(stationary_variances(damped)[0])
        matters = (shares >= _LEAST_SHARE_OF_VARIANCE * shares.max(axis=1, keepdims=True)).any(axis=0)
        return float(2 * np.pi / np.sqrt(bank.stiffness[0, matters].max()))

    @staticmethod
    def step_for(period: float) -> float:
        return period / _STEPS_PER_PERIOD
