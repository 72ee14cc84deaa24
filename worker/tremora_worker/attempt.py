"""One worker's time on one job: its lease, the thread that keeps it alive, and its ledger."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Concatenate, ParamSpec, TypeVar

from sqlalchemy.orm import Session

from tremora_backend.broker import Broker
from tremora_backend.config import Config
from tremora_backend.errors import DiskFullError, UnavailableError
from tremora_backend.store import leases, workers
from tremora_backend.store.columns import new_id
from tremora_backend.store.database import Database
from tremora_backend.store.leases import Lease, LeaseEndedError

_Arguments = ParamSpec("_Arguments")
_Found = TypeVar("_Found")

_log = logging.getLogger(__name__)
_PATIENCE_SECONDS = 300
_UNWRITTEN_SECONDS = 0.25
# A helper may have left for a job of its own, and be free again.
_INVITE_AGAIN_SECONDS = 30


@dataclass(frozen=True)
class Station:
    """What a worker has."""

    worker_id: str
    config: Config
    database: Database
    broker: Broker


@dataclass
class _Offer:
    analysis: str
    parts: int
    invited_at: dict[str, float] = field(default_factory=dict)


def patiently(action: Callable[[], _Found]) -> _Found:
    """Waits out a restart of the database. `action` must be safe to repeat."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return action()
        except UnavailableError as error:
            if isinstance(error, DiskFullError) or time.monotonic() > deadline:
                raise
        time.sleep(0.5)


class Attempt:
    """It is the `Ledger` of the analyses that run in it. `saves` counts the checkpoints and parts that it has kept."""

    def __init__(self, station: Station, job_id: str, helping_with: str | None = None) -> None:
        self.station, self.lease = station, Lease(new_id("lease"), job_id, station.worker_id)
        self.saves, self.new_jobs_wait = 0, False
        self._helping_with = helping_with
        self._offer: _Offer | None = None
        self._claimed: set[str] = set()
        self._unwritten: dict[str, bytes] = {}
        self._written_at = 0.0
        self._over, self._wake = threading.Event(), threading.Event()

    @contextmanager
    def held(self) -> Iterator[None]:
        self.write(leases.begin, self._helping_with)
        heart = threading.Thread(target=self._keep_alive, name="tremora-heartbeat", daemon=True)
        heart.start()
        try:
            yield
        finally:
            self._over.set()
            self._wake.set()
            heart.join()

    def check(self) -> None:
        if self._over.is_set():
            raise LeaseEndedError

    def read(
        self,
        query: Callable[Concatenate[Session, Lease, _Arguments], _Found],
        *arguments: _Arguments.args,
        **options: _Arguments.kwargs,
    ) -> _Found:
        def attempt() -> _Found:
            with self.station.database.reading() as session:
                return query(session, self.lease, *arguments, **options)

        return patiently(attempt)

    def write(
        self,
        change: Callable[Concatenate[Session, Lease, _Arguments], _Found],
        *arguments: _Arguments.args,
        **options: _Arguments.kwargs,
    ) -> _Found:
        """Whatever has been saved since the last write goes into the same transaction."""

        def attempt() -> _Found:
            with self.station.database.writing() as session:
                leases.save_parts(session, self.lease, self._unwritten)
                return change(session, self.lease, *arguments, **options)

        found = patiently(attempt)
        self._unwritten, self._written_at = {}, time.monotonic()
        return found

    def load(self, key: str) -> bytes | None:
        return self._unwritten.get(key) or self.read(leases.load_part, key)

    def save(self, key: str, content: bytes) -> None:
        """Others wait for a claimed part, so it is written at once. Of the rest, a crash may lose a moment's work."""
        self._unwritten[key] = content
        self.saves += 1
        if key in self._claimed or time.monotonic() - self._written_at > _UNWRITTEN_SECONDS:
            self.write(leases.beat)

    def claim(self, key: str) -> bool:
        if not self.read(leases.is_taken, key) and self.write(leases.claim_part, key):
            self._claimed.add(key)
        return key in self._claimed

    def offer(self, analysis: str, parts: int) -> None:
        if self._helping_with is None:
            self._offer = _Offer(analysis, parts)
            self._wake.set()

    def forget_parts(self) -> None:
        """For when an analysis has ended."""
        self._offer, self._unwritten = None, {}

    def _keep_alive(self) -> None:
        while True:
            self._wake.wait(min(1.0, self.station.config.lease_seconds / 5))
            self._wake.clear()
            if self._over.is_set():
                return
            try:
                with self.station.database.writing() as session:
                    leases.beat(session, self.lease)
                    self.new_jobs_wait = leases.new_jobs_wait(session)
                if (offer := self._offer) and not self.new_jobs_wait:
                    self._invite(offer)
            except LeaseEndedError:
                self._over.set()
            except UnavailableError as error:
                _log.warning("no heartbeat: %s", error, extra={"job": self.lease.job_id})

    def _invite(self, offer: _Offer) -> None:
        with self.station.database.reading() as session:
            idle = workers.idle(session, self.station.config.lease_seconds)
        now = time.monotonic()
        recent = [worker for worker, at in offer.invited_at.items() if now - at < _INVITE_AGAIN_SECONDS]
        if chosen := [worker for worker in idle if worker not in recent][: max(offer.parts - 1 - len(recent), 0)]:
            offer.invited_at |= dict.fromkeys(chosen, now)
            self.station.broker.invite(chosen, self.lease.job_id, offer.analysis)
