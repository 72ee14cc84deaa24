"""The common workload: ten storeys, 3,000 steps and three sensors, for Tremora and for its peers."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, signal

import tremora
from tremora.arrays import Floats

STIFFNESS, RATIO, DT, NOISE = 1767.3, 0.02, 0.01, 0.15


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest wall time, after one run that is not counted."""
    work()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


class Workload:
    """Storeys 1, 4 and 7 keep 70, 80 and 90 % of their stiffness, and the sensors have about 10 % noise."""

    def __init__(self, storeys: int = 10, steps: int = 3000) -> None:
        self.storeys, self.sensors = storeys, [round(share * storeys) for share in (0.3, 0.6, 1)]
        self.truth = np.ones(storeys)
        self.truth[[0, 3, 6]] = 0.7, 0.8, 0.9
        rng, times = np.random.default_rng(0), np.linspace(0, 30, steps)
        motion = signal.lfilter(*signal.butter(2, [0.4, 8], "bandpass", fs=1 / DT), rng.standard_normal(steps))
        self.ground: Floats = 2.5 * motion * (times / 5) * np.exp(1 - times / 5)
        self.measured: Floats = self.by_lfilter(self.truth) + NOISE * rng.standard_normal((3, steps))

    def records(self) -> dict[str, tremora.Record]:
        channels = {f"floor{level}": values for level, values in zip(self.sensors, self.measured, strict=True)}
        return {"event": tremora.Record.from_arrays({"ground": self.ground, **channels}, DT)}

    def study(self, **sampler: Any) -> tremora.Study:
        names, floors = (
            [f"k{storey + 1}" for storey in range(self.storeys)],
            [f"floor{level}" for level in self.sensors],
        )
        data = {"kind": "time_history", "ground": "event.ground", "error": {"kind": "white", "std": NOISE}}
        data["measured"] = {name: f"event.{name}" for name in floors}
        return tremora.parse_study(
            {
                "parameters": {name: {"distribution": "uniform", "low": 0.5, "high": 1.5} for name in names},
                "structure": {
                    "kind": "shear_building",
                    "masses": [1] * self.storeys,
                    "stiffnesses": [f"{STIFFNESS} * {name}" for name in names],
                    "damping": {"kind": "modal", "ratio": RATIO},
                },
                "responses": {
                    name: {"quantity": "acceleration", "at": level}
                    for name, level in zip(floors, self.sensors, strict=True)
                },
                "records": {"event": {}},
                "analyses": {"posterior": {"kind": "update", "data": [data], "sampler": sampler}},
            }
        )

    def misfit(self, predicted: Floats) -> float:
        return float(np.square(self.measured - predicted).sum() / (2 * NOISE**2))

    def by_lfilter(self, factors: Floats) -> Floats:
        """One exact recursive filter per mode, with its coefficients in closed form."""
        storeys = STIFFNESS * factors
        squares, shapes = linalg.eigh_tridiagonal(storeys + np.append(storeys[1:], 0), -storeys[1:])
        poles = np.sqrt(squares) * (-RATIO + 1j * np.sqrt(1 - RATIO**2))
        residues, steps = (squares + 2 * RATIO * np.sqrt(squares) * poles) / (1j * poles.imag), np.exp(poles * DT)
        late = residues * ((steps - 1) / (poles**2 * DT) - 1 / poles)
        early = residues * (steps - 1) / poles - late
        numerators = np.column_stack([late, early - late * steps.conj(), -early * steps.conj()]).real
        denominators = np.column_stack([np.ones(len(poles)), -2 * steps.real, np.abs(steps) ** 2])
        modes = np.array([signal.lfilter(b, a, self.ground) for b, a in zip(numerators, denominators, strict=True)])
        predicted: Floats = (shapes[np.array(self.sensors) - 1] * shapes.sum(axis=0)) @ modes
        return predicted

    def by_opensees(self, factors: Floats) -> Floats:
        """Newmark's method with the matrix factored once, and three reads per step."""
        import openseespy.opensees as ops

        ops.wipe()
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        ops.node(0, 0.0)
        ops.fix(0, 1)
        for level, factor in enumerate(factors, start=1):
            ops.node(level, 0.0, "-mass", 1.0)
            ops.uniaxialMaterial("Elastic", level, float(STIFFNESS * factor))
            ops.element("zeroLength", level, level - 1, level, "-mat", level, "-dir", 1)
        ops.timeSeries("Path", 1, "-dt", DT, "-values", *self.ground.tolist())
        ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
        ops.constraints("Plain")
        ops.numberer("Plain")
        ops.system("BandSPD")
        # Rayleigh damping keeps the matrix banded, which makes this faster than modal damping would be.
        first = 2 * np.sqrt(STIFFNESS) * np.sin(np.pi / (4 * self.storeys + 2))
        ops.rayleigh(1.5 * RATIO * first, 0.0, 0.0, 0.0)
        ops.algorithm("Linear", "-factorOnce")
        ops.integrator("Newmark", 0.5, 0.25)
        ops.analysis("Transient")
        relative = [[0.0] * 3]
        for _ in range(len(self.ground) - 1):
            ops.analyze(1, DT)
            relative.append([ops.nodeAccel(level, 1) for level in self.sensors])
        predicted: Floats = np.array(relative).T + self.ground
        return predicted

    def opensees_seconds(self) -> float:
        return best_seconds(lambda: self.misfit(self.by_opensees(self.truth)), repeats=15)
