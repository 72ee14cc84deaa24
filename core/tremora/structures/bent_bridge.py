"""A deck on bents that is shaken across its axis (Soyoz et al. 2010).

The deck is a continuous beam in plan, with its mass lumped over the bents. It does not roll, so both ends of a column
turn by drift / height. All of a column's flexibility is lumped into the two Bouc-Wen hinges there.
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tremora.arrays import Floats
from tremora.dynamics.nonlinear.laws import Hysteresis
from tremora.errors import InputError
from tremora.quantities import Batch, NonNegative, Positive, Real
from tremora.settings import Label, PlacedValueError, Settings
from tremora.structures.base import GROUND, BaseStructure
from tremora.structures.frame import Frame, Gauge
from tremora.structures.members import Member, Share, Sharpness
from tremora.structures.responses import Quantity

MAX_BENTS = 100


class Hinge(Settings):
    """At one end of one column. An elastic column of rigidity EI has 6 EI / height at each end."""

    stiffness: Positive = Field(description="Before it yields, in N·m/rad.")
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

    def sway_stiffness(self, hinge: Hinge, batch: Batch) -> Floats:
        """What this hinge in every column adds to the bent's stiffness."""
        return self.columns * batch(hinge.stiffness) / batch(self.height) ** 2

    def yield_drift(self, hinge: Hinge, batch: Batch) -> Floats:
        assert hinge.yield_moment is not None
        return batch(self.height) * batch(hinge.yield_moment) / batch(hinge.stiffness)


class BentBridge(BaseStructure):
    """A continuous deck on bents, with hinges at the foot and head of each column: BENT.foot and BENT.head."""

    kind: Literal["bent_bridge"] = "bent_bridge"
    bents: dict[Label, Bent] = Field(min_length=1, max_length=MAX_BENTS, description="By name, in order of x.")
    deck_rigidity: NonNegative = Field(description="EI for bending in plan, in N·m². It couples three or more bents.")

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

    def yielding_points(self) -> dict[str, Quantity]:
        return {
            name: "bent_shear"
            for name, bent in self.bents.items()
            if any(hinge.yield_moment is not None for hinge in bent.hinges().values())
        }

    def frame(self, batch: Batch) -> Frame:
        bents, unit = list(self.bents.values()), np.eye(len(self.bents))
        sway = np.stack([self._stiffness(bent, batch) for bent in bents], axis=1)
        stiffness = sway[:, :, None] * unit + self._deck(batch)
        return Frame(batch.stack(bent.mass for bent in bents), stiffness, np.ones((1, len(bents))), unit[None])

    def members(self, frame: Frame, batch: Batch) -> list[Member]:
        members = []
        for name, bent in self.bents.items():
            for end, hinge in bent.hinges().items():
                if hinge.yield_moment is None:
                    continue
                yielding = bent.sway_stiffness(hinge, batch) * (1 - batch(hinge.post_yield_ratio))
                law = Hysteresis(yielding, bent.yield_drift(hinge, batch), np.zeros(batch.count), batch(hinge.exponent))
                shares: dict[tuple[Quantity, str], Floats | float] = {
                    ("bent_shear", name): 1.0,
                    ("bending_moment", f"{name}.{end}"): batch(bent.height) / bent.columns,
                    ("dissipated_energy", name): 1.0,
                    ("dissipated_energy", f"{name}.{end}"): 1.0,
                }
                members.append(Member(self.measure("drift", name, frame, batch), law, shares))
        return members

    def measure(self, quantity: Quantity, point: str, frame: Frame, batch: Batch) -> Gauge:
        name, _, end = point.partition(".")
        bent, motion = self.bents[name], frame.recovery[:, self.points().index(name)]
        drift, hinges = Gauge(motion, np.zeros(1)), [bent.hinges()[end]] if end else list(bent.hinges().values())
        if quantity == "displacement":
            return Gauge(motion, np.ones(1))
        if quantity == "rotation":
            return drift.times(1 / batch(bent.height))
        if quantity == "bending_moment":
            if not end:
                raise InputError(f"a moment is taken at a hinge; write '{name}.foot' or '{name}.head'")
            return drift.times(batch(hinges[0].stiffness) / batch(bent.height))
        if quantity in ("drift", "bent_shear"):
            if end:
                raise InputError(f"a {quantity} is that of a whole bent; write '{name}'")
            return drift if quantity == "drift" else drift.times(self._stiffness(bent, batch))
        drifts = [bent.yield_drift(hinge, batch) for hinge in hinges if hinge.yield_moment is not None]
        if not drifts:
            raise InputError(f"'{point}' stays elastic, so it has no {quantity}; give its hinge a `yield_moment`")
        return drift.times(1 / np.min(drifts, axis=0) if quantity == "ductility" else np.zeros(1))

    @staticmethod
    def _stiffness(bent: Bent, batch: Batch) -> Floats:
        total: Floats = np.sum([bent.sway_stiffness(hinge, batch) for hinge in bent.hinges().values()], axis=0)
        return total

    def _deck(self, batch: Batch) -> Floats:
        """By the three-moment equation: the kinks over the inner bents, and the moments that close them."""
        spans = np.diff(batch.stack(bent.x for bent in self.bents.values()), axis=1)
        batch.reject((spans <= 0).any(axis=1), "the bents should be listed in order of increasing x")
        spans, inner = np.where(spans > 0, spans, 1.0), max(len(self.bents) - 2, 0)
        kinks = np.diff(np.diff(np.eye(len(self.bents)), axis=0) / spans[:, :, None], axis=1)
        neighbours = spans[:, 1:, None] * np.eye(inner, k=1)
        flexibility = (2 * (spans[:, :-1] + spans[:, 1:])[:, :, None] * np.eye(inner) + neighbours + neighbours.mT) / 6
        deck: Floats = batch(self.deck_rigidity)[:, None, None] * (kinks.mT @ np.linalg.solve(flexibility, kinks))
        return deck
