"""A structure with its devices, as equations of motion and as a bank of oscillators.

The coordinates are the bare structure's modes, of unit modal mass, followed by one for the mass of each mass damper,
scaled likewise. So the equations are ẍ + C ẋ + K x = load · a(t), and without devices C and K are diagonal.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tremora.arrays import Floats
from tremora.dynamics.eigen import undamped_modes
from tremora.dynamics.oscillators import OscillatorBank, from_coupled
from tremora.errors import InputError
from tremora.quantities import Batch
from tremora.structures.base import BaseStructure
from tremora.structures.frame import Gauge
from tremora.structures.responses import OF_DEVICES, OF_POINTS, Response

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
        coordinate = self.own_stiffness.shape[1]
        for device, link in zip(structure.devices, self.links, strict=True):
            ends = [structure.displacement(point, self.frame, batch) for point in device.ends().values()]
            if link.mass is None:
                self.strokes.append(self.weights(ends[1] - ends[0]))
                continue
            self.strokes.append(-self.weights(ends[0]))
            self.strokes[-1][:, coordinate] = 1 / np.sqrt(link.mass)
            self.load[:, coordinate] = -np.sqrt(link.mass) * ends[0].ground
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

    def weights(self, gauge: Gauge) -> Floats:
        """A gauge in these coordinates, (batch, coordinates)."""
        return self._padded((gauge.weights[:, None] @ self.modes.shapes)[:, 0])

    def bank(self, responses: Sequence[Response]) -> OscillatorBank:
        """From ground acceleration to the responses. A sample that is a mechanism is rejected."""
        loose = ~(self.eigenvalues[:, 0] > _MECHANISM * self.eigenvalues[:, -1])
        self.batch.reject(loose, "the structure is a mechanism: some part of it has no stiffness")
        u, v, direct = (np.stack(parts, axis=1) for parts in zip(*map(self.output, responses), strict=True))
        if not self.links:
            stiffness = np.where(loose[:, None], 1.0, self.own_stiffness)
            return OscillatorBank(stiffness, self.own_damping, u * self.load[:, None], v * self.load[:, None], direct)
        stiffness = np.where(loose[:, None, None], np.eye(self.load.shape[1]), self.stiffness)
        return OscillatorBank(*from_coupled(stiffness, self.damping, self.load, u, v), direct)

    def output(self, response: Response) -> tuple[Floats, Floats, Floats]:
        """The weights of a response on x, on ẋ and on the ground's acceleration."""
        nothing, no_direct = np.zeros_like(self.load), np.zeros(self.batch.count)
        if response.quantity in OF_DEVICES:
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
            if response.quantity in OF_POINTS:
                gauge = self.structure.displacement(point, self.frame, self.batch)
            else:
                gauge = self.structure.measure(response.quantity, point, self.frame, self.batch)
            total += gauge.times(self.batch(weight))
        return total

    def _of_devices(self, response: Response) -> tuple[Floats, Floats]:
        names = [device.name for device in self.structure.devices]
        u, v = np.zeros_like(self.load), np.zeros_like(self.load)
        for name, weight in response.terms.items():
            if name not in names:
                raise InputError(f"the device '{name}' is not in the structure here; list it under `add_devices`")
            link, stroke = self.links[names.index(name)], self.strokes[names.index(name)] * self.batch(weight)[:, None]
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
        for coefficient, stroke in zip(of_links, self.strokes, strict=True):
            matrix += coefficient[:, None, None] * stroke[:, :, None] * stroke[:, None, :]
        return matrix
