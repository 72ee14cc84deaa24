"""Sparse matrices of a plane frame with three degrees of freedom per node, by group of storeys."""

import io

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh


def _element(length, cosine, sine, axial=6e9, bending=2e8):
    local = np.zeros((6, 6))
    local[np.ix_([0, 3], [0, 3])] = axial / length * np.array([[1, -1], [-1, 1]])
    powers = length ** np.add.outer([0, 1, 0, 1], [0, 1, 0, 1])
    cubic = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    local[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = bending / length**3 * cubic * powers
    turn = np.kron(np.eye(2), [[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
    return turn.T @ local @ turn


def plane_frame(storeys, columns, groups):
    """The stiffness of each group, the diagonal of the mass, and the row from 1 of each floor's sway."""
    size, entries = 3 * storeys * columns, [[] for _ in range(groups)]
    upright, level = _element(3.5, 0, 1), _element(6, 1, 0)
    for node in range(storeys * columns):
        for other, matrix in ((node - columns, upright), *([(node - 1, level)] if node % columns else [])):
            rows = np.concatenate([3 * other + np.arange(3), 3 * node + np.arange(3)])
            each = np.array([np.repeat(rows, 6), np.tile(rows, 6), matrix.ravel()])
            entries[node // columns * groups // storeys].append(each[:, (each[:2] >= 0).all(axis=0)])
    stacked = [np.hstack(each) for each in entries]
    parts = [sparse.csr_array((each[2], each[:2].astype(int)), shape=(size, size)) for each in stacked]
    return parts, np.tile([2e4, 2e4, 0], size // 3), [3 * columns * storey + 1 for storey in range(storeys)]


def exact_modes(parts, mass, scales, count):
    stiffness = sum(scale * part for scale, part in zip(scales, parts, strict=True)).tocsc()
    eigenvalues, shapes = eigsh(stiffness, count, sparse.diags_array(mass), sigma=0)
    return np.sqrt(eigenvalues) / (2 * np.pi), shapes


def saved(save, *arrays, **named):
    stream = io.BytesIO()
    save(stream, *arrays, **named)
    return stream.getvalue()


def frame_study(storeys, columns, groups, **options):
    """A study document, its files, and the model."""
    parts, mass, floors = plane_frame(storeys, columns, groups)
    files = {f"k{i}": saved(sparse.save_npz, part) for i, part in enumerate(parts)} | {"m": saved(np.save, mass)}
    dofs = {f"f{i}": floors[(i + 1) * storeys // groups - 1] for i in range(groups)}
    document = {
        "parameters": {f"k{i}": {"distribution": "lognormal", "median": 1, "cov": 0.2} for i in range(groups)},
        "structure": {
            "kind": "matrices",
            "stiffness": [{"matrix": {"id": f"k{i}"}, "scale": f"k{i}"} for i in range(groups)],
            "mass": [{"matrix": {"id": "m"}}],
            "influence": [1, 0, 0],
            "dofs": dofs,
            "damping": {"kind": "modal", "ratio": 0.02},
            **options,
        },
        "responses": {name: {"quantity": "displacement", "at": name} for name in dofs},
    }
    return document, files, (parts, mass, np.array(list(dofs.values())) - 1)
