"""The force laws that are not linear: their constants for a batch, and their update over one step for `Lanes`."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from tremora.arrays import Floats
from tremora.dynamics.compiler import inlined
from tremora.dynamics.lanes import Lanes, larger, magnitude, root, with_sign
from tremora.dynamics.nonlinear.elementary import power, smaller

# Yamamoto et al. (2012): stresses in Pa as polynomials of the shear strain, and the constants of the state equation.
_ELASTIC, _HARDENING, _HARDENING_FROM = 0.22e6, 0.20e6, 1.8
_PLASTIC, _PLASTIC_LINEAR, _PLASTIC_CUBIC = 0.25e6, 0.02e6, 0.016e6
_YIELD_STRAIN, _SMOOTHNESS = 0.25, 0.7
# The step is chosen for the tangent at the first strain, and stays stable up to the second.
_STIFFEST_STRAIN, LARGEST_STRAIN = 3.0, 7.0


@dataclass(frozen=True)
class Hysteresis:
    """A force stiffness · reach · z, where z lies between −1 and 1.

    With w = z · sign(du), dw = |du| / reach below w = `onset`, and (1 − wⁿ) / (1 − onset) times that above. An onset
    of 0 is Bouc-Wen's law, one of 1 is perfect plasticity, and one between with n = 1 is Jensen's friction device.
    """

    stiffness: Floats
    reach: Floats
    onset: Floats
    exponent: Floats

    @property
    def stiffest(self) -> Floats:
        return self.stiffness


@dataclass(frozen=True)
class Rubber:
    """High-damping rubber in shear along one or two axes."""

    area: Floats
    height: Floats

    @property
    def stiffness(self) -> Floats:
        return self.area / self.height * (_ELASTIC + _PLASTIC / _YIELD_STRAIN)

    @property
    def reach(self) -> Floats:
        return _YIELD_STRAIN * self.height

    @property
    def stiffest(self) -> Floats:
        strain = _STIFFEST_STRAIN
        plastic = _PLASTIC + _PLASTIC_LINEAR * strain + _PLASTIC_CUBIC * strain**3
        elastic = _ELASTIC + 2 * _HARDENING * (strain - _HARDENING_FROM)
        return self.area / self.height * (elastic + 2 * plastic / _YIELD_STRAIN)


@dataclass(frozen=True)
class PowerLaw:
    """A force coefficient · |v|^exponent against the velocity v."""

    coefficient: Floats
    exponent: Floats

    @property
    def stiffness(self) -> Floats:
        return np.zeros_like(self.coefficient)

    @property
    def stiffest(self) -> Floats:
        return self.stiffness


Law: TypeAlias = Hysteresis | Rubber | PowerLaw


@inlined
def hysteresis_step(z: Lanes, travel: Lanes, onset: Lanes, exponent: Lanes, whole_exponent: int) -> Lanes:
    """z after a `travel` in units of the reach: exact while elastic, and then linearly implicit, of second order."""
    sign, distance = with_sign(1.0, travel), magnitude(travel)
    elastic = smaller(distance, larger(0.0, onset - z * sign))
    w, left = z * sign + elastic, distance - elastic
    slope = exponent
    if whole_exponent == 2:
        slope = magnitude(w)
    elif whole_exponent != 1:
        slope = power(magnitude(w), exponent - 1.0)
    # The tiny term keeps perfect plasticity, where both others can vanish, from dividing by zero.
    gained = left * (1.0 - w * slope) / ((1.0 - onset) + 1e-30 + 0.5 * exponent * left * slope)
    return sign * smaller(1.0, w + gained)


@inlined
def rubber_step(qx: Lanes, qy: Lanes, x: Lanes, y: Lanes, decay: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The state q after the strains have grown by (x, y), and |q|ⁿ⁻¹ halfway, which the next step starts from."""
    x, y = x * (1 / _YIELD_STRAIN), y * (1 / _YIELD_STRAIN)
    half = 0.5 * root(x * x + y * y)
    shrink = 1.0 / (1.0 + half * decay)
    middle_x, middle_y = (qx + 0.5 * x) * shrink, (qy + 0.5 * y) * shrink
    decay = power(middle_x * middle_x + middle_y * middle_y + 1e-12, (_SMOOTHNESS - 1) / 2)
    shrink = 1.0 / (1.0 + half * decay)
    return (2.0 * qx + x) * shrink - qx, (2.0 * qy + y) * shrink - qy, decay


@inlined
def rubber_stresses(strain: Lanes) -> tuple[Lanes, Lanes]:
    """The elastic stress per unit of strain, and the plastic stress. Past `LARGEST_STRAIN` they are NaN."""
    beyond = larger(0.0, strain - _HARDENING_FROM)
    secant = _ELASTIC + _HARDENING * beyond * beyond / (beyond + _HARDENING_FROM)
    plastic = _PLASTIC + strain * (_PLASTIC_LINEAR + _PLASTIC_CUBIC * strain * strain)
    return secant + 0.0 * root(LARGEST_STRAIN - strain), plastic
