"""Finite differences of a batched function, each from one call."""

from collections.abc import Callable

import numpy as np

from tremora.arrays import Floats


def value_and_gradient(function: Callable[[Floats], Floats], point: Floats, step: float = 1e-5) -> tuple[float, Floats]:
    shifts = step * np.eye(len(point))
    values = function(np.vstack([point, point + shifts, point - shifts]))
    with np.errstate(invalid="ignore"):
        return float(values[0]), (values[1 : len(point) + 1] - values[len(point) + 1 :]) / (2 * step)


def hessian(function: Callable[[Floats], Floats], point: Floats, step: float = 1e-3) -> Floats:
    return gradient_and_hessian(function, point, step)[2]


def gradient_and_hessian(
    function: Callable[[Floats], Floats], point: Floats, step: float
) -> tuple[float, Floats, Floats]:
    """The value, the gradient and the Hessian."""
    size = len(point)
    rows, columns = np.triu_indices(size)
    one, two = step * np.eye(size)[rows], step * np.eye(size)[columns]
    corners = function(point + np.vstack([one + two, one - two, two - one, -one - two])).reshape(4, -1)
    matrix = np.empty((size, size))
    with np.errstate(invalid="ignore"):
        matrix[rows, columns] = matrix[columns, rows] = np.array([1, -1, -1, 1]) @ corners / (4 * step**2)
        return float(corners[1, 0]), (corners[0] - corners[3])[rows == columns] / (4 * step), matrix
