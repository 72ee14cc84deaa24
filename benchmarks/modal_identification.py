"""Identifies the modes of the same records with Tremora and with pyOMA2, and compares the modes and the time.

usage: python benchmarks/modal_identification.py --peer-python PYTHON [--repeats 3] [--record FILE.npy]

PYTHON belongs to an environment with `pyOMA-2`, which needs no Tremora. `--record` adds the ambient record of the
Weimar frame. Both sides decimate alike and use the same block rows and model orders, on one thread, and the least CPU
time counts. Tremora's time includes the errors of every pole and the choice of the modes. pyOMA2 computes no errors,
and its poles are picked near the frequencies that Tremora found.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "TREMORA_THREADS"):
    os.environ[_name] = "1"

import numpy as np  # noqa: E402

MAX_ORDER = 60
MOST_FREQUENCY_DIFFERENCE, LEAST_MAC = 0.005, 0.98


def timed(work: Callable[[], Any], repeats: int) -> tuple[Any, float]:
    found, times = work(), []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return found, min(times)


def peer(folder: Path) -> None:
    from pyoma2.algorithms.ssi import SSI
    from pyoma2.setup import SingleSetup

    case, values = json.loads((folder / "case.json").read_text()), np.load(folder / "values.npy")

    def identify() -> Any:
        setup = SingleSetup(values.T.copy(), fs=1 / case["dt"])
        setup.detrend_data()
        setup.decimate_data(q=case["decimation"])
        algorithm = SSI(name="ssi", method="cov", br=case["rows"], ordmax=MAX_ORDER, step=2)
        setup.add_algorithms(algorithm)
        setup.run_by_name("ssi")
        return algorithm.result

    result, seconds = timed(identify, case["repeats"])
    modes = []
    for wanted in case["frequencies"]:
        distances = np.nan_to_num(np.abs(result.Fn_poles / wanted - 1), nan=1.0)
        rows, orders = distances.argmin(axis=0), np.arange(distances.shape[1])
        near = distances[rows, orders] < 0.01
        if not near.any():
            modes.append(None)
            continue
        poles = rows[near], orders[near]
        shapes = result.Phi_poles[poles]
        shape = np.linalg.svd(shapes / np.linalg.norm(shapes, axis=1)[:, None])[2][0]
        middle = [float(np.median(each[poles])) for each in (result.Fn_poles, result.Xi_poles)]
        modes.append([*middle, shape.real.tolist(), shape.imag.tolist()])
    (folder / "peer.json").write_text(json.dumps({"seconds": seconds, "modes": modes}))


def compare(name: str, values: Any, dt: float, highest: float, arguments: argparse.Namespace) -> bool:
    import tremora
    from tremora.inference.modal.spectra import Ambient
    from tremora.inference.modal.subspace import block_rows

    channels = {f"c{number}": each for number, each in enumerate(values)}
    analysis = {"kind": "identify_modes", "channels": [f"r.{each}" for each in channels], "max_frequency_hz": highest}
    study = tremora.parse_study({"records": {"r": {}}, "analyses": {"m": analysis}})
    result, seconds = timed(
        lambda: tremora.run(study, records={"r": tremora.Record.from_arrays(channels, dt)})["m"], arguments.repeats
    )
    ambient = Ambient.within(values, dt, 0, highest)
    case = {"dt": dt, "decimation": round(ambient.dt / dt), "rows": block_rows(ambient, MAX_ORDER)}
    case |= {"repeats": arguments.repeats, "frequencies": [mode.frequency_hz for mode in result.modes]}
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "values.npy"), values)
        Path(folder, "case.json").write_text(json.dumps(case))
        ran = subprocess.run([arguments.peer_python, __file__, "--as-peer", folder], capture_output=True, text=True)
        if ran.returncode:
            sys.exit(ran.stderr)
        theirs = json.loads(Path(folder, "peer.json").read_text())
    ratio, same = seconds / theirs["seconds"], True
    print(f"{name}: Tremora {seconds:.3f} s, pyOMA2 {theirs['seconds']:.3f} s, ratio {ratio:.2f}")
    for mode, other in zip(result.modes, theirs["modes"], strict=True):
        if other is None:
            print(f"  {mode.frequency_hz:8.4f} Hz: pyOMA2 has no pole here")
            same = False
            continue
        shape = np.array(other[2]) + 1j * np.array(other[3])
        mac = abs(shape @ mode.shape) ** 2 / np.square(mode.shape).sum()
        dampings = f"damping {mode.damping_ratio:.2%} / {other[1]:.2%}"
        print(f"  {mode.frequency_hz:8.4f} / {other[0]:8.4f} Hz, {dampings}, MAC {mac:.4f}")
        same &= abs(mode.frequency_hz / other[0] - 1) < MOST_FREQUENCY_DIFFERENCE and mac > LEAST_MAC
    return bool(same and ratio <= 1)


def simulated(storeys: int, seconds: float, dt: float) -> Any:
    """A uniform shear building with a first frequency of 1 Hz and 1 % damping, measured on every floor."""
    from scipy.signal import lfilter

    rng, angles = np.random.default_rng(0), (2 * np.arange(storeys) + 1) * np.pi / (2 * storeys + 1)
    poles = np.exp(2 * np.pi * np.sin(angles / 2) / np.sin(angles[0] / 2) * (-0.01 + 1j) * dt)
    forces = rng.standard_normal((storeys, round(seconds / dt)))
    motions = [lfilter([1, -1], np.poly([p, p.conj()]), force) for p, force in zip(poles, forces, strict=True)]
    response = np.sin(np.outer(np.arange(1, storeys + 1), angles)) @ motions
    return 1e-3 * (response + 0.1 * response.std() * rng.standard_normal(response.shape))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer-python", default=sys.executable)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--record", type=Path)
    parser.add_argument("--as-peer", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.as_peer:
        peer(arguments.as_peer)
        return 0
    cases = [
        ("5 channels, 10 min", simulated(5, 600, 0.01), 0.01, 10),
        ("12 channels, 30 min", simulated(12, 1800, 0.005), 0.005, 20),
    ]
    if arguments.record:
        cases.append(("Weimar frame, 2 channels, 4 min", np.load(arguments.record).T[3:5], 1 / 256, 15))
    passed = [compare(*case, arguments) for case in cases]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
