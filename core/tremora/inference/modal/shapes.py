"""Comparing mode shapes, and pairing measured modes with a model's."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from tremora.arrays import Floats, Indices

Complexes: TypeAlias = NDArray[np.complex128]


def assurance(one: Floats | Complexes, two: Floats | Complexes) -> Floats:
    """The modal assurance criterion (MAC) of each row of `one` with each row of `two`."""
    sizes = np.square(np.abs(one)).sum(axis=-1)[..., :, None] * np.square(np.abs(two)).sum(axis=-1)[..., None, :]
    criterion: Floats = np.minimum(np.square(np.abs(one.conj() @ two.mT)) / np.maximum(sizes, 1e-300), 1)
    return criterion


def real_shape(shape: Complexes, deviations: Complexes) -> tuple[Floats, Floats, float]:
    """The nearest real shape with its largest value at 1, its standard errors, and the share that is not real.

    The rows of `deviations` are changes of the shape whose squares add up to its covariance.
    """
    turn = np.exp(-0.5j * np.angle(shape @ shape))
    turned = shape * turn
    # A change along the shape itself only rescales it.
    across = (deviations - np.outer(deviations @ shape.conj(), shape) / np.vdot(shape, shape)) * turn
    largest = turned.real[np.abs(turned.real).argmax()]
    complexity = float(turned.imag @ turned.imag / np.vdot(shape, shape).real)
    return turned.real / largest, np.linalg.norm(across.real, axis=0) / abs(largest), complexity


def pair_modes(costs: Floats) -> Indices:
    """For `costs` (batch, measured, modelled): a different modelled mode for each measured one, at least total cost."""
    pairs: Indices = costs.argmin(axis=2)
    for sample in np.flatnonzero((np.diff(np.sort(pairs, axis=1), axis=1) == 0).any(axis=1)):
        pairs[sample] = linear_sum_assignment(costs[sample])[1]
    return pairs
