"""Braces that yield or slip."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from tremora.dynamics.nonlinear.laws import Hysteresis
from tremora.mechanics.forms import Form
from tremora.mechanics.mesh import Link
from tremora.quantities import Batch, Positive, StiffnessOrZero
from tremora.structures.devices.base import Brace
from tremora.structures.hysteresis import Share, Sharpness, bouc_wen


class _Yielding(Brace):
    stiffness: StiffnessOrZero = Field(description="Before it yields, in N/m.")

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

    def link(self, axes: Sequence[Form], batch: Batch) -> Link:
        stiffness, one = batch(self.stiffness), np.ones(batch.count)
        law = Hysteresis(stiffness * (1 - batch(self.post_yield_ratio)), batch(self.yield_displacement), one, one)
        return Link(axes, stiffness, law=law, yield_stroke=law.reach)


class BoucWen(_Yielding):
    """Yields smoothly, and unloads with its first stiffness."""

    kind: Literal["bouc_wen"] = "bouc_wen"
    yield_displacement: Positive = Field(description="In m.")
    post_yield_ratio: Share = Field(Share(0), description="The stiffness after yield, as a share of that before.")
    exponent: Sharpness = Field(Sharpness(2), description="The higher, the sharper the yield.")

    def link(self, axes: Sequence[Form], batch: Batch) -> Link:
        shape = batch(self.yield_displacement), batch(self.post_yield_ratio), batch(self.exponent)
        return bouc_wen(axes[0], batch(self.stiffness), *shape)


class Friction(_Yielding):
    """Jensen's friction device: it starts to slip at one elastic stretch, and slips freely at a larger one."""

    kind: Literal["friction"] = "friction"
    yield_displacement: Positive = Field(description="The stretch at which it starts to slip, in m.")
    slip_displacement: Positive = Field(description="Its largest force over its stiffness, in m.")

    def link(self, axes: Sequence[Form], batch: Batch) -> Link:
        stiffness, onset, reach = batch(self.stiffness), batch(self.yield_displacement), batch(self.slip_displacement)
        batch.reject(
            reach < onset, "a friction device's `slip_displacement` should be at least its `yield_displacement`"
        )
        law = Hysteresis(stiffness, reach, np.minimum(onset / reach, 1), np.ones(batch.count))
        return Link(axes, stiffness, law=law, yield_stroke=onset)
