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
    return gradient_and_hessian(function, point, step * np.eye(len(point)))[2]


def gradient_and_hessian(
    function: Callable[[Floats], Floats], point: Floats, steps: Floats
) -> tuple[float, Floats, Floats]:
    """The value too. The columns of `steps` are the differences, which may be short where the function is sharp."""
    size = len(point)
    rows, columns = np.triu_indices(size)
    one, two = steps.T[rows], steps.T[columns]
    corners = function(point + np.vstack([one + two, one - two, two - one, -one - two])).reshape(4, -1)
    matrix, inverse = np.empty((size, size)), np.linalg.inv(steps)
    with np.errstate(invalid="ignore"):
        matrix[rows, columns] = matrix[columns, rows] = np.array([1, -1, -1, 1]) @ corners / 4
        slopes = (corners[0] - corners[3])[rows == columns] / 4
        return float(corners[1, 0]), slopes @ inverse, inverse.T @ matrix @ inverse
