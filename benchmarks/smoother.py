"""The Kalman filter and smoother against filterpy, and their time and memory on a long record.

    python benchmarks/smoother.py [--hour | --widest]

Both take the ten-storey building of Tien et al. (2016) under a ground filter, with one roof sensor, for 50 s at
100 Hz, and give the smoothed mean and variance of all ten drifts. `--hour` instead runs the whole `reconstruct`
analysis with its default settings, on records of growing length at 200 Hz. `--widest` runs the hour that takes most
memory: as many responses as are allowed, averaged over models. Times are CPU time on one core.
"""

import argparse
import resource
import time

import numpy as np
from filterpy.kalman import KalmanFilter
from threadpoolctl import threadpool_limits

import tremora
from tremora.analyses.event.filter_model import Disturbances, FilterModel
from tremora.analyses.event.ground_filter import ground_filter_of
from tremora.analyses.event.smoothing import MAX_VALUES
from tremora.dynamics.response import Drive
from tremora.events import finish
from tremora.inference.kalman.smoother import run_smoother
from tremora.inference.kalman.state_space import StateSpace
from tremora.model.excitation import Excitation
from tremora.model.system import System
from tremora.quantities import Batch

NOISE, STEPS_PER_MINUTE = 0.5, 12_000
DRIFTS = [f"drift{storey}" for storey in range(1, 11)]
EVENT = {"kind": "reconstruct", "measured": {"roof": "event"}}
STUDY = {
    "structure": {
        "kind": "shear_building",
        "masses": [1] * 10,
        "stiffnesses": [1767.3] * 10,
        "damping": {"kind": "modal", "ratio": 0.05},
    },
    "responses": {
        "roof": {"quantity": "acceleration", "at": 10},
        **{name: {"quantity": "drift", "at": storey} for storey, name in enumerate(DRIFTS, start=1)},
    },
    "records": {"event": {}},
    "hazard": {
        "kind": "kanai_tajimi",
        "spectral_density": 0.02,
        "ground": {"frequency_hz": 1.5, "damping_ratio": 0.4},
        "duration": 50,
    },
    "limits": {"drift": {"responses": DRIFTS, "threshold": 0.04}},
    "analyses": {"event": EVENT},
}


def roof_record(study, steps, dt):
    rng, batch = np.random.default_rng(1), Batch(study.nominal_values, 1)
    drive = Drive(rng.standard_normal((1, 1, steps)) / np.sqrt(dt), dt, held=True)
    clean = System(study, [study.responses["roof"]], Excitation.of_hazard(study.hazard)).histories(batch, drive)[0, 0]
    return clean + NOISE * rng.standard_normal(steps)


def with_filterpy(model, signals):
    states, noise = model.states, model.noises[1][: model.states] * signals.scales[1, 0]
    peer = KalmanFilter(states, 1)
    peer.F, peer.H, peer.Q, peer.R = (
        model.matrix[:states],
        model.matrix[[states]],
        noise @ noise.T,
        NOISE**2 * np.eye(1),
    )
    # Its smoother inverts the predicted covariance, which needs a start that is not singular.
    peer.P = 1e-12 * np.eye(states)
    means, covariances, _, _ = peer.batch_filter(signals.observed[0], update_first=True)
    means, covariances, _, _ = peer.rts_smoother(means, covariances)
    rows = model.matrix[states + 1 :]
    return rows @ means[:, :, 0].T, ((rows @ covariances) * rows).sum(axis=2).T


def fastest(work, repeats):
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = work()
        seconds.append(time.process_time() - started)
    return min(seconds), result


def against_filterpy(study):
    batch, steps, dt = Batch({}, 1), 5000, 0.01
    drifts = [study.responses[name] for name in DRIFTS]
    filter_model = FilterModel.of(
        System(study),
        System(study).assembly(batch),
        [study.responses["roof"]],
        drifts,
        ground_filter_of(study, batch),
        dt,
    )
    disturbances = Disturbances(np.array([NOISE]), np.full(steps, dt**-0.5))
    whole, signals = filter_model.posed(disturbances, roof_record(study, steps, dt)[None], np.empty((0, steps)))
    # The last ten outputs are the drifts' rates, which the peer is not asked for.
    model = StateSpace(whole.matrix[:-10], whole.known[:-10], [each[:-10] for each in whole.noises], 1, whole.start)
    ours, estimate = fastest(lambda: finish(run_smoother(model, signals)), 10)
    theirs, (mean, _) = fastest(lambda: with_filterpy(model, signals), 3)
    difference = np.abs(mean - estimate.mean)[:, 200:].max() / np.abs(mean).max()
    print(f"Tremora {1e3 * ours:.1f} ms, filterpy {1e3 * theirs:.0f} ms: {theirs / ours:.1f} times as fast")
    print(f"after the first 2 s the means differ by at most {difference:.1e} of the peak")


def long_records(study, lengths):
    def reconstructed(minutes):
        roof = roof_record(study, round(minutes * STEPS_PER_MINUTE), 60 / STEPS_PER_MINUTE)
        records = {"event": tremora.Record.from_arrays({"roof": roof}, 60 / STEPS_PER_MINUTE)}
        return fastest(lambda: tremora.run(study, records=records)["event"], 1)

    reconstructed(0.02)  # loads the kernels
    for minutes in lengths:
        seconds, result = reconstructed(minutes)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
        print(
            f"{minutes} min, {len(result.responses)} responses, {result.trajectories} trajectories: {seconds:.1f} s, "
            f"{seconds / minutes:.2f} s per minute, and at most {memory:.0f} MB in the whole process"
        )


def widest():
    """Memory does not grow beyond the second model, so two of them stand for the default eight."""
    more = range(MAX_VALUES // (60 * STEPS_PER_MINUTE) - len(STUDY["responses"]))
    return STUDY | {
        "parameters": {"ratio": {"distribution": "lognormal", "median": 0.05, "cov": 0.1}},
        "structure": STUDY["structure"] | {"damping": {"kind": "modal", "ratio": "ratio"}},
        "responses": STUDY["responses"] | {f"floor{i + 1}": {"quantity": "acceleration", "at": i + 1} for i in more},
        "analyses": {"event": EVENT | {"state": "prior", "models": 2, "trajectories": 64}},
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hour", action="store_true")
    parser.add_argument("--widest", action="store_true")
    options = parser.parse_args()
    chosen = tremora.parse_study(widest() if options.widest else STUDY, folder=None)
    with threadpool_limits(1):
        if options.hour or options.widest:
            long_records(chosen, [60] if options.widest else [10, 20, 60])
        else:
            against_filterpy(chosen)
