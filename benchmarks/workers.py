"""Runs the same work on one and on two single-core workers, and measures what the service adds to each task.

usage: python -m benchmarks.workers [--repeats 3] [--points 96]

It starts its own PostgreSQL, Valkey and web service on loopback, which share the machine with the workers.
"""

import argparse
import os
import statistics
import sys
import time
from collections.abc import Callable

import psutil

import tremora
from tests.support.service_office import Office, running_office, running_postgres
from tests.support.service_studies import MARGIN
from tremora.examples import example

LEAST_SPEED_UP = 1.7
SINGLE_CORE = {"TREMORA_THREADS": "1", "TREMORA_WORKER_SLOTS": "1"}
EVENTS, EMPTY_JOBS, EMPTY_PARTS = 12, 50, 24


def sweep_of_frame(points: int) -> str:
    analysis = f"""
  damper:
    kind: sweep
    add_devices: [{{kind: tmd, at: 2, mass: 600, frequency_hz: damper_hz, damping_ratio: 0.08}}]
    vary: {{damper_hz: {{low: 2.2, high: 4.4, points: {points}}}}}
    limit: drift
    states: [nominal, prior]
    method: {{kind: subset, target_cov: 0.1}}
"""
    return example("frame").text.replace("records:\n  event: {}\n", "").partition("\n  updated:")[0] + analysis


def seconds_of(office: Office, start: Callable[[], list]) -> float:
    """From the acceptance of the first job to the end of the last, by the service's own dates."""
    jobs = [office.client.wait(job.id, 1800) for job in start()]
    assert all(job.status == "succeeded" for job in jobs), [job.problems for job in jobs]
    return (max(job.finished_at for job in jobs) - min(job.created_at for job in jobs)).total_seconds()


def cpu_seconds(process: psutil.Process) -> float:
    return sum(sum(each.cpu_times()[:4]) for each in (process, *process.children(recursive=True)))


def overheads(office: Office) -> None:
    """Of jobs and parts that compute next to nothing."""
    client = office.client
    empty = MARGIN.replace("states: [prior]", "states: [nominal]")
    parts = empty.partition("  risk:")[0] + (
        "  sizes: {kind: sweep, limit: yielding, states: [nominal], "
        f"vary: {{strength: {{low: 3, high: 4, points: {EMPTY_PARTS}}}}}}}\n"
    )
    with office.sql() as database:
        postgres = psutil.Process(database.info.backend_pid).parent()
    found = []
    for text in (empty, parts):
        study, local = client.create_study(text), tremora.parse_study(text)
        seconds_of(office, lambda study=study: [client.start_job(study.id)])
        tremora.run(local)
        started = time.perf_counter()
        tremora.run(local)
        own, before = time.perf_counter() - started, cpu_seconds(postgres)
        each = [seconds_of(office, lambda study=study: [client.start_job(study.id)]) for _ in range(EMPTY_JOBS)]
        found.append((statistics.median(each) - own, (cpu_seconds(postgres) - before) / EMPTY_JOBS))
    (job, job_cpu), (with_parts, parts_cpu) = found
    print(f"each job:  {1000 * job:.0f} ms added, {1000 * job_cpu:.1f} ms of PostgreSQL's processor time")
    part, part_cpu = (with_parts - job) / EMPTY_PARTS, (parts_cpu - job_cpu) / EMPTY_PARTS
    print(f"each part: {1000 * part:.0f} ms added, {1000 * part_cpu:.1f} ms of PostgreSQL's processor time")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--points", type=int, default=96)
    arguments = parser.parse_args()
    os.environ |= SINGLE_CORE
    with running_postgres() as postgres, running_office(postgres, 1, SINGLE_CORE) as office:
        client = office.client
        sweep, frame = client.create_study(sweep_of_frame(arguments.points)), client.create_example("frame")
        small, events = client.create_study(sweep_of_frame(2)), [frame.records["event"]] * EVENTS
        works = {
            f"a sweep of {arguments.points} points in 2 states": lambda: [client.start_job(sweep.id)],
            f"a batch of {EVENTS} updates": lambda: client.start_batch(frame.id, "event", events, only=["updated"]),
        }
        overheads(office)
        seconds: dict[str, list[float]] = {name: [] for name in works}
        for count in (1, 2):
            office.staff(count)
            # Each worker loads its compiled kernels.
            seconds_of(office, lambda count=count: [client.start_job(small.id) for _ in range(count)])
            seconds_of(office, lambda: client.start_batch(frame.id, "event", events[:2], only=["updated"]))
            for name, start in works.items():
                seconds[name].append(statistics.median(seconds_of(office, start) for _ in range(arguments.repeats)))
    for name, (one, two) in seconds.items():
        print(f"{name}: {one:.1f} s on one worker, {two:.1f} s on two, {one / two:.2f} times (target {LEAST_SPEED_UP})")
    return any(one / two < LEAST_SPEED_UP for one, two in seconds.values())


if __name__ == "__main__":
    sys.exit(main())
