"""`Equations` as the flat arrays that the kernel reads: whole numbers that all samples share, and numbers of each."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tremora.arrays import Floats, Indices
from tremora.dynamics.nonlinear.equations import Element, Equations
from tremora.dynamics.nonlinear.laws import Hysteresis, Rubber

# Kinds of element. The first three are hysteresis with any exponent, and with the exponents 1 and 2.
ANY_EXPONENT, FIRST_POWER, SECOND_POWER, RUBBER, POWER_LAW, METER = range(6)
CONSTANTS = 5
# Modal sums leave this much where a matrix is zero.
_ROUNDING = 1e-13


# Two columns of a sparse row, and the number of the pair that continues it, or 0. Rows are so short that a loop over a
# range of entries would spend most of its time on setting out.
Pairs: TypeAlias = NDArray[np.uint64]


class Layout(NamedTuple):
    """Sparse rows: of [−K, loads], two for each element, and of the outputs. Row i starts with pair i."""

    pairs: Pairs
    kinds: Indices
    skyline: Indices  # the first column that is not zero in each row of C and K


class Numbers(NamedTuple):
    weights: Floats  # (batch, pairs · 2)
    constants: Floats  # (batch, elements · CONSTANTS)
    damping: Floats  # (batch, coordinates²)


def tabulated(equations: Equations) -> tuple[Layout, Numbers]:
    count, size, _ = equations.stiffness.shape
    nothing = np.zeros((count, size))
    axes = [axis for element in equations.elements for axis in (*element.axes, nothing)[:2]]
    pushes = np.concatenate([-equations.stiffness, equations.loads.mT], axis=2)
    pairs, weights = _paired([*pushes.swapaxes(0, 1), *axes, *equations.outputs.swapaxes(0, 1)])
    sizes = np.abs(equations.damping)
    damped = (sizes > _ROUNDING * sizes.max(axis=(1, 2), keepdims=True)).any(axis=0)
    coupled = equations.stiffness.any(axis=0) | damped | (np.eye(size) + np.eye(size, k=-1) > 0)
    kinds = np.array([_kind(element) for element in equations.elements], dtype=np.intp)
    constants = np.zeros((count, len(equations.elements), CONSTANTS))
    for index, element in enumerate(equations.elements):
        for column, values in enumerate(_constants(element)):
            constants[:, index, column] = values
    numbers = Numbers(weights, constants.reshape(count, -1), equations.damping.reshape(count, -1))
    return Layout(pairs, kinds, coupled.argmax(axis=1)), numbers


def _paired(rows: Sequence[Floats]) -> tuple[Pairs, Floats]:
    used = [np.flatnonzero(row.any(axis=0)).tolist() for row in rows]
    total = sum(max(1, -(-len(columns) // 2)) for columns in used)
    pairs, weights, spare = np.zeros((total, 3), np.uint64), np.zeros((len(rows[0]), total, 2)), len(rows)
    for index, (row, columns) in enumerate(zip(rows, used, strict=True)):
        pair = index
        for position, column in enumerate(columns):
            if position and not position % 2:
                pairs[pair, 2] = spare
                pair, spare = spare, spare + 1
            pairs[pair, position % 2], weights[:, pair, position % 2] = column, row[:, column]
    return pairs, weights.reshape(len(weights), -1)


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
