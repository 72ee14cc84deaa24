"""The largest deflection and strain of a beam while a vehicle crosses it in either direction.

The beam is cut into short elements. An influence line is a cubic within each, so the effects at the nodes are exact for
axles anywhere. Every axle is tried on every node; the positions that govern some section in a few pilot samples are
the ones that are kept for all others.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tremora.analyses.risk.moving_loads.vehicles import BaseVehicle
from tremora.arrays import Floats
from tremora.mechanics.elements import end_moment
from tremora.mechanics.projection import Basis, Projection, static_solution
from tremora.quantities import Batch, Positive
from tremora.settings import entry
from tremora.structures.beam import Beam

_NUMBERS_PER_CHUNK = 2_000_000


@dataclass(frozen=True)
class Crossing:
    beam: Beam  # already cut
    places: Floats  # of its nodes
    fibres: list[Positive] | None  # by element
    vehicle: BaseVehicle
    # The end forces of the elements under the axles, (4 × elements, positions).
    cases: Floats

    @classmethod
    def of(
        cls, beam: Beam, fibres: Positive | list[Positive] | None, vehicle: BaseVehicle, pilots: list[Batch]
    ) -> "Crossing":
        cut, parents = beam.subdivided(pilots[0])
        places = np.array([float(node.x({})) for node in cut.nodes.values()])
        by_element = None if fibres is None else [entry(fibres, parent) for parent in parents]
        crossing = cls(cut, places, by_element, vehicle, np.empty((0, 0)))
        lines = np.vstack([each[0] for pilot in pilots for each in crossing._influence_lines(pilot)])
        lines = np.vstack([lines, -lines])
        best, cases = np.zeros(len(lines)), np.zeros((lines.shape[1], len(lines)))
        for layout in vehicle.layouts(float(np.ptp(places))):
            for offsets in (layout, -layout):
                starts = np.unique(np.subtract.outer(places, offsets).round(9))
                forces = _end_forces(places, starts[:, None] + offsets, vehicle.loads()[0])
                effects = lines @ forces
                better = effects.max(axis=1) > best * (1 + 1e-9)
                best[better], cases[:, better] = effects.max(axis=1)[better], forces[:, effects.argmax(axis=1)[better]]
        return replace(crossing, cases=np.unique(cases.round(6), axis=1))

    @property
    def chunk(self) -> int:
        return max(1, _NUMBERS_PER_CHUNK // (2 * len(self.places) * max(self.cases.shape)))

    def envelopes(self, batch: Batch, strains: bool = True) -> list[Floats]:
        """The largest absolute deflection at each node; then the strain at both ends of each element, if asked."""
        factor = batch(self.vehicle.factor)[:, None]
        lane = factor if self.vehicle.lane_factor is None else batch(self.vehicle.lane_factor)[:, None]
        envelopes = []
        for lines in self._influence_lines(batch, strains):
            axles = lines @ self.cases
            areas = np.einsum("brek,ek->bre", lines.reshape(*lines.shape[:2], -1, 4), self._lane_forces)
            down = factor * axles.max(axis=2) + lane * areas.clip(min=0).sum(axis=2)
            up = factor * axles.min(axis=2) + lane * areas.clip(max=0).sum(axis=2)
            envelopes.append(np.maximum(down, -up))
        return envelopes

    @cached_property
    def _lane_forces(self) -> Floats:
        lengths = np.diff(self.places)
        return self.vehicle.loads()[1] * np.column_stack(
            [lengths / 2, lengths**2 / 12, lengths / 2, -(lengths**2) / 12]
        )

    def _influence_lines(self, batch: Batch, strains: bool = True) -> list[Floats]:
        """(batch, sections, 4 × elements): the effect of each end force of each element."""
        mesh, elements = self.beam.mesh(batch, ()), len(self.places) - 1
        whole, ends = Projection(mesh, Basis()), (2 * np.arange(elements)[:, None] + np.arange(4)).ravel()
        motions = whole.rows(
            [form for name, node in mesh.nodes.items() for form in (node.motion, mesh.rotations[name])]
        )
        displaced = static_solution(whole.stiffness, motions.mT)[:, :, ends]
        displaced = np.broadcast_to(displaced, (batch.count, *displaced.shape[1:]))
        lines = [motions[:, ::2] @ displaced]
        if strains and self.fibres is not None:
            # As the moments that act on each element.
            forms = [
                end_moment(mesh, each, first) * (-1.0 if first else 1.0)
                for each in range(elements)
                for first in (True, False)
            ]
            moments = (whole.rows(forms) @ displaced).reshape(batch.count, elements, 2, -1)
            # The load within an element adds its fixed-end moments.
            moments -= np.eye(4 * elements).reshape(elements, 4, -1)[:, 1::2]
            scale = batch.stack(self.fibres) / batch.stack(entry(self.beam.rigidity, each) for each in range(elements))
            lines.append((moments * scale[:, :, None, None]).reshape(batch.count, 2 * elements, -1))
        return lines


def _end_forces(places: Floats, positions: Floats, axles: Floats) -> Floats:
    """By Hermite's cubics, for `positions` (cases, axles). Axles off the beam give none."""
    element = np.clip(np.searchsorted(places, positions) - 1, 0, len(places) - 2)
    length = np.diff(places)[element]
    along = (positions - places[element]) / length
    rest, load = 1 - along, axles * (np.abs(along - 0.5) < 0.5 + 1e-6)
    cubics = rest**2 * (1 + 2 * along), length * along * rest**2, along**2 * (1 + 2 * rest), -length * along**2 * rest
    forces = np.zeros((4 * len(places) - 4, len(positions)))
    for end, cubic in enumerate(cubics):
        np.add.at(forces, (4 * element + end, np.arange(len(positions))[:, None]), load * cubic)
    return forces
