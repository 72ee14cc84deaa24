"""Large models, reduced and whole, in the same run.

usage: python -m benchmarks.reduction
"""

import os
import time

import numpy as np
from threadpoolctl import threadpool_limits

import tremora
from tremora.dynamics.response import Drive
from tremora.model.excitation import Excitation
from tremora.model.system import System
from tremora.quantities import Batch

DT = 0.01
PARAMETERS = {"k": {"distribution": "lognormal", "median": 1, "cov": 0.2}}
DAMPING = {"kind": "modal", "ratio": 0.02}
HAZARD = {"kind": "kanai_tajimi", "spectral_density": 0.03, "ground": {"frequency_hz": 2.5, "damping_ratio": 0.6}}


def beam(nodes: int) -> dict:
    """A span of 40 m, with a yielding brace at a third of it."""
    held = {0: {"support": "pinned"}, nodes - 1: {"support": "pinned"}}
    brace = {"kind": "bouc_wen", "name": "brace", "between": ["ground", nodes // 3], "stiffness": 2e7}
    return {
        "structure": {
            "kind": "beam",
            "nodes": {index: {"x": 40 * index / (nodes - 1), **held.get(index, {})} for index in range(nodes)},
            "rigidity": "5e10 * k",
            "mass_per_length": 8000,
            "damping": DAMPING,
            "devices": [brace | {"yield_displacement": 0.002, "post_yield_ratio": 0.05}],
        },
        "responses": {
            "sag": {"quantity": "displacement", "at": nodes // 2},
            "shaking": {"quantity": "acceleration", "at": nodes // 2},
            "moment": {"quantity": "bending_moment", "at": nodes // 3},
            "force": {"quantity": "device_force", "at": "brace"},
        },
    }


def tower(storeys: int) -> dict:
    damper = {"kind": "tmd", "name": "damper", "at": storeys, "mass": 3e5, "frequency_hz": 0.16, "damping_ratio": 0.08}
    return {
        "structure": {
            "kind": "shear_building",
            "masses": [1e5] * storeys,
            "stiffnesses": ["4e9 * k"] * storeys,
            "damping": DAMPING,
            "devices": [damper],
        },
        "responses": {
            "roof": {"quantity": "displacement", "at": storeys},
            "drift": {"quantity": "drift", "at": 1},
            "stroke": {"quantity": "stroke", "at": "damper"},
        },
    }


def compare(title: str, document: dict, seconds: float, samples: int, whole_samples: int) -> None:
    study = tremora.parse_study(document | {"parameters": PARAMETERS, "hazard": HAZARD | {"duration": seconds}})
    hazard, nominal = study.require_hazard(), Batch(study.nominal_values, 1)
    timing, rng = hazard.timing(nominal, DT), np.random.default_rng(1)
    drive: Drive = hazard.motion(rng.standard_normal((1, timing.steps)), timing, nominal)
    reduced, whole = (System(study, list(study.responses.values()), Excitation.of_ground(drive)) for _ in range(2))
    vars(whole)["reduction"] = None
    factors = rng.lognormal(0, 0.2, samples)

    def timed(system: System, count: int) -> tuple[float, np.ndarray]:
        started = time.process_time()
        parts = [
            system.histories(Batch({"k": each}, len(each))) for each in np.array_split(factors[:count], -(-count // 64))
        ]
        return time.process_time() - started, np.concatenate(parts)

    first, (again, histories) = timed(reduced, samples)[0], timed(reduced, samples)
    print(
        f"{title}: {reduced.size} coordinates, {first - again:.2f} s to reduce, {1e3 * again / samples:.2f} ms a sample"
    )
    if whole_samples:
        slow, exact = timed(whole, whole_samples)
        error = (np.abs(histories[:whole_samples] - exact).max(axis=2) / np.abs(exact).max(axis=2)).max()
        ratio = (slow / whole_samples) / (again / samples)
        print(f"  whole: {1e3 * slow / whole_samples:,.0f} ms a sample, {ratio:,.0f} times as long; error {error:.2%}")


def main() -> None:
    threadpool_limits(1)
    os.environ["TREMORA_THREADS"] = "1"
    compare("Warming up", beam(9), 0.5, 1, 0)
    compare("Warming up", tower(9), 0.5, 1, 0)
    compare("A mass damper on 300 storeys, 30 s", tower(300), 30, 512, 4)
    compare("A yielding brace on 101 nodes, 0.5 s", beam(101), 0.5, 1, 1)
    compare("A yielding brace on 41 nodes, 10 s", beam(41), 10, 8, 8)
    compare("A yielding brace on 300 nodes, 10 s", beam(300), 10, 64, 0)


if __name__ == "__main__":
    main()
