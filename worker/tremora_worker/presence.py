"""The worker's main process: it says that the worker is alive, and hands its jobs back when it is stopped."""

import logging
import os
import threading
from collections.abc import Callable
from typing import Any

from celery import bootsteps

from tremora_backend.errors import UnavailableError
from tremora_backend.store import leases, workers
from tremora_backend.store.upkeep import keep_up
from tremora_worker.attempt import Station

_log = logging.getLogger(__name__)

# A slot that is forked while another thread is in a transaction would inherit SQLite's belief that it holds a lock.
_connected = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_connected.acquire, after_in_parent=_connected.release, after_in_child=_connected.release
    )


class Presence:
    def __init__(self, station: Station) -> None:
        self._station = station

    def step(self) -> type:
        """A step of Celery's consumer. Its timers run only while the broker answers."""
        lease, presence = self._station.config.lease_seconds, self

        class Announce(bootsteps.StartStopStep):  # type: ignore[misc]
            requires = ("celery.worker.consumer.tasks:Tasks",)
            timers: tuple[Any, ...] = ()

            def start(self, consumer: Any) -> None:
                _surviving(presence._announce)
                _log.info("worker %s is ready", consumer.hostname)
                self.timers = (
                    consumer.timer.call_repeatedly(lease / 6, _surviving, [presence._announce]),
                    consumer.timer.call_repeatedly(lease / 2, _surviving, [presence._keep_up]),
                )

            def stop(self, _: Any) -> None:
                for timer in self.timers:
                    timer.cancel()

            shutdown = stop

        return Announce

    def retire_soon(self, **_: Any) -> None:
        # This is called from a signal handler, which may have interrupted a transaction.
        threading.Thread(target=_surviving, args=[self._retire], name="tremora-retire").start()

    def _announce(self) -> None:
        with self._station.database.writing() as session:
            workers.announce(session, self._station.worker_id)

    def _keep_up(self) -> None:
        keep_up(self._station.database, self._station.broker, self._station.config.lease_seconds)

    def _retire(self) -> None:
        with self._station.database.writing() as session:
            workers.retire(session, self._station.worker_id)
            handed_back = leases.hand_back(session, self._station.worker_id)
        for job in handed_back:
            _log.info("%s", job.message, extra={"job": job.id})


def _surviving(action: Callable[[], None]) -> None:
    try:
        with _connected:
            action()
    except UnavailableError as error:
        _log.warning("%s", error)
