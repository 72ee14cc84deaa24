"""Prometheus metrics. Those of jobs and workers come from the database, so every API process reports the same."""

import time
from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, Metric, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tremora.client import wire
from tremora_backend.errors import UnavailableError
from tremora_backend.service import Service
from tremora_backend.store import jobs, workers


class _State(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        service = self._service
        yield GaugeMetricFamily("tremora_broker_up", "Whether it answers.", service.broker.length() is not None)
        try:
            with service.database.reading() as session:
                counts, wait = jobs.count_by_status(session), jobs.longest_wait(session)
                alive = workers.alive(session, service.config.lease_seconds)
        except UnavailableError:
            yield GaugeMetricFamily("tremora_database_up", "Whether it answers.", 0)
            return
        yield GaugeMetricFamily("tremora_database_up", "Whether it answers.", 1)
        yield GaugeMetricFamily("tremora_workers", "Workers that are alive.", alive)
        yield GaugeMetricFamily("tremora_queue_wait_seconds", "How long the oldest queued job has waited.", wait)
        by_status = GaugeMetricFamily("tremora_jobs", "Stored jobs.", labels=["status"])
        for status in get_args(wire.JobStatus):
            by_status.add_metric([status], counts.get(status, 0))
        yield by_status


def new_registry(service: Service) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_State(service))
    ProcessCollector(registry=registry)
    return registry


class TimeRequests:
    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._seconds = Histogram(
            "tremora_request_seconds", "Until the answer starts.", ["operation", "status"], registry=registry
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        def observe(status: int) -> None:
            operation = getattr(scope.get("endpoint"), "__name__", "other")
            self._seconds.labels(operation, status).observe(time.perf_counter() - started)

        async def timed_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                observe(message["status"])
            await send(message)

        try:
            await self._app(scope, receive, timed_send)
        except Exception:
            observe(500)
            raise
