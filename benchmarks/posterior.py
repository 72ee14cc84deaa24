"""The whole ten-storey posterior, in OpenSeesPy analyses and against PyMC's SMC with an `lfilter` likelihood.

usage: python -m benchmarks.posterior [--draws 2000] [--no-peer]

Accuracy is measured against a Tremora run with four times the samples, whose evidence two methods agree on.
Times on one core are CPU time.
"""

import argparse
import os
import time
from typing import Any

import numpy as np

import tremora
from benchmarks.workload import NOISE, Workload
from tremora.arrays import Floats


def by_tremora(workload: Workload, seed: int, **sampler: Any) -> tuple[Floats, float, float]:
    started = time.process_time()
    found: Any = tremora.run(workload.study(**sampler), seed=seed, records=workload.records())["posterior"]
    seconds = time.process_time() - started if os.environ.get("TREMORA_THREADS") == "1" else found.seconds
    return np.array(list(found.samples.values())).T, found.log_evidence, seconds


def by_pymc(workload: Workload, draws: int) -> tuple[Floats, float, float]:
    """One chain on one core, with PyMC's default independent Metropolis kernel."""
    import pymc
    import pytensor.tensor as tensor
    from pytensor.graph.op import Op

    constant = workload.measured.size * np.log(np.sqrt(2 * np.pi) * NOISE)

    class LogLikelihood(Op):
        itypes, otypes = [tensor.dvector], [tensor.dscalar]

        def perform(self, _node: Any, inputs: list[Floats], outputs: list[list[Floats]]) -> None:
            outputs[0][0] = np.array(-workload.misfit(workload.by_lfilter(inputs[0])) - constant)

    with pymc.Model():
        pymc.Potential("data", LogLikelihood()(pymc.Uniform("k", 0.5, 1.5, shape=workload.storeys)))
        started = time.process_time()
        trace = pymc.sample_smc(draws, chains=1, cores=1, random_seed=1, progressbar=False)
    seconds = time.process_time() - started
    evidence = np.hstack(np.ravel(trace.sample_stats["log_marginal_likelihood"].values)).astype(float)
    return trace.posterior["k"].values[0], float(evidence[np.isfinite(evidence)][-1]), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--no-peer", action="store_true")
    options, workload = parser.parse_args(), Workload()
    opensees = workload.opensees_seconds()
    reference, evidence, _ = by_tremora(workload, 0, samples=8192)

    def report(label: str, samples: Floats, log_evidence: float, seconds: float) -> float:
        shift = np.abs((samples.mean(axis=0) - reference.mean(axis=0)) / reference.std(axis=0)).max()
        spread = np.abs(samples.std(axis=0) / reference.std(axis=0) - 1).max()
        print(
            f"{label}: {seconds:.1f} s, or {seconds / opensees:.0f} OpenSeesPy analyses; means within {shift:.2f} std, "
            f"stds within {spread:.0%}, log evidence off by {log_evidence - evidence:+.2f}",
            flush=True,
        )
        return seconds

    times = {}
    for threads in ("2", "1"):
        os.environ["TREMORA_THREADS"] = threads
        times[threads] = np.median(
            [report(f"Tremora, {threads} core(s)", *by_tremora(workload, seed)) for seed in (1, 2, 3)]
        )
    print(f"The target is 500 analyses. Two cores are {times['1'] / times['2']:.2f} times one.")
    if not options.no_peer:
        peer = report("PyMC, 1 core", *by_pymc(workload, options.draws))
        print(f"On one core each, PyMC takes {peer / times['1']:.1f} times as long (the target is 10).")


if __name__ == "__main__":
    main()
