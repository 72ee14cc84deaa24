"""Times the lists of jobs and results on an empty store, and on one with 10,000 jobs and 20 open streams.

usage: python -m benchmarks.lists [--postgres]

The two services run side by side on loopback, and are asked in turn: by one client, and then by 50 at once.
"""

import argparse
import signal
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx

from tests.support.service import running_service
from tests.support.service_load import store_finished_jobs
from tests.support.service_servers import running_postgres
from tests.support.service_studies import MARGIN

MAX_RATIO = 3.0
JOBS, STREAMS, CLIENTS, REQUESTS, ROUNDS = 10_000, 20, 50, 100, 3


def latencies(http: httpx.Client, url: str, clients: int) -> list[float]:
    def one(_: int) -> float:
        started = time.perf_counter()
        http.get(url).raise_for_status()
        return time.perf_counter() - started

    with ThreadPoolExecutor(clients) as pool:
        return list(pool.map(one, range(REQUESTS)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true")
    arguments, ratios = parser.parse_args(), []
    sys.stdout.reconfigure(line_buffering=True)
    # So that the servers are stopped too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with ExitStack() as stack:
        postgres = stack.enter_context(running_postgres(durable=True)) if arguments.postgres else None
        urls = [postgres.new_database() if postgres else "" for _ in range(2)]
        empty, full = (
            stack.enter_context(running_service(workers=0, env={"TREMORA_DATABASE_URL": url})) for url in urls
        )
        database = full.database()
        store_finished_jobs(database, full.client.create_study(MARGIN).id, JOBS)
        if postgres:
            # PostgreSQL does this by itself within a minute.
            with database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
                connection.exec_driver_sql("VACUUM ANALYZE")
        http = stack.enter_context(httpx.Client(trust_env=False, timeout=60, limits=httpx.Limits(max_connections=None)))
        for _ in range(STREAMS):
            stack.enter_context(http.stream("GET", f"{full.url}/api/v1/events")).raise_for_status()
        for clients in (1, CLIENTS):
            for name in ("jobs", "results"):
                times: dict[str, list[float]] = {empty.url: [], full.url: []}
                for url in [*times] * ROUNDS:
                    times[url] += latencies(http, f"{url}/api/v1/{name}", clients)
                before, after = (1000 * statistics.median(each) for each in times.values())
                ratios.append(after / before)
                print(f"{name}, {clients} at once: {before:.1f} ms empty, {after:.1f} ms full, {ratios[-1]:.2f} times")
    print(f"the target is at most {MAX_RATIO:g} times")
    return max(ratios) > MAX_RATIO


if __name__ == "__main__":
    sys.exit(main())
