"""A structure with chosen responses, under a recorded motion or under the hazard."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tremora.arrays import Floats
from tremora.dynamics import response
from tremora.dynamics.covariance import stationary_variances
from tremora.dynamics.nonlinear.equations import MOST_SUBSTEPS
from tremora.dynamics.nonlinear.laws import LARGEST_STRAIN, Rubber
from tremora.dynamics.nonlinear.response import respond
from tremora.dynamics.oscillators import OscillatorBank
from tremora.dynamics.residuals import residual_gram
from tremora.dynamics.response import Drive
from tremora.errors import InputError
from tremora.hazards import Hazard
from tremora.hazards.shaking import components_of
from tremora.quantities import Batch
from tremora.structures import Structure
from tremora.structures.assembly import Assembly
from tremora.structures.responses import Response
from tremora.structures.yielding import equations_of

_NUMBERS_PER_CHUNK = 2_000_000
# Sampling the peaks and holding the noise over such a step each cost a response about 0.1 %.
_STEPS_PER_PERIOD = 40
_LEAST_SHARE_OF_VARIANCE = 0.01
# In rad/s: stands in for a mode that only dashpots hold.
_SLOWEST_RATE = 1.0
_DIVERGED = "the response diverged"
_TOO_STIFF = f"some part is so stiff or so light that it needs over {MOST_SUBSTEPS:,} substeps"


@dataclass(frozen=True)
class System:
    structure: Structure
    responses: Sequence[Response]

    @property
    def linear(self) -> bool:
        """Whether its responses are proportional to the ground motion, and so have an exact solution."""
        return self.structure.linear and all(each.linear for each in self.responses)

    def chunk(self, steps: int = 0) -> int:
        """How many samples to take at once, where each holds its matrices and `steps` more numbers."""
        size = 2 * self.structure.size() + len(self.structure.devices)
        return min(1024, max(1, _NUMBERS_PER_CHUNK // (size**2 + steps)))

    def bank(self, batch: Batch, hazard: Hazard | None = None) -> OscillatorBank:
        """From the ground's acceleration, or from the hazard's unit noise, to the responses."""
        bank = Assembly(self.structure, batch).bank(self.responses)
        return bank if hazard is None else bank.driven_by(hazard.filter(batch))

    def histories(self, batch: Batch, drive: Drive, hazard: Hazard | None = None) -> Floats:
        """(samples, responses, steps)"""
        if not self.linear:
            return self._stepped(batch, drive, hazard, whole=True)
        first, *others = components_of(drive)
        found = response.histories(self.bank(batch, hazard), first)
        for other in others:
            found += response.histories(System(self.structure.turned(), self.responses).bank(batch, hazard), other)
        return found

    def peaks(self, batch: Batch, drive: Drive, hazard: Hazard | None = None) -> Floats:
        """(samples, responses)"""
        if not self.linear:
            return self._stepped(batch, drive, hazard, whole=False)[:, :, 0]
        if len(components_of(drive)) == 1:
            return response.peaks(self.bank(batch, hazard), drive)
        largest: Floats = np.abs(self.histories(batch, drive, hazard)).max(axis=2)
        return largest

    def keeps_histories(self, drive: Drive) -> bool:
        """Whether `residual_gram` works on whole histories. It then cannot estimate an initial state."""
        return not self.linear or len(components_of(drive)) > 1

    def residual_gram(self, batch: Batch, drive: Drive, measured: Floats, lags: int, free: bool) -> Floats:
        """As `residual_gram`, without the first `lags` steps, whose past is not known.

        Where it `keeps_histories`, the drive may start before the measurements do.
        """
        if self.keeps_histories(drive):
            if free:
                raise InputError("an initial state can be estimated only for a linear structure under one component")
            residuals = self.histories(batch, drive)[:, :, -measured.shape[1] :]
            residuals -= measured
            return _lagged_gram(residuals, lags)
        bank = self.bank(batch)
        gram = residual_gram(bank, drive, measured, lags, free)
        if lags:
            gram -= residual_gram(bank, Drive(drive.values[:, :lags], drive.dt), measured[:, :lags], lags, free)
        return gram

    def shortest_period(self, nominal: Batch, hazard: Hazard, share: float = _LEAST_SHARE_OF_VARIANCE) -> float:
        """Of the oscillators that carry this `share` of what the main one does of a response."""
        if not self.linear:
            return self._shortest_excited_period(nominal, share)
        bank = self.bank(nominal, hazard)
        # Some damping keeps the variances of an undamped structure finite.
        damped = OscillatorBank(bank.stiffness, bank.damping + 1e-3 * np.sqrt(bank.stiffness), *bank.arrays()[2:])
        shares = np.abs(stationary_variances(damped)[0])
        matters = (shares >= share * shares.max(axis=1, keepdims=True)).any(axis=0)
        return float(2 * np.pi / np.sqrt(bank.stiffness[0, matters].max()))

    @staticmethod
    def step_for(period: float) -> float:
        return period / _STEPS_PER_PERIOD

    def _shortest_excited_period(self, nominal: Batch, share: float) -> float:
        """Of the modes at rest that carry a notable share of the response to white noise in velocity."""
        assembly = Assembly(self.structure, nominal)
        eigenvalues, shapes = np.linalg.eigh(assembly.stiffness[0])
        rates = np.sqrt(np.maximum(eigenvalues, _SLOWEST_RATE**2))
        shares = np.square(assembly.load[0] @ shapes) / rates
        return float(2 * np.pi / rates[shares >= share * shares.max()].max())

    def _stepped(self, batch: Batch, drive: Drive, hazard: Hazard | None, whole: bool) -> Floats:
        components, held = components_of(drive), drive.held
        directions = [self.structure, *(self.structure.turned() for _ in components[1:])]
        equations = equations_of(directions, self.responses, batch)
        values = [component.values for component in components]
        if hazard is not None:
            shaping = hazard.filter(batch)
            if shaping.stiffness.size:
                values, held = [response.histories(shaping, component)[:, 0] for component in components], False
            elif (shaping.feedthrough != 1).any():
                values = [each * shaping.feedthrough for each in values]
        substeps = equations.substeps(drive.dt)
        batch.reject(substeps == 0, _TOO_STIFF)
        ground = values[0][None] if len(values) == 1 else np.stack(values)
        found = respond(equations, ground, drive.dt, held, substeps, whole)
        diverged = np.isnan(found[:, :, -1]).any(axis=1) & batch.valid
        rubber = any(isinstance(element.law, Rubber) for element in equations.elements)
        fault = _DIVERGED + f", or a bearing's strain passed {LARGEST_STRAIN:.0%}" * rubber
        # A batch of one stands for all the motions, so it can only be told why some of them fail.
        if len(diverged) == batch.count:
            batch.reject(diverged, fault)
        elif diverged.any():
            batch.faults.append(fault)
        return found


def unsolved(fault: str) -> bool:
    """Whether a sample with this fault is a possible structure, whose response could not be computed."""
    return fault.startswith((_DIVERGED, _TOO_STIFF))


def _lagged_gram(residuals: Floats, lags: int) -> Floats:
    steps = residuals.shape[2]
    columns = [residuals[:, :, lags - lag : steps - lag] for lag in range(lags + 1)]
    gram = np.empty((*residuals.shape[:2], lags + 1, lags + 1))
    for i in range(lags + 1):
        for j in range(i + 1):
            gram[:, :, i, j] = gram[:, :, j, i] = np.vecdot(columns[i], columns[j])
    return gram
