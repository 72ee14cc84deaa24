"""A structure with its devices, as nonlinear equations.

The coordinates are the frame's own and then one for each mass damper, all scaled to unit mass. Unlike modes, they keep
the matrices of a chain of storeys sparse.
"""

from collections.abc import Sequence

import numpy as np

from tremora.arrays import Floats
from tremora.dynamics.eigen import undamped_modes
from tremora.dynamics.nonlinear.equations import (
    ENERGY,
    FORCE,
    FORCE_SIZE,
    SLOTS,
    STROKE_SIZE,
    Element,
    Equations,
)
from tremora.dynamics.nonlinear.laws import PowerLaw
from tremora.quantities import Batch
from tremora.structures.base import BaseStructure
from tremora.structures.damping import NoDamping
from tremora.structures.frame import Gauge
from tremora.structures.responses import Quantity, Response

# What is left of a stiffness when its members' has been taken out is zero below this share.
_ROUNDING = 1e-13


def equations_of(directions: Sequence[BaseStructure], responses: Sequence[Response], batch: Batch) -> Equations:
    """`directions` holds the structure once for each component of the ground motion, turned to meet it."""
    builder = _Builder(directions, responses, batch)
    outputs = np.zeros((batch.count, len(responses), builder.first_ground + len(directions)))
    for index, response in enumerate(responses):
        builder.add_response(response, outputs[:, index])
    return Equations(builder.stiffness, builder.damping, builder.loads, builder.elements, outputs)


class _Builder:
    def __init__(self, directions: Sequence[BaseStructure], responses: Sequence[Response], batch: Batch) -> None:
        self.structure, self.batch = directions[0], batch
        self.directions = [(each, each.frame(batch)) for each in directions]
        self.frame = frame = self.directions[0][1]
        self.links = [device.link(batch) for device in self.structure.devices]
        self.own = own = frame.masses.shape[1]
        self.size: int = own + sum(link.mass is not None for link in self.links)
        self.scale = 1 / np.sqrt(frame.masses)
        self.stiffness, self.damping = np.zeros((2, batch.count, self.size, self.size))
        self.stiffness[:, :own, :own] = frame.stiffness * self.scale[:, :, None] * self.scale[:, None]
        self.loads = np.zeros((batch.count, len(directions), self.size))
        for component, (_, turned) in enumerate(self.directions):
            self.loads[:, component, :own] = -turned.influence / self.scale
        if not isinstance(self.structure.damping, NoDamping):
            modes = undamped_modes(frame.masses, frame.stiffness)
            shapes = modes.shapes / self.scale[:, :, None]
            coefficients = self.structure.damping.coefficients(np.sqrt(np.maximum(modes.eigenvalues, 0)), batch)
            self.damping[:, :own, :own] = shapes * coefficients[:, None] @ shapes.mT
        self.members = self.structure.members(frame, batch)
        self.elements = [Element(member.law, [self._weights(member.stroke)]) for member in self.members]
        if self.members:
            before = np.abs(self.stiffness)
            _add_springs(self.stiffness, [(each.axes[0], -each.law.stiffness) for each in self.elements])
            self.stiffness[np.abs(self.stiffness) < _ROUNDING * before] = 0
        self._add_devices({name for each in responses if each.quantity == "dissipated_energy" for name in each.terms})
        self.first_ground = 2 * self.size + SLOTS * len(self.elements)

    def _add_devices(self, metered: set[str]) -> None:
        self.axes: list[list[Floats]] = []
        self.element_of: dict[int, int] = {}
        springs, dashpots, coordinate = [], [], self.own
        for index, (device, link) in enumerate(zip(self.structure.devices, self.links, strict=True)):
            axes = [self._weights(gauge) for gauge in self.structure.strokes(device, self.frame, self.batch)]
            if link.mass is not None:
                axes[0][:, coordinate] = 1 / np.sqrt(link.mass)
                for component, (turned, frame) in enumerate(self.directions):
                    support = turned.strokes(device, frame, self.batch)[0]
                    self.loads[:, component, coordinate] = np.sqrt(link.mass) * support.ground
                coordinate += 1
            self.axes.append(axes)
            springs += [(axis, link.linear_stiffness) for axis in axes]
            dashpots += [(axis, link.damping) for axis in axes]
            if link.law is not None or device.name in metered:
                self.element_of[index] = len(self.elements)
                meter = PowerLaw(link.damping, np.ones(self.batch.count))
                self.elements.append(Element(link.law or meter, axes, acts=link.law is not None))
        _add_springs(self.stiffness, springs)
        _add_springs(self.damping, dashpots)

    def add_response(self, response: Response, row: Floats) -> None:
        for point, given in response.terms.items():
            weight = self.batch(given)
            if found := self.structure.device_at(response.quantity, point):
                self._add_of_device(response.quantity, *found, weight, row)
            else:
                self._add_of_point(response.quantity, point, weight, row)

    def _add_of_point(self, quantity: Quantity, point: str, weight: Floats, row: Floats) -> None:
        gauges = [each.gauge(quantity, point, frame, self.batch).times(weight) for each, frame in self.directions]
        weights, size = self._weights(gauges[0]), self.size
        if quantity == "velocity":
            row[:, size : 2 * size] += weights
        elif quantity == "acceleration":
            row[:, :size] -= (weights[:, None] @ self.stiffness)[:, 0]
            row[:, size : 2 * size] -= (weights[:, None] @ self.damping)[:, 0]
            for index, element in enumerate(self.elements):
                for axis, direction in enumerate(element.axes if element.acts else ()):
                    row[:, self._slot(index, FORCE + axis)] -= (weights * direction).sum(axis=1)
            for component, gauge in enumerate(gauges):
                row[:, self.first_ground + component] += gauge.ground + (weights * self.loads[:, component]).sum(axis=1)
        else:
            row[:, :size] += weights
        for index, member in enumerate(self.members):
            if (quantity, point) in member.shares:
                share = weight * member.shares[quantity, point]
                if quantity == "dissipated_energy":
                    row[:, self._slot(index, ENERGY)] += share
                else:
                    # The gauge took the member as elastic.
                    row[:, self._slot(index, FORCE)] += share
                    row[:, :size] -= (share * member.law.stiffness)[:, None] * self.elements[index].axes[0]

    def _add_of_device(self, quantity: Quantity, device: int, axis: int | None, weight: Floats, row: Floats) -> None:
        link, axes, size = self.links[device], self.axes[device], self.size
        resultant, stroke = axis is None and len(axes) > 1, axes[axis or 0]
        if quantity == "dissipated_energy":
            row[:, self._slot(self.element_of[device], ENERGY)] += weight
        elif quantity == "device_force":
            row[:, :size] += (weight * link.linear_stiffness)[:, None] * stroke
            row[:, size : 2 * size] += (weight * link.damping)[:, None] * stroke
            if link.law is not None:
                row[:, self._slot(self.element_of[device], FORCE_SIZE if resultant else FORCE + (axis or 0))] += weight
        else:
            if quantity == "ductility":
                assert link.yield_stroke is not None
                weight = weight / link.yield_stroke
            if resultant:
                row[:, self._slot(self.element_of[device], STROKE_SIZE)] += weight
            else:
                row[:, :size] += weight[:, None] * stroke

    def _slot(self, element: int, slot: int) -> int:
        return 2 * self.size + SLOTS * element + slot

    def _weights(self, gauge: Gauge) -> Floats:
        weights = np.zeros((self.batch.count, self.size))
        weights[:, : self.own] = gauge.weights * self.scale
        return weights


def _add_springs(matrix: Floats, springs: Sequence[tuple[Floats, Floats]]) -> None:
    if present := [spring for spring in springs if spring[1].any()]:
        axes, coefficients = (np.stack(parts, axis=1) for parts in zip(*present, strict=True))
        matrix += (axes * coefficients[:, :, None]).mT @ axes
