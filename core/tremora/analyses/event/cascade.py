"""The ground and the structure as one system in time steps (Tien et al. 2016, 6–10).

A measured ground motion is a known input, linear between its samples. Otherwise the hazard's filter comes first, and
its noise is held over each step. Outputs come in pairs: the responses, and then their rates of change.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tremora.analyses.event.equations import Equations
from tremora.arrays import Flags, Floats
from tremora.dynamics.oscillators import OscillatorBank
from tremora.errors import InputError
from tremora.hazards.filtered_noise import FilteredNoise
from tremora.inference.kalman.state_space import Signals, StateSpace, discretised
from tremora.model.model import Model
from tremora.quantities import Batch
from tremora.structures.assembly import Assembly
from tremora.structures.responses import Response


@dataclass(frozen=True)
class Disturbances:
    """Standard deviations of all that is random, held over each step."""

    sensors: Floats
    # (steps,): the input of the hazard's filter, or what a measured ground motion misses.
    ground: Floats
    ambient_force: float = 0.0  # in N, on each mass
    # (steps,): forces on each mode that stand for the errors of the model.
    model_error: Floats | float = 0.0


@dataclass(frozen=True)
class Cascade:
    """The rows of each array are the next state, the sensors, and the outputs."""

    equations: Equations
    matrix: Floats
    ground: Floats  # the effects of the ground's input, and of its rise over the step
    forces: Floats
    ambient: Floats  # from forces on the masses to those on the coordinates
    sensors: int
    # The same structure with other properties, each from its step on.
    later: Sequence[tuple[int, "Cascade"]] = ()

    @classmethod
    def of(
        cls,
        assembly: Assembly,
        sensors: Sequence[Response],
        outputs: Sequence[Response],
        soil: OscillatorBank | None,
        dt: float,
        reference: Assembly | None = None,
    ) -> Self:
        """Of one sample. `soil` is the hazard's filter, where the ground motion is not measured."""
        own = Equations.of(assembly, [*sensors, *outputs], reference)
        of_soil, soil_load, surface, through = _first_order(soil or OscillatorBank.gain(np.ones(1)))
        lead, size = len(of_soil), len(own.system[0])
        system = np.block([[of_soil, np.zeros((lead, size))], [np.outer(own.load[0], surface), own.system[0]]])
        inputs = np.block([[soil_load[:, None], np.zeros((lead, size // 2))], [through * own.load.T, own.forces[0]]])
        rows = np.hstack([np.outer(own.direct[0], surface), own.outputs[0]])
        direct = np.hstack([through * own.direct.T, own.from_forces[0]])
        transition, held, rise = discretised(system, inputs, dt)
        wanted = slice(len(sensors), None)
        effects = np.vstack([held, direct, rows[wanted] @ inputs])
        rises = np.concatenate([rise, np.zeros(len(rows)), direct[wanted, 0] / dt])
        ambient = np.pad(assembly.modes.shapes[0].T, ((0, size // 2 - assembly.modes.shapes.shape[2]), (0, 0)))
        matrix = np.vstack([transition, rows, rows[wanted] @ system])
        return cls(own, matrix, np.stack([effects[:, 0], rises], axis=1), effects[:, 1:], ambient, len(sensors))

    def posed(
        self, disturbances: Disturbances, observed: Floats, inputs: Floats, start: Floats | None = None, first: int = 0
    ) -> tuple[StateSpace, Signals]:
        """For series that begin at step `first`, where the structure's covariance is `start`.

        `inputs` has no rows where the ground motion is not measured.
        """
        size, states = self.matrix.shape
        sources: list[tuple[Floats, Floats | float]] = [
            (np.eye(size, self.sensors, -states) * disturbances.sensors, 1.0),
            (self.ground[:, :1], disturbances.ground),
            (self.forces @ self.ambient, disturbances.ambient_force),
            (self.forces, disturbances.model_error),
        ]
        noises, scales = zip(*(source for source in sources if np.any(source[1])), strict=True)
        opening = np.zeros((states, states)) if start is None else np.pad(start, (states - len(start), 0))
        later = [(step - first, each.posed(disturbances, observed, inputs)[0]) for step, each in self.later]
        model = StateSpace(self.matrix, self.ground[:, : len(inputs)], noises, self.sensors, opening, later)
        return model, Signals(observed, inputs, np.array([np.broadcast_to(each, len(observed.T)) for each in scales]))


def rough_outputs(model: StateSpace) -> Flags:
    """Which responses hold white noise."""
    first = model.states + model.sensors
    return np.asarray(np.hstack(list(model.noises))[first : first + model.outputs // 2].any(axis=1))


def filtered_hazard(model: Model, or_channel: bool = True) -> FilteredNoise:
    """The hazard, if the Kalman filter can stand it in for a ground motion."""
    if not isinstance(model.hazard, FilteredNoise) or not model.hazard.gaussian:
        mend = "give the study a `hazard` of kind kanai_tajimi, clough_penzien or white_noise"
        mend += ", without `across` or `scaled_to`"
        raise InputError(f"name the channel of the ground's acceleration, or {mend}" if or_channel else mend)
    return model.hazard


def soil_of(model: Model, batch: Batch) -> OscillatorBank:
    return filtered_hazard(model).filter(batch)


def _first_order(bank: OscillatorBank) -> tuple[Floats, Floats, Floats, float]:
    """The system, load, output and feedthrough of a bank's first sample, for the state [ω q; q̇]."""
    rates, none = np.sqrt(bank.stiffness[0]), np.zeros(bank.stiffness.shape[1])
    system = np.block([[np.diag(none), np.diag(rates)], [-np.diag(rates), -np.diag(bank.damping[0])]])
    output = np.concatenate([bank.from_displacement[0, 0] / rates, bank.from_velocity[0, 0]])
    return system, np.concatenate([none, none + 1]), output, float(bank.feedthrough[0, 0])
