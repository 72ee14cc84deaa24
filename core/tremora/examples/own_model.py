"""What a finite-element program would export of a plane frame: its matrices, and a table of static runs."""

import io

import numpy as np
from scipy import sparse
from scipy.io import mmwrite

from tremora.arrays import Floats
from tremora.records import SourceFile

_STOREY, _BAY, _AXIAL, _BENDING, _MASS = 3.5, 6.0, 6e9, 2e8, 2e4
_WIND_PER_FLOOR, _RUNS = 1e5, 30


def plane_frame(storeys: int, columns: int, groups: int) -> tuple[list[sparse.csr_array], Floats, list[int]]:
    """The stiffness of each group of storeys, the diagonal of the mass, and the row from 1 of each floor's sway.

    Each node sways, rises and turns. The feet are fixed.
    """
    size, upright, level = 3 * storeys * columns, _element(_STOREY, 0, 1), _element(_BAY, 1, 0)
    entries: list[list[Floats]] = [[] for _ in range(groups)]
    for node in range(storeys * columns):
        for other, matrix in ((node - columns, upright), *([(node - 1, level)] if node % columns else [])):
            rows = np.concatenate([3 * other + np.arange(3), 3 * node + np.arange(3)])
            each = np.array([np.repeat(rows, 6), np.tile(rows, 6), matrix.ravel()])
            entries[node // columns * groups // storeys].append(each[:, (each[:2] >= 0).all(axis=0)])
    stacked = [np.hstack(each) for each in entries]
    parts = [sparse.csr_array((each[2], each[:2].astype(int)), shape=(size, size)) for each in stacked]
    return parts, np.tile([_MASS, _MASS, 0], size // 3), [3 * columns * storey + 1 for storey in range(storeys)]


def _element(length: float, cosine: float, sine: float) -> Floats:
    local = np.zeros((6, 6))
    local[np.ix_([0, 3], [0, 3])] = _AXIAL / length * np.array([[1, -1], [-1, 1]])
    powers = length ** np.add.outer([0, 1, 0, 1], [0, 1, 0, 1])
    cubic = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    local[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = _BENDING / length**3 * cubic * powers
    turn = np.kron(np.eye(2), [[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
    return np.asarray(turn.T @ local @ turn)


def attachment_files() -> list[SourceFile]:
    (lower, upper), mass, floors = plane_frame(storeys=6, columns=3, groups=2)
    streams = {name: io.BytesIO() for name in ("lower.mtx", "upper.mtx", "mass.mtx", "runs.csv")}
    for stream, matrix in zip(streams.values(), (lower, upper, sparse.diags_array(mass)), strict=False):
        mmwrite(stream, sparse.coo_array(matrix))
    wind, shuffled = np.zeros(len(mass)), np.random.default_rng(0).permutation
    wind[np.array(floors) - 1] = _WIND_PER_FLOOR
    scales = np.column_stack([shuffled(np.geomspace(0.45, 2.2, _RUNS)) for _ in range(2)])
    sways = [np.linalg.solve((a * lower + b * upper).toarray(), wind)[floors[-1] - 1] for a, b in scales]
    np.savetxt(
        streams["runs.csv"], np.column_stack([scales, sways]), "%.6g", ",", header="lower,upper,sway", comments=""
    )
    return [SourceFile(name, stream.getvalue()) for name, stream in streams.items()]
