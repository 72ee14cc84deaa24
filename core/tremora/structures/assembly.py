"""A structure with its devices, as equations of motion and as a bank of oscillators.

The coordinates are the bare structure's modes, of unit modal mass, followed by one for the mass of each mass damper,
scaled likewise. So the equations are ẍ + C ẋ + K x = load · a(t), and without devices C and K are diagonal.
Of a structure that yields, these are the equations for small motions.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tremora.arrays import Flags, Floats
from tremora.dynamics.eigen import undamped_modes
from tremora.dynamics.oscillators import OscillatorBank, from_coupled
from tremora.errors import InputError
from tremora.quantities import Batch
from tremora.structures.base import BaseStructure
from tremora.structures.frame import Gauge
from tremora.structures.responses import Response

# An eigenvalue this far below the largest is zero but for rounding.
_MECHANISM = 1e-14


class Assembly:
    def __init__(self, structure: BaseStructure, batch: Batch) -> None:
        self.structure, self.batch = structure, batch
        self.frame = structure.frame(batch)
        self.modes = undamped_modes(self.frame.masses, self.frame.stiffness)
        self.links = [device.link(batch) for device in structure.devices]
        self.carried = sum(link.mass is not None for link in self.links)
        self.own_stiffness: Floats = np.maximum(self.modes.eigenvalues, 0)
        self.own_damping = structure.damping.coefficients(np.sqrt(self.own_stiffness), batch)
        self.load = self._padded(-((self.frame.masses * self.frame.influence)[:, None] @ self.modes.shapes)[:, 0])
        self.strokes: list[Floats] = []
        self._axes: list[list[Floats]] = []
        coordinate = self.own_stiffness.shape[1]
        for device, link in zip(structure.devices, self.links, strict=True):
            gauges = structure.strokes(device, self.frame, batch)
            self._axes.append([self.weights(gauge) for gauge in gauges])
            self.strokes.append(self._axes[-1][0])
            if link.mass is not None:
                self.strokes[-1][:, coordinate] = 1 / np.sqrt(link.mass)
                self.load[:, coordinate] = np.sqrt(link.mass) * gauges[0].ground
                coordinate += 1

    @cached_property
    def stiffness(self) -> Floats:
        return self._matrix(self.own_stiffness, [link.stiffness for link in self.links])

    @cached_property
    def damping(self) -> Floats:
        return self._matrix(self.own_damping, [link.damping for link in self.links])

    @cached_property
    def eigenvalues(self) -> Floats:
        """ω² of the undamped modes, devices included."""
        if not any(link.stiffness.any() for link in self.links):
            return self.own_stiffness
        return undamped_modes(np.ones(self.load.shape), self.stiffness).eigenvalues

    @property
    def frequencies_hz(self) -> Floats:
        return np.sqrt(np.maximum(self.eigenvalues, 0)) / (2 * np.pi)

    def reject_mechanisms(self) -> Flags:
        """Rejects the samples that can move without any force, and returns which they are."""
        loose = ~(self.eigenvalues[:, 0] > _MECHANISM * self.eigenvalues[:, -1])
        self.batch.reject(loose, "the structure is a mechanism: some part of it has no stiffness")
        return loose

    def weights(self, gauge: Gauge) -> Floats:
        """A gauge in these coordinates, (batch, coordinates)."""
        return self._padded((gauge.weights[:, None] @ self.modes.shapes)[:, 0])

    def bank(self, responses: Sequence[Response]) -> OscillatorBank:
        """From ground acceleration to the responses. A sample that is a mechanism is rejected."""
        if not self.structure.linear:
            raise InputError("this needs a linear structure, and this one yields or has a nonlinear device")
        loose = self.reject_mechanisms()
        u, v, direct = (np.stack(parts, axis=1) for parts in zip(*map(self.output, responses), strict=True))
        if not self.links:
            stiffness = np.where(loose[:, None], 1.0, self.own_stiffness)
            return OscillatorBank(stiffness, self.own_damping, u * self.load[:, None], v * self.load[:, None], direct)
        stiffness = np.where(loose[:, None, None], np.eye(self.load.shape[1]), self.stiffness)
        return OscillatorBank(*from_coupled(stiffness, self.damping, self.load, u, v), direct)

    def output(self, response: Response) -> tuple[Floats, Floats, Floats]:
        """The weights of a response on x, on ẋ and on the ground's acceleration."""
        nothing, no_direct = np.zeros_like(self.load), np.zeros(self.batch.count)
        if not response.linear:
            raise InputError(f"this needs responses that are proportional to the motion, unlike {response.quantity}")
        if any(self.structure.device_at(response.quantity, label) for label in response.terms):
            return (*self._of_devices(response), no_direct)
        gauge = self._gauge(response)
        weights = self.weights(gauge)
        if response.quantity == "velocity":
            return nothing, weights, no_direct
        if response.quantity != "acceleration":
            return weights, nothing, no_direct
        direct = gauge.ground + (weights * self.load).sum(axis=1)
        if not self.links:
            return -weights * self.own_stiffness, -weights * self.own_damping, direct
        return -(weights[:, None] @ self.stiffness)[:, 0], -(weights[:, None] @ self.damping)[:, 0], direct

    def _gauge(self, response: Response) -> Gauge:
        total = Gauge(np.zeros((1, self.frame.masses.shape[1])), np.zeros(1))
        for point, weight in response.terms.items():
            total += self.structure.gauge(response.quantity, point, self.frame, self.batch).times(self.batch(weight))
        return total

    def _of_devices(self, response: Response) -> tuple[Floats, Floats]:
        u, v = np.zeros_like(self.load), np.zeros_like(self.load)
        for name, weight in response.terms.items():
            found = self.structure.device_at(response.quantity, name)
            if found is None or not self.structure.devices[found[0]].linear:
                raise InputError(f"this needs a linear device, which '{name}' is not")
            link, stroke = self.links[found[0]], self.strokes[found[0]] * self.batch(weight)[:, None]
            if response.quantity == "stroke":
                u += stroke
            else:
                u += link.stiffness[:, None] * stroke
                v += link.damping[:, None] * stroke
        return u, v

    def _padded(self, of_modes: Floats) -> Floats:
        return np.pad(of_modes, ((0, 0), (0, self.carried))) if self.carried else of_modes

    def _matrix(self, of_modes: Floats, of_links: Sequence[Floats]) -> Floats:
        matrix = self._padded(of_modes)[:, :, None] * np.eye(self.load.shape[1])
        for coefficient, axes in zip(of_links, self._axes, strict=True):
            for stroke in axes:
                matrix += coefficient[:, None, None] * stroke[:, :, None] * stroke[:, None, :]
        return matrix
