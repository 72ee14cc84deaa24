"""`Equations` as the flat arrays that the kernel reads: whole numbers that all samples share, and numbers of each."""

from typing import NamedTuple

import numpy as np

from tremora.arrays import Floats, Indices
from tremora.dynamics.nonlinear.equations import Element, Equations
from tremora.dynamics.nonlinear.laws import Hysteresis, Rubber

# Kinds of element. The first three are hysteresis with any exponent, and with the exponents 1 and 2.
ANY_EXPONENT, FIRST_POWER, SECOND_POWER, RUBBER, POWER_LAW, METER = range(6)
CONSTANTS = 5
# Modal sums leave this much where a matrix is zero.
_ROUNDING = 1e-13


class Layout(NamedTuple):
    """Sparse rows, one after another: of K, of the loads by coordinate, two for each element, and of the outputs."""

    starts: Indices
    columns: Indices
    kinds: Indices
    skyline: Indices  # the first column that is not zero in each row of C and K


class Numbers(NamedTuple):
    weights: Floats  # (batch, entries of the sparse rows)
    constants: Floats  # (batch, elements · CONSTANTS)
    damping: Floats  # (batch, coordinates²)


def tabulated(equations: Equations) -> tuple[Layout, Numbers]:
    count, size, _ = equations.stiffness.shape
    nothing = np.zeros((count, size))
    axes = [axis for element in equations.elements for axis in (*element.axes, nothing)[:2]]
    blocks = [equations.stiffness, equations.loads.mT, *([np.stack(axes, axis=1)] if axes else []), equations.outputs]
    patterns = [block.any(axis=0) for block in blocks]
    lengths = np.concatenate([[0], *(pattern.sum(axis=1) for pattern in patterns)])
    sizes = np.abs(equations.damping)
    coupled = patterns[0] | (sizes > _ROUNDING * sizes.max(axis=(1, 2), keepdims=True)).any(axis=0)
    layout = Layout(
        np.cumsum(lengths),
        np.concatenate([np.nonzero(pattern)[1] for pattern in patterns]),
        np.array([_kind(element) for element in equations.elements], dtype=np.intp),
        (coupled | np.eye(size, dtype=np.bool_)).argmax(axis=1),
    )
    constants = np.zeros((count, len(equations.elements), CONSTANTS))
    for index, element in enumerate(equations.elements):
        for column, values in enumerate(_constants(element)):
            constants[:, index, column] = values
    weights = np.hstack([block[:, pattern] for block, pattern in zip(blocks, patterns, strict=True)])
    return layout, Numbers(weights, constants.reshape(count, -1), equations.damping.reshape(count, -1))


def _kind(element: Element) -> int:
    law = element.law
    if isinstance(law, Hysteresis):
        return next((kind for kind in (FIRST_POWER, SECOND_POWER) if (law.exponent == kind).all()), ANY_EXPONENT)
    if isinstance(law, Rubber):
        return RUBBER
    return POWER_LAW if element.acts else METER


def _constants(element: Element) -> tuple[Floats, ...]:
    law = element.law
    if isinstance(law, Hysteresis):
        return law.stiffness * law.reach, 1 / law.reach, law.onset, law.exponent, law.stiffness * law.reach**2 / 2
    if isinstance(law, Rubber):
        return law.area, 1 / law.height
    return law.coefficient, np.maximum(law.exponent, 1 / law.exponent), np.where(law.exponent < 1, 1.0, 0.0)
