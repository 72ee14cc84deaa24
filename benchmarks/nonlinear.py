"""Ten Bouc-Wen storeys under 30 s of shaking: Tremora against OpenSeesPy, at the same accuracy.

usage: python benchmarks/nonlinear.py [--samples 1024] [--repeats 5]

Times are CPU time on one thread for one analysis, from the parameters to the peak drifts. Both are compared with
OpenSeesPy at a 32 times finer step. OpenSeesPy is timed at the coarsest step at which its peaks are within 1 %, with
the fastest of its solution algorithms, in one call and without recorders, which favours it.
"""

import argparse
import ctypes
import importlib.util
import sys
import time
from pathlib import Path

import numpy as np

from tremora.dynamics.response import Drive
from tremora.model.model import Model
from tremora.model.system import System
from tremora.quantities import Batch

LEAST_RATIO, TOLERANCE = 1000, 0.01
STOREYS, MASS, DAMPING, HARDENING, EXPONENT, YIELD_DRIFT = 10, 1e5, 0.05, 0.1, 2, 0.01
STIFFNESSES = np.linspace(2e8, 1.1e8, STOREYS)
CHECKED = 4

MODEL = Model.parse(
    {
        "variables": {f"k{level}": stiffness for level, stiffness in enumerate(STIFFNESSES)},
        "structure": {
            "kind": "shear_building",
            "masses": [MASS] * STOREYS,
            "stiffnesses": [f"k{level}" for level in range(STOREYS)],
            "yielding": {"yield_drift": YIELD_DRIFT, "post_yield_ratio": HARDENING, "exponent": EXPONENT},
            "damping": {"kind": "rayleigh", "ratio": DAMPING, "modes": [1, 3]},
        },
        "responses": {f"drift{level}": {"quantity": "drift", "at": level} for level in range(1, STOREYS + 1)},
        "hazard": {"kind": "point_source", "magnitude": 7, "distance_km": 5, "site": "soil", "duration": 30},
    }
)


def load_opensees():
    # The Linux wheel brings its own BLAS, but does not tell the loader where it is.
    if wheel := importlib.util.find_spec("openseespylinux"):
        for name in ("libquadmath.so.0", "libgfortran.so.4", "libblas.so.3", "liblapack.so.3"):
            if (library := Path(wheel.origin).parent / "lib" / name).exists():
                ctypes.CDLL(str(library))
    import openseespy.opensees

    return openseespy.opensees


def build(ops, stiffnesses, drive, algorithm):
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for level, stiffness in enumerate(stiffnesses.tolist(), start=1):
        ops.node(level, 0.0, "-mass", MASS)
        shape = 0.5 / YIELD_DRIFT**EXPONENT
        ops.uniaxialMaterial("BoucWen", level, HARDENING, stiffness, EXPONENT, shape, shape, 1.0, 0.0, 0.0, 0.0)
        ops.element("zeroLength", level, level - 1, level, "-mat", level, "-dir", 1, "-doRayleigh", 1)
    drift = np.eye(STOREYS) - np.eye(STOREYS, k=-1)
    one, three = np.sqrt(np.linalg.eigvalsh(drift.T * stiffnesses @ drift / MASS))[[0, 2]]
    ops.rayleigh(2 * DAMPING * one * three / (one + three), 0.0, 2 * DAMPING / (one + three), 0.0)
    ops.timeSeries("Path", 1, "-dt", drive.dt, "-values", *drive.values[0, 0].tolist())
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("ProfileSPD")
    ops.test("NormDispIncr", 1e-6, 50)
    ops.algorithm(algorithm)
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")


def opensees_peaks(ops, stiffnesses, drive, substeps, algorithm):
    build(ops, stiffnesses, drive, algorithm)
    peaks = np.zeros(STOREYS)
    for _ in range(drive.steps - 1):
        if ops.analyze(substeps, drive.dt / substeps):
            return np.full(STOREYS, np.inf)
        peaks = np.maximum(peaks, np.abs(np.diff([ops.nodeDisp(level, 1) for level in range(STOREYS + 1)])))
    return peaks


def fastest(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--samples", type=int, default=1024)
    parser.add_argument("--repeats", type=int, default=5)
    options, ops, rng = parser.parse_args(), load_opensees(), np.random.default_rng(1)
    timing = MODEL.hazard.timing(Batch({}, 1), 0.01)
    drive: Drive = MODEL.hazard.motion(rng.standard_normal((1, timing.steps)), timing, Batch({}, 1))
    stiffnesses = STIFFNESSES * rng.lognormal(0, 0.1, (options.samples, STOREYS))
    system = System(MODEL, list(MODEL.responses.values()))

    def ours():
        return system.peaks(Batch({f"k{i}": column for i, column in enumerate(stiffnesses.T)}, len(stiffnesses)), drive)

    exact = np.array([opensees_peaks(ops, each, drive, 32, "Newton") for each in stiffnesses[:CHECKED]])
    our_error = np.abs(ours()[:CHECKED] / exact - 1).max()
    our_time = fastest(ours, options.repeats) / options.samples
    print(f"{timing.steps} steps, peak ductility {exact.max() / YIELD_DRIFT:.1f}; errors are the worst of any drift")
    print(f"Tremora                          {1e6 * our_time:10.1f} µs   error {our_error:.2%}")
    accurate, plain = [], []
    for algorithm in ("Linear", "ModifiedNewton", "Newton"):
        for substeps in (1, 2, 3, 4, 6, 8, 16):
            found = [opensees_peaks(ops, each, drive, substeps, algorithm) for each in stiffnesses[:CHECKED]]
            error = np.abs(found / exact - 1).max()

            def theirs(algorithm=algorithm, substeps=substeps):
                build(ops, stiffnesses[0], drive, algorithm)
                ops.analyze((timing.steps - 1) * substeps, drive.dt / substeps)

            if substeps == 1 or error <= TOLERANCE:
                seconds = fastest(theirs, options.repeats)
                print(f"OpenSeesPy {algorithm:15} dt/{substeps:<2} {1e6 * seconds:10.1f} µs   error {error:.2%}")
                (accurate if error <= TOLERANCE else plain).append(seconds)
            if error <= TOLERANCE:
                break
    ratio = min(accurate) / our_time
    print(f"Tremora is {ratio:,.0f} times as fast at {TOLERANCE:.0%} (the target is {LEAST_RATIO:,}),")
    print(f"and {min(accurate + plain) / our_time:,.0f} times as fast as OpenSeesPy's fastest run of any accuracy")
    return int(ratio < LEAST_RATIO or our_error > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
