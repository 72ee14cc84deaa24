"""An Euler-Bernoulli beam on springs and supports, shaken across its axis by one motion at all of them.

Each node has a deflection and a rotation. Masses are lumped on the deflections, and what has no mass is condensed
statically, which is exact for such a model.
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tremora.arrays import Flags, Floats
from tremora.errors import InputError
from tremora.quantities import Batch, NonNegative, Positive, Real
from tremora.settings import Label, OneOrMany, PlacedValueError, Settings
from tremora.structures.base import GROUND, BaseStructure
from tremora.structures.frame import Frame, Gauge
from tremora.structures.responses import Quantity

MAX_NODES = 300
_ELEMENTS_PER_SPAN = 20
_ELEMENT = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]], dtype=np.float64)
_LENGTH_POWERS = np.add.outer([0, 1, 0, 1], [0, 1, 0, 1]) - 3.0


class Node(Settings):
    x: Real = Field(description="The position along the beam in m.")
    mass: NonNegative = Field(NonNegative(0), description="Lumped here, in kg.")
    spring: NonNegative | None = Field(None, description="To the ground, in N/m.")
    rotational_spring: NonNegative | None = Field(None, description="To the ground, in N·m/rad.")
    support: Literal["pinned", "fixed"] | None = Field(None, description="A rigid support.")

    @model_validator(mode="after")
    def _use_every_spring(self) -> Self:
        if self.support and self.spring is not None:
            raise PlacedValueError(f"a {self.support} node cannot move; drop the spring or the support", "spring")
        if self.support == "fixed" and self.rotational_spring is not None:
            raise PlacedValueError("a fixed node cannot turn; drop this, or make it pinned", "rotational_spring")
        return self


class Beam(BaseStructure):
    """A continuous beam of any number of spans. An element joins each node to the next."""

    kind: Literal["beam"] = "beam"
    nodes: dict[Label, Node] = Field(min_length=2, max_length=MAX_NODES, description="By name, in order of x.")
    rigidity: OneOrMany[Positive] = Field(description="EI in N·m²: one for all elements, or one for each.")
    mass_per_length: OneOrMany[Positive] | None = Field(
        None, description="In kg/m, for all elements or for each. Half of an element's mass goes to each of its nodes."
    )

    point_word = "node"
    own_quantities = ("rotation", "spring_force", "spring_moment", "bending_moment")

    @model_validator(mode="after")
    def _be_complete(self) -> Self:
        elements = len(self.nodes) - 1
        for key, given in (("rigidity", self.rigidity), ("mass_per_length", self.mass_per_length)):
            if isinstance(given, list) and len(given) != elements:
                raise PlacedValueError(f"there are {len(given)} values for {elements} elements; give one each", key)
        if GROUND in self.nodes:
            raise PlacedValueError(f"'{GROUND}' stands for the ground; give the node another name", f"nodes.{GROUND}")
        if not any(self._moves_mass(node) for node in self.nodes.values()):
            raise PlacedValueError("no node that can move has mass; give `mass` or `mass_per_length`", "nodes")
        held = sum(bool(node.support) or _present(node.spring) for node in self.nodes.values())
        clamped = any(node.support == "fixed" or _present(node.rotational_spring) for node in self.nodes.values())
        if held + clamped < 2:
            raise PlacedValueError("the beam is free to move; give two nodes a `spring` or a `support`", "nodes")
        return self

    def points(self) -> list[str]:
        return list(self.nodes)

    def check_mount(self, point: str) -> None:
        if point != GROUND and not self.nodes[point].support and not self._moves_mass(self.nodes[point]):
            raise InputError(f"a device needs a node with mass; give '{point}' a `mass`")

    def frame(self, batch: Batch) -> Frame:
        nodes = list(self.nodes.values())
        masses = batch.stack(node.mass for node in nodes)
        if self.mass_per_length is not None:
            halves = _per_element(self.mass_per_length, batch) * self._lengths(batch) / 2
            masses = masses + np.pad(halves, ((0, 0), (0, 1))) + np.pad(halves, ((0, 0), (1, 0)))
        moving = np.array([self._moves_mass(node) for node in nodes])
        free = self.free
        kept = 2 * np.flatnonzero(moving)
        condensed = np.setdiff1d(np.flatnonzero(free), kept)
        batch.reject((masses[:, moving] <= 0).any(axis=1), "a mass that is an expression should be greater than 0")

        whole = self.assembled(batch)
        recovery = np.zeros((batch.count, len(free), len(kept)))
        recovery[:, kept, np.arange(len(kept))] = 1
        among = whole[:, condensed[:, None], condensed]
        # Springs that are expressions can vanish and leave a mechanism, which the modes then show.
        among = among * (1 + 1e-15 * np.eye(len(condensed)))
        recovery[:, condensed] = -np.linalg.solve(among, whole[:, condensed[:, None], kept])
        stiffness = whole[:, kept] @ recovery
        lumped = np.where(masses[:, moving] > 0, masses[:, moving], 1.0)
        return Frame(lumped, (stiffness + stiffness.mT) / 2, np.ones((1, len(kept))), recovery)

    def assembled(self, batch: Batch) -> Floats:
        """The stiffness of every deflection and rotation, node by node, with springs but before supports."""
        whole = np.zeros((batch.count, 2 * len(self.nodes), 2 * len(self.nodes)))
        for index, element in enumerate(self.elements(batch).swapaxes(0, 1)):
            whole[:, 2 * index : 2 * index + 4, 2 * index : 2 * index + 4] += element
        for index, node in enumerate(self.nodes.values()):
            for row, spring in enumerate((node.spring, node.rotational_spring), start=2 * index):
                if spring is not None:
                    whole[:, row, row] += batch(spring)
        return whole

    def measure(self, quantity: Quantity, point: str, frame: Frame, batch: Batch) -> Gauge:
        index, node = self.points().index(point), self.nodes[point]
        deflection, rotation, none = frame.recovery[:, 2 * index], frame.recovery[:, 2 * index + 1], np.zeros(1)
        if quantity == "displacement":
            return Gauge(deflection, np.ones(1))
        if quantity == "rotation":
            return Gauge(rotation, none)
        if quantity == "bending_moment":
            # EI times the curvature, just past the node; at the last node, just before it.
            element, row, sign = (index, 1, -1) if index < len(self.nodes) - 1 else (index - 1, 3, 1)
            forces = sign * self.elements(batch)[:, element, row : row + 1]
            return Gauge((forces @ frame.recovery[:, 2 * element : 2 * element + 4])[:, 0], none)
        key, motion = ("spring", deflection) if quantity == "spring_force" else ("rotational_spring", rotation)
        if (spring := getattr(node, key)) is None:
            raise InputError(f"node '{point}' has no `{key}`, so it has no {quantity}")
        return Gauge(motion, none).times(batch(spring))

    @property
    def free(self) -> Flags:
        """Whether each deflection and rotation, node by node, can move."""
        return np.array([[not node.support, node.support != "fixed"] for node in self.nodes.values()]).ravel()

    def rigidities(self, batch: Batch) -> Floats:
        return _per_element(self.rigidity, batch)

    def elements(self, batch: Batch) -> Floats:
        """The stiffness of each element, (batch, elements, 4, 4)."""
        lengths = self._lengths(batch)[:, :, None, None]
        elements: Floats = self.rigidities(batch)[:, :, None, None] * _ELEMENT * lengths**_LENGTH_POWERS
        return elements

    def subdivided(self, sample: Batch) -> tuple["Beam", list[int]]:
        """For statics: this beam with nodes added along each span, and the element that each new one was part of."""
        nodes = list(self.nodes.values())
        places = sample.stack(node.x for node in nodes)[0]
        held = [place for place, node in zip(places, nodes, strict=True) if node.support or node.spring is not None]
        bounds = np.unique([places[0], *held, places[-1]])
        spans = np.diff(bounds)[np.searchsorted(bounds, places[:-1], side="right") - 1]
        pieces = np.ceil(_ELEMENTS_PER_SPAN * np.diff(places) / spans - 1e-6).astype(int).clip(min=1)
        cut = [nodes[0].model_copy(update={"x": Real(places[0])})]
        for index, count in enumerate(pieces):
            cut += [Node(x=Real(place)) for place in np.linspace(places[index], places[index + 1], count + 1)[1:-1]]
            cut.append(nodes[index + 1].model_copy(update={"x": Real(places[index + 1])}))
        parents: list[int] = np.repeat(np.arange(len(pieces)), pieces).tolist()
        rigidity = [self.rigidity[index] for index in parents] if isinstance(self.rigidity, list) else self.rigidity
        named = {str(number): node for number, node in enumerate(cut)}
        return self.model_copy(update={"nodes": named, "rigidity": rigidity, "mass_per_length": None}), parents

    def _moves_mass(self, node: Node) -> bool:
        return not node.support and (self.mass_per_length is not None or _present(node.mass))

    def _lengths(self, batch: Batch) -> Floats:
        lengths = np.diff(batch.stack(node.x for node in self.nodes.values()), axis=1)
        batch.reject((lengths <= 0).any(axis=1), "the nodes should be listed in order of increasing x")
        return np.where(lengths > 0, lengths, 1.0)


def _present(quantity: Real | None) -> bool:
    return quantity is not None and bool(quantity.names or quantity({}))


def _per_element(given: Positive | list[Positive], batch: Batch) -> Floats:
    return batch.stack(given if isinstance(given, list) else [given])
