"""A first excursion at 1e-4 with 1,001 random numbers: in OpenSeesPy analyses, and against OpenTURNS.

usage: python -m benchmarks.rare_failure
"""

import os
import time
from typing import Any

import numpy as np
from scipy import linalg, signal

import tremora
from benchmarks.workload import Workload, best_seconds
from tremora.arrays import Floats

THRESHOLD, STEPS, SAMPLES = 0.01329, 1001, 1000
FRAME: dict[str, Any] = {
    "structure": {
        "kind": "shear_building",
        "masses": [1, 1],
        "stiffnesses": [1450, 1450],
        "damping": {"kind": "modal", "ratio": 0.03},
    },
    "responses": {"lower": {"quantity": "drift", "at": 1}, "upper": {"quantity": "drift", "at": 2}},
    "hazard": {
        "kind": "clough_penzien",
        "spectral_density": "0.035 / (2 * pi)",
        "ground": {"frequency_hz": "15 / (2 * pi)", "damping_ratio": 0.6},
        "high_pass": {"frequency_hz": "1 / (2 * pi)", "damping_ratio": 0.9},
        "envelope": {"kind": "double_exponential", "decay": 0.5, "rise": 1},
        "duration": 10,
        "dt": 0.01,
    },
    "limits": {"drift": {"responses": ["lower", "upper"], "threshold": THRESHOLD}},
}


def study(**method: Any) -> dict[str, Any]:
    return {**FRAME, "analyses": {"risk": {"kind": "reliability", "states": ["nominal"], "method": method}}}


def by_tremora(seed: int = 0, **method: Any) -> Any:
    return tremora.run(tremora.parse_study(study(**method)), seed=seed)["risk"]


def by_openturns(seed: int) -> tuple[float, int, float]:
    """Subset sampling in one block per level, with a vectorised limit state of one `lfilter` per mode."""
    import openturns as ot

    squares, shapes = linalg.eigh(1450 * np.array([[2, -1], [-1, 1]]))
    ground = np.polymul([18, 225], [1, 0, 0]), np.polymul([1, 18, 225], [1, 1.8, 1])
    filters = [
        signal.cont2discrete((ground[0], np.polymul(ground[1], [1, 0.06 * np.sqrt(square), square])), 0.01)
        for square in squares
    ]
    drifts, times = np.diff(shapes, axis=0, prepend=0) * shapes.sum(axis=0), 0.01 * np.arange(STEPS)
    amplitudes, calls = np.sqrt(0.035 / 0.01) * 4 * (np.exp(-0.5 * times) - np.exp(-times)), []

    def peaks(normals: Any) -> Floats:
        noise = np.asarray(normals) * amplitudes
        calls.append(len(noise))
        modes = np.array([signal.lfilter(b[0], a, noise) for b, a, _ in filters])
        found: Floats = np.abs(np.tensordot(drifts, modes, 1)).max(axis=(0, 2))[:, None]
        return found

    ot.RandomGenerator.SetSeed(seed)
    peak = ot.CompositeRandomVector(ot.PythonFunction(STEPS, 1, func_sample=peaks), ot.RandomVector(ot.Normal(STEPS)))
    sampler = ot.SubsetSampling(ot.ThresholdEvent(peak, ot.Greater(), THRESHOLD))
    sampler.setMaximumOuterSampling(1)
    sampler.setBlockSize(SAMPLES)
    started = time.perf_counter()
    sampler.run()
    return sampler.getResult().getProbabilityEstimate(), sum(calls), time.perf_counter() - started


def main() -> None:
    opensees = Workload().opensees_seconds()
    seconds, found = (
        best_seconds(lambda: by_tremora(kind="auto", target_cov=0.02)),
        by_tremora(kind="auto", target_cov=0.02),
    )
    estimate = found.limits["drift"]["nominal"]
    print(f"To 2 %: {estimate.pf:.3g} in {seconds:.3f} s, or {seconds / opensees:.1f} analyses (at most 25)")
    os.environ["TREMORA_THREADS"] = "1"
    ours = [by_tremora(seed, kind="subset", samples=SAMPLES, target_cov=1) for seed in range(21)][1:]
    theirs = [by_openturns(0)]
    rates = []
    for label, runs in (
        ("Tremora", [(each.limits["drift"]["nominal"].pf, each.evaluations, each.seconds) for each in ours]),
        ("OpenTURNS", theirs),
    ):
        pf, evaluations, taken = np.mean(runs, axis=0)
        rates.append(taken / evaluations)
        print(f"{label}, by subsets: {pf:.2g} from {evaluations:.0f} samples in {taken:.3g} s (mean of {len(runs)})")
    print(f"Per sample, OpenTURNS takes {rates[1] / rates[0]:.0f} times as long (the target is 100).")


if __name__ == "__main__":
    main()
