"""The linear likelihood against OpenSeesPy and `lfilter`, and how it scales with cores, steps, samples and storeys.

usage: python -m benchmarks.linear
"""

import os
import resource
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

from benchmarks.workload import NOISE, Workload, best_seconds
from tremora.arrays import Floats
from tremora.model.runs import Runs


def likelihood_of(workload: Workload, samples: int) -> tuple[Callable[[], Floats], Floats]:
    """The call that TMCMC makes, from standard normal numbers to log likelihoods, and its stiffness factors."""
    study = workload.study()
    update: Any = study.analyses["posterior"]
    log_likelihood = update.model_class(study, workload.records()).log_likelihood(Runs())
    normals = np.random.default_rng(1).standard_normal((samples, workload.storeys))
    return lambda: log_likelihood(normals), 0.5 + ndtr(normals)


def in_turn(works: list[Callable[[], object]], rounds: int) -> Floats:
    """The median seconds of each. Taking turns spreads a shared machine's changes of pace over all of them."""
    medians: Floats = np.median([[best_seconds(work, 1) for work in works] for _ in range(rounds)], axis=0)
    return medians


def on_threads(count: int, work: Callable[[], Floats]) -> Floats:
    os.environ["TREMORA_THREADS"] = str(count)
    found = work()
    os.environ["TREMORA_THREADS"] = "1"
    return found


def against_peers(workload: Workload, samples: int, rounds: int) -> None:
    ours, factors = likelihood_of(workload, samples)

    def by_lfilter() -> list[float]:
        return [workload.misfit(workload.by_lfilter(row)) for row in factors[:64]]

    constant = workload.measured.size * np.log(np.sqrt(2 * np.pi) * NOISE)
    np.testing.assert_allclose(-ours()[:64] - constant, by_lfilter(), rtol=1e-7)
    works = [ours, by_lfilter, lambda: workload.misfit(workload.by_opensees(workload.truth))]
    each, lfilter, opensees = in_turn(works, rounds) / [samples, 64, 1]
    print(f"{workload.storeys} storeys, one core: Tremora {each * 1e6:.1f} µs per analysis")
    print(f"  lfilter {lfilter * 1e6:.0f} µs, {lfilter / each:.1f} times as long")
    print(f"  OpenSeesPy {opensees * 1e3:.1f} ms, {opensees / each:.0f} times as long")


def main() -> None:
    threadpool_limits(1)
    os.environ["TREMORA_THREADS"] = "1"
    workload = Workload()
    against_peers(workload, 1024, 31)
    print("  the targets are 12 and 1,000 times")
    longer, more = likelihood_of(Workload(steps=30_000), 1024)[0], likelihood_of(workload, 10_240)[0]
    base, long, one_core, two_cores = in_turn(
        [likelihood_of(workload, 1024)[0], longer, more, lambda: on_threads(2, more)], 7
    )
    print(f"Ten times the record: {long / base:.1f} times as long (at most 12)")
    print(f"Ten times the samples: {one_core / base:.1f} times as long (at most 12)")
    same = "identical" if np.array_equal(more(), on_threads(2, more)) else "DIFFERENT"
    print(f"Two cores: {one_core / two_cores:.2f} times one (at least 1.7), with {same} results")
    print(f"Peak memory so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB (under 1,000)")
    against_peers(Workload(storeys=100), 128, 5)


if __name__ == "__main__":
    main()
