"""Studies of a plane frame that is given as matrices, and its exact modes."""

import io

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from tremora.examples.own_model import plane_frame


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
