"""Braces that yield or slip."""

from typing import Literal

import numpy as np
from pydantic import Field

from tremora.dynamics.nonlinear.laws import Hysteresis
from tremora.quantities import Batch, NonNegative, Positive
from tremora.structures.devices.base import Brace, Link
from tremora.structures.members import Share, Sharpness


class _Yielding(Brace):
    stiffness: NonNegative = Field(description="Before it yields, in N/m.")

    @property
    def linear(self) -> bool:
        return False

    @property
    def yields(self) -> bool:
        return True


class Bilinear(_Yielding):
    """Elastic up to its yield displacement, with kinematic hardening beyond."""

    kind: Literal["bilinear"] = "bilinear"
    yield_displacement: Positive = Field(description="In m.")
    post_yield_ratio: Share = Field(Share(0), description="The stiffness after yield, as a share of that before.")

    def link(self, batch: Batch) -> Link:
        stiffness, one = batch(self.stiffness), np.ones(batch.count)
        law = Hysteresis(stiffness * (1 - batch(self.post_yield_ratio)), batch(self.yield_displacement), one, one)
        return Link(stiffness, np.zeros(batch.count), law=law, yield_stroke=law.reach)


class BoucWen(_Yielding):
    """Yields smoothly, and unloads with its first stiffness."""

    kind: Literal["bouc_wen"] = "bouc_wen"
    yield_displacement: Positive = Field(description="In m.")
    post_yield_ratio: Share = Field(Share(0), description="The stiffness after yield, as a share of that before.")
    exponent: Sharpness = Field(Sharpness(2), description="The higher, the sharper the yield.")

    def link(self, batch: Batch) -> Link:
        stiffness, zero = batch(self.stiffness), np.zeros(batch.count)
        yielding = stiffness * (1 - batch(self.post_yield_ratio))
        law = Hysteresis(yielding, batch(self.yield_displacement), zero, batch(self.exponent))
        return Link(stiffness, zero, law=law, yield_stroke=law.reach)


class Friction(_Yielding):
    """Jensen's friction device: it starts to slip at one elastic stretch, and slips freely at a larger one."""

    kind: Literal["friction"] = "friction"
    yield_displacement: Positive = Field(description="The stretch at which it starts to slip, in m.")
    slip_displacement: Positive = Field(description="Its largest force over its stiffness, in m.")

    def link(self, batch: Batch) -> Link:
        stiffness, onset, reach = batch(self.stiffness), batch(self.yield_displacement), batch(self.slip_displacement)
        batch.reject(
            reach < onset, "a friction device's `slip_displacement` should be at least its `yield_displacement`"
        )
        law = Hysteresis(stiffness, reach, np.minimum(onset / reach, 1), np.ones(batch.count))
        return Link(stiffness, np.zeros(batch.count), law=law, yield_stroke=onset)
