"""Undamped modes of a batch of structures.

Small problems use cyclic Jacobi rotations, which have no branches and so run across samples; LAPACK spends most of its
time on set-up at these sizes. Larger ones go to LAPACK.
"""

from dataclasses import dataclass

import numpy as np

from tremora.arrays import Floats
from tremora.dynamics.compiler import kernel
from tremora.dynamics.lanes import lane_array, larger, load, root, spread, store, with_sign
from tremora.threads import LANES

_LARGEST_FOR_JACOBI = 32
_MAX_SWEEPS = 40
# A sweep whose largest squared coupling was below this leaves couplings at rounding level: convergence is quadratic.
_SETTLED = 1e-17


@dataclass(frozen=True)
class Modes:
    eigenvalues: Floats  # (batch, modes), ω² in ascending order
    shapes: Floats  # (batch, degrees of freedom, modes), of unit modal mass

    @property
    def frequencies_hz(self) -> Floats:
        return np.sqrt(self.eigenvalues) / (2 * np.pi)


def undamped_modes(masses: Floats, stiffness: Floats) -> Modes:
    """Solves K φ = ω² M φ for lumped `masses` (batch, n) and symmetric `stiffness` (batch, n, n)."""
    scale = 1 / np.sqrt(masses)
    if masses.shape[1] > _LARGEST_FOR_JACOBI:
        eigenvalues, vectors = np.linalg.eigh(stiffness * scale[:, :, None] * scale[:, None, :])
        return Modes(eigenvalues, vectors * scale[:, :, None])
    eigenvalues, shapes = np.empty(masses.shape), np.empty(stiffness.shape)
    _jacobi(np.ascontiguousarray(scale), np.ascontiguousarray(stiffness), eigenvalues, shapes)
    return Modes(eigenvalues, shapes)


@kernel
def _jacobi(scale: Floats, stiffness: Floats, eigenvalues: Floats, shapes: Floats) -> None:
    count, size = scale.shape
    matrix, vectors, coupling = lane_array(size, size), lane_array(size, size), lane_array(1, 1)
    for first in range(0, count, LANES):
        for lane in range(LANES):
            sample = min(first + lane, count - 1)
            for i in range(size):
                for j in range(size):
                    matrix[i, j, lane] = stiffness[sample, i, j] * scale[sample, i] * scale[sample, j]
                    vectors[i, j, lane] = scale[sample, j] if i == j else 0.0
        for _ in range(_MAX_SWEEPS):
            _sweep(matrix, vectors, coupling)
            settled = True
            for lane in range(LANES):
                settled &= coupling[0, 0, lane] < _SETTLED
            if settled:
                break
        for lane in range(min(LANES, count - first)):
            for mode in range(size):
                value, rank = matrix[mode, mode, lane], 0
                for other in range(size):
                    rank += matrix[other, other, lane] <= value if other < mode else matrix[other, other, lane] < value
                eigenvalues[first + lane, rank] = value
                for i in range(size):
                    shapes[first + lane, i, rank] = vectors[mode, i, lane]


@kernel
def _sweep(matrix: Floats, vectors: Floats, coupling: Floats) -> None:
    size = matrix.shape[0]
    worst = spread(0.0)
    for p in range(size - 1):
        for q in range(p + 1, size):
            pp, qq, pq = load(matrix, (p, p)), load(matrix, (q, q)), load(matrix, (p, q))
            worst = larger(worst, pq * pq / (pp * qq + 1e-300))
            gap = 0.5 * (qq - pp)
            tangent = pq / (gap + with_sign(root(gap * gap + pq * pq + 1e-300), gap))
            cosine = 1.0 / root(1.0 + tangent * tangent)
            sine = tangent * cosine
            for k in range(size):
                # Only the upper triangle is kept.
                with_p, with_q = (min(k, p), max(k, p)), (min(k, q), max(k, q))
                a, b = load(matrix, with_p), load(matrix, with_q)
                store(matrix, with_p, cosine * a - sine * b)
                store(matrix, with_q, sine * a + cosine * b)
                a, b = load(vectors, (p, k)), load(vectors, (q, k))
                store(vectors, (p, k), cosine * a - sine * b)
                store(vectors, (q, k), sine * a + cosine * b)
            store(matrix, (p, p), pp - tangent * pq)
            store(matrix, (q, q), qq + tangent * pq)
            store(matrix, (p, q), 0.0)
    store(coupling, (0, 0), worst)
