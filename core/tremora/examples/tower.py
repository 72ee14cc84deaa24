"""The simulated record of the tower: independent random forces on its floors, and noisy sensors."""

import io

import numpy as np
from scipy import linalg, signal

from tremora.records import SourceFile

_MASSES = np.array([5e4, 5e4, 5e4, 5e4, 4e4])
_STIFFNESSES = np.array([4.5e7, 4.5e7, 5e7, 4e7, 4e7])
_DAMPING, _DT, _STEPS = 0.015, 0.02, 30_000
_SENSORS = {"first": 0, "third": 2, "roof": 4}


def record_files() -> dict[str, SourceFile]:
    rng, drifts = np.random.default_rng(0), np.eye(5) - np.eye(5, k=-1)
    eigenvalues, shapes = linalg.eigh(drifts.T * _STIFFNESSES @ drifts, np.diag(_MASSES))
    forces = shapes.T @ rng.normal(0, 100, (5, _STEPS))
    motions = []
    for eigenvalue, force in zip(eigenvalues, forces, strict=True):
        pole = np.exp(np.sqrt(eigenvalue) * _DT * (-_DAMPING + 1j * np.sqrt(1 - _DAMPING**2)))
        motions.append(signal.lfilter([1.0, -2.0, 1.0], [1, -2 * pole.real, abs(pole) ** 2], force))
    measured = shapes[list(_SENSORS.values())] @ np.array(motions)
    measured += rng.normal(0, 0.1 * measured.std(), measured.shape)
    table, header = io.BytesIO(), ",".join(["time (s)", *(f"{name} (m/s2)" for name in _SENSORS)])
    np.savetxt(table, np.column_stack([_DT * np.arange(_STEPS), measured.T]), "%.6g", ",", header=header, comments="")
    return {"ambient": SourceFile("tower-ambient-simulated.csv", table.getvalue())}
