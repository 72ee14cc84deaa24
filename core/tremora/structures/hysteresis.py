"""The settings that parts which yield have in common."""

import numpy as np

from tremora.arrays import Flags, Floats, Weight
from tremora.dynamics.nonlinear.laws import Hysteresis
from tremora.mechanics.forms import Form
from tremora.mechanics.mesh import Link
from tremora.quantities import Real


class Share(Real):
    requirement = "should be from 0 to 1"

    def allows(self, values: Floats) -> Flags:
        return (values >= 0) & (values <= 1)


class Sharpness(Real):
    requirement = "should be from 1 to 25"

    def allows(self, values: Floats) -> Flags:
        return (values >= 1) & (values <= 25)


def bouc_wen(stroke: Form, stiffness: Weight, yield_stroke: Floats, post_yield_ratio: Floats, exponent: Floats) -> Link:
    law = Hysteresis(stiffness * (1 - post_yield_ratio), yield_stroke, np.zeros(len(exponent)), exponent)
    return Link([stroke], stiffness, law=law, yield_stroke=yield_stroke)
