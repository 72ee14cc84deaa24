"""A deck on bents that is shaken across its axis (Soyoz et al. 2010).

The deck is a continuous beam in plan, with its mass lumped over the bents. It does not roll, so both ends of a column
turn by drift / height. All of a column's flexibility is lumped into the two Bouc-Wen hinges there.
"""

from functools import reduce
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tremora.errors import InputError
from tremora.mechanics.elements import add_beam, lengths_between
from tremora.mechanics.forms import Form
from tremora.mechanics.inputs import SupportKind
from tremora.mechanics.mesh import Foot, Frame, Link, Mesh, Node
from tremora.quantities import Batch, Positive, Real, Stiffness, StiffnessOrZero
from tremora.settings import Label, PlacedValueError, Settings
from tremora.structures.base import GROUND, BaseStructure
from tremora.structures.hysteresis import Share, Sharpness, bouc_wen
from tremora.structures.responses import Quantity

MAX_BENTS = 100


class Hinge(Settings):
    """At one end of one column. An elastic column of rigidity EI has 6 EI / height at each end."""

    stiffness: Stiffness = Field(description="Before it yields, in N·m/rad.")
    yield_moment: Positive | None = Field(None, description="In N·m. Without one, the hinge stays elastic.")
    post_yield_ratio: Share = Field(Share(0.05), description="The stiffness after yield, as a share of that before.")
    exponent: Sharpness = Field(Sharpness(2), description="The higher, the sharper the yield.")


class Bent(Settings):
    """Equal columns side by side."""

    x: Real = Field(description="The position along the deck in m.")
    mass: Positive = Field(description="Of the deck that it carries, in kg.")
    height: Positive = Field(description="Between the hinges, in m.")
    columns: int = Field(2, ge=1, le=100, description="How many stand in this bent.")
    foot: Hinge
    head: Hinge | None = Field(None, description="By default, the same as the foot.")

    def hinges(self) -> dict[str, Hinge]:
        return {"foot": self.foot, "head": self.head or self.foot}

    def spring(self, hinge: Hinge, drift: Form, batch: Batch) -> Link:
        """What this hinge in every column does against the bent's drift."""
        height, of_one = batch.weight(self.height), batch.weight(hinge.stiffness)
        stiffness = self.columns * of_one / height**2
        if hinge.yield_moment is None:
            return Link([drift], stiffness)
        yield_drift = height * batch(hinge.yield_moment) / of_one
        return bouc_wen(drift, stiffness, yield_drift, batch(hinge.post_yield_ratio), batch(hinge.exponent))


class BentBridge(BaseStructure):
    """A continuous deck on bents, with hinges at the foot and head of each column: BENT.foot and BENT.head."""

    kind: Literal["bent_bridge"] = "bent_bridge"
    bents: dict[Label, Bent] = Field(min_length=1, max_length=MAX_BENTS, description="By name, in order of x.")
    deck_rigidity: StiffnessOrZero = Field(
        description="EI for bending in plan, in N·m². It couples three or more bents."
    )

    point_word = "bent"
    own_quantities = ("drift", "rotation", "bent_shear", "bending_moment", "ductility", "dissipated_energy")

    @model_validator(mode="after")
    def _name_bents_plainly(self) -> Self:
        for name in self.bents:
            if name == GROUND or "." in name:
                raise PlacedValueError(f"give the bent a name other than '{GROUND}', without a dot", f"bents.{name}")
        return self

    def points(self) -> list[str]:
        return list(self.bents)

    def parts(self) -> list[str]:
        return [f"{name}.{end}" for name, bent in self.bents.items() for end in bent.hinges()]

    def point_of(self, label: str) -> str:
        return label.partition(".")[0]

    def supports(self) -> dict[str, SupportKind]:
        return dict.fromkeys(self.bents, "foot")

    def yielding_points(self) -> dict[str, tuple[Quantity, Quantity]]:
        return {
            name: ("drift", "bent_shear")
            for name, bent in self.bents.items()
            if any(hinge.yield_moment is not None for hinge in bent.hinges().values())
        }

    def build(self, mesh: Mesh) -> None:
        batch = mesh.batch
        for name, bent in self.bents.items():
            node = mesh.nodes[name] = Node(mesh.new_freedom(), Form.of(Frame()))
            mesh.masses.append((node.absolute, batch.weight(bent.mass)))
            for end, hinge in bent.hinges().items():
                mesh.springs[name, end] = bent.spring(hinge, node.motion - Form.of(Foot(name)), batch)
        spans = lengths_between([bent.x for bent in self.bents.values()], batch, "bents")
        if len(spans) > 1:
            ends = [(node.motion, mesh.new_freedom()) for node in mesh.nodes.values()]
            for number, (first, second) in enumerate(pairwise(ends)):
                add_beam(mesh, number, first, second, spans[number], batch.weight(self.deck_rigidity))

    def measure(self, quantity: Quantity, label: str, mesh: Mesh) -> Form:
        name, _, end = label.partition(".")
        bent = self.bents[name]
        hinges = [mesh.springs[name, each] for each in ([end] if end else bent.hinges())]
        drift, height = hinges[0].stroke(), mesh.batch.weight(bent.height)
        if quantity == "rotation":
            return drift / height
        if quantity == "bending_moment":
            if not end:
                raise InputError(f"a moment is taken at a hinge; write '{name}.foot' or '{name}.head'")
            return hinges[0].force() * (height / bent.columns)
        if quantity in ("drift", "bent_shear"):
            if end:
                raise InputError(f"a {quantity} is that of a whole bent; write '{name}'")
            return drift if quantity == "drift" else Form.sum(hinge.force() for hinge in hinges)
        if not (yielding := {hinge: hinge.yield_stroke for hinge in hinges if hinge.yield_stroke is not None}):
            raise InputError(f"'{label}' stays elastic, so it has no {quantity}; give its hinge a `yield_moment`")
        if quantity == "ductility":
            return drift / reduce(np.minimum, yielding.values())
        return Form.sum(hinge.dissipated_energy() for hinge in yielding)
