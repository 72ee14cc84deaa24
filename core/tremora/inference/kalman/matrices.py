"""The small matrix operations of one filter step, for which a call to BLAS costs more than the arithmetic.

Matrices come from `padded`, so each row is a whole number of lane vectors, and `load(matrix, i)` is the i-th of them in
memory. Operations take the sizes that count; the padding only ever holds finite numbers.
"""

from typing import TypeAlias

import numpy as np

from tremora.arrays import Floats, Indices
from tremora.dynamics.compiler import kernel
from tremora.dynamics.lanes import lane_array, load, spread, store
from tremora.threads import LANES

# Compressed rows: where each row starts, and the column and value of each entry.
Sparse: TypeAlias = tuple[Indices, Indices, Floats]


def sparse(matrix: Floats) -> Sparse:
    rows, columns = np.nonzero(matrix)
    return np.searchsorted(rows, np.arange(len(matrix) + 1)), columns.copy(), matrix[rows, columns]


def width_for(columns: int) -> int:
    return -(-columns // LANES) * LANES


@kernel
def padded(rows: int, columns: int) -> Floats:
    vectors = -(-columns // LANES)
    return lane_array(rows, vectors).reshape((rows, vectors * LANES))


@kernel
def multiply_sparse(left: Sparse, right: Floats, out: Floats, rows: int) -> None:
    starts, columns, values = left
    stride, vectors = right.shape[1] // LANES, out.shape[1] // LANES
    for row in range(rows):
        for part in range(min(stride, vectors)):
            total = spread(0.0)
            for entry in range(np.uintp(starts[row]), np.uintp(starts[row + 1])):
                total = total + values[entry] * load(right, columns[entry] * stride + part)
            store(out, row * vectors + part, total)


@kernel
def multiply(left: Floats, right: Floats, out: Floats, rows: int, inner: int) -> None:
    stride, vectors = right.shape[1] // LANES, out.shape[1] // LANES
    for row in range(rows):
        for part in range(min(stride, vectors)):
            total = spread(0.0)
            for k in range(inner):
                total = total + left[row, k] * load(right, k * stride + part)
            store(out, row * vectors + part, total)


@kernel
def transpose(matrix: Floats, out: Floats, rows: int, columns: int) -> None:
    for column in range(columns):
        for row in range(rows):
            out[column, row] = matrix[row, column]


@kernel
def copy_rows(source: Floats, first: int, out: Floats, start: int, rows: int) -> None:
    """As much of each row as fits."""
    stride, vectors = source.shape[1] // LANES, out.shape[1] // LANES
    for row in range(rows):
        for part in range(min(stride, vectors)):
            store(out, (start + row) * vectors + part, load(source, (first + row) * stride + part))


@kernel
def add_noise(joint: Floats, covariances: Floats, scales: Floats, step: int) -> None:
    """`covariances` holds one square matrix for each source of noise, one below the other. `joint` may be narrower."""
    size, vectors, stride = len(joint), joint.shape[1] // LANES, covariances.shape[1] // LANES
    for source in range(len(scales)):
        variance = scales[source, step] ** 2
        if variance != 0:
            for row in range(size):
                for part in range(vectors):
                    at, added = row * vectors + part, load(covariances, (source * size + row) * stride + part)
                    store(joint, at, load(joint, at) + variance * added)


@kernel
def condition(joint: Floats, mean: Floats, row: int, surprise: float, gains: Floats, slot: int) -> None:
    """Conditions a Gaussian on its entry `row` being `surprise` above its mean, and keeps the gain in `slot`.

    `joint` may hold only the first columns of the covariance, as long as column `row` is among them.
    """
    vectors, stride, variance = joint.shape[1] // LANES, gains.shape[1] // LANES, joint[row, row]
    for part in range(vectors):
        store(gains, slot * stride + part, load(joint, row * vectors + part) * (1 / variance))
    for i in range(joint.shape[1], len(joint)):
        gains[slot, i] = joint[i, row] / variance
    for i in range(len(joint)):
        mean[i] += gains[slot, i] * surprise
        weight = gains[slot, i] * variance
        for part in range(vectors):
            at = i * vectors + part
            store(joint, at, load(joint, at) - weight * load(gains, slot * stride + part))


@kernel
def recall(
    curvature: Floats, slope: Floats, row: int, gains: Floats, slot: int, surprise: float, variance: float, work: Floats
) -> None:
    """The adjoint of `condition`: adds its measurement to the slope and curvature of the later data's likelihood."""
    size, vectors = len(curvature), curvature.shape[1] // LANES
    for part in range(vectors):
        total = spread(0.0)
        for i in range(size):
            total = total + gains[slot, i] * load(curvature, i * vectors + part)
        store(work, part, total)
    pull, weight = surprise / variance, 1 / variance
    for i in range(size):
        pull -= gains[slot, i] * slope[i]
        weight += gains[slot, i] * work[0, i]
        curvature[row, i] -= work[0, i]
        curvature[i, row] -= work[0, i]
    slope[row] += pull
    curvature[row, row] += weight


@kernel
def clear_beyond(curvature: Floats, slope: Floats, size: int) -> None:
    for i in range(size, len(curvature)):
        slope[i] = 0.0
        for j in range(len(curvature)):
            curvature[i, j] = 0.0
            curvature[j, i] = 0.0
