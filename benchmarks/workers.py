"""Runs the same work on one and on two single-core workers, and measures what the service adds to each task.

usage: python -m benchmarks.workers [--repeats 3] [--points 12]

It starts PostgreSQL and two services on loopback, one with one worker and one with two, and uses them in turn, since a
machine's pace drifts. Two plain processes show what the machine itself gains from its second core.
"""

import argparse
import multiprocessing
import os
import signal
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache, partial

import psutil

import tremora
from tests.support.service_office import Office, running_office
from tests.support.service_servers import running_postgres
from tests.support.service_studies import MARGIN
from tremora.client import Client, wire
from tremora.examples import example

LEAST_SPEED_UP = 1.7
SINGLE_CORE = {"TREMORA_THREADS": "1", "TREMORA_WORKER_SLOTS": "1"}
EVENTS, EMPTY_JOBS, EMPTY_PARTS = 8, 15, 24
PLAIN = f"{EVENTS} updates in plain processes"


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


def seconds_of(client: Client, start: Callable[[], list], pause: float = 1) -> float:
    """From the acceptance of the first job to the end of the last, by the service's own dates.

    It asks seldom, since every request takes processor time from the workers.
    """
    started = start()
    while client.jobs(status=wire.ACTIVE, limit=1).total:
        time.sleep(pause)
    jobs = [client.job(job.id) for job in started]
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
        once = partial(seconds_of, client, lambda study=study: [client.start_job(study.id)], pause=0.2)
        once()
        tremora.run(local)
        started = time.perf_counter()
        tremora.run(local)
        own, before = time.perf_counter() - started, cpu_seconds(postgres)
        each = [once() for _ in range(EMPTY_JOBS)]
        found.append((statistics.median(each) - own, (cpu_seconds(postgres) - before) / EMPTY_JOBS))
    (job, job_cpu), (with_parts, parts_cpu) = found
    print(f"each job:  {1000 * job:.0f} ms added, {1000 * job_cpu:.1f} ms of PostgreSQL's processor time")
    part, part_cpu = (with_parts - job) / EMPTY_PARTS, (parts_cpu - job_cpu) / EMPTY_PARTS
    print(f"each part: {1000 * part:.0f} ms added, {1000 * part_cpu:.1f} ms of PostgreSQL's processor time")


def works_of(office: Office, points: int) -> dict[str, Callable[[], float]]:
    """Each does its work and returns the time taken. Every worker has loaded its compiled kernels by then."""
    client, count = office.client, len(office.workers)
    frame, sweep = client.create_example("frame"), client.create_study(sweep_of_frame(points))
    rough = client.create_study(sweep_of_frame(2).replace("target_cov: 0.1", "target_cov: 0.5, samples: 200"))

    def batch(events: int) -> list:
        return client.start_batch(frame.id, "event", [frame.records["event"]] * events, only=["updated"])

    seconds_of(client, lambda: [client.start_job(rough.id) for _ in range(count)])
    seconds_of(client, partial(batch, count))
    return {
        f"a batch of {EVENTS} updates": partial(seconds_of, client, partial(batch, EVENTS)),
        f"a sweep of {points} points in 2 states": partial(seconds_of, client, lambda: [client.start_job(sweep.id)]),
    }


@cache
def frame_records() -> dict[str, tremora.Record]:
    return example("frame").records()


def update(_: int) -> None:
    tremora.run(example("frame").study, only="updated", records=frame_records())


def plain_seconds(pool: ProcessPoolExecutor, updates: int) -> float:
    started = time.perf_counter()
    list(pool.map(update, range(updates)))
    return time.perf_counter() - started


def compared(name: str, one: float, two: float) -> None:
    print(f"{name}: {one:.1f} s on one, {two:.1f} s on two, {one / two:.2f} times")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--points", type=int, default=12)
    arguments = parser.parse_args()
    os.environ |= SINGLE_CORE
    sys.stdout.reconfigure(line_buffering=True)
    # So that the servers are stopped too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with ExitStack() as stack:
        postgres, sides = stack.enter_context(running_postgres(durable=True)), []
        for count in (1, 2):
            office = stack.enter_context(running_office(postgres, count, SINGLE_CORE))
            if count == 1:
                overheads(office)
            pool = stack.enter_context(ProcessPoolExecutor(count, multiprocessing.get_context("spawn")))
            plain_seconds(pool, count)
            sides.append({PLAIN: partial(plain_seconds, pool, EVENTS), **works_of(office, arguments.points)})
        seconds: dict[str, list[list[float]]] = {name: [] for name in sides[0]}
        for _ in range(arguments.repeats):
            for name, rounds in seconds.items():
                rounds.append([works[name]() for works in sides])
                compared(name, *rounds[-1])
    print(f"\nThe means of {arguments.repeats} rounds, with a target of {LEAST_SPEED_UP} times for the workers:")
    means = {name: [statistics.mean(side) for side in zip(*rounds, strict=True)] for name, rounds in seconds.items()}
    for name, (one, two) in means.items():
        compared(name, one, two)
    return any(one / two < LEAST_SPEED_UP for name, (one, two) in means.items() if name != PLAIN)


if __name__ == "__main__":
    sys.exit(main())
