"""Events as they are written. All streams of a process share one look at the database every tenth of a second."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress

from fastapi.concurrency import run_in_threadpool

from tremora_backend.api.access import identify
from tremora_backend.errors import UnavailableError
from tremora_backend.service import Service
from tremora_backend.store import events, jobs

_POLL_SECONDS = 0.1
_TOKEN_SECONDS = 2.0


class Feed:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._latest, self._looked_at = 0, 0.0
        self.closed = False

    async def follow(self, after: int, job_id: str | None, token: str | None) -> AsyncIterator[tuple[int, str]]:
        """Ends with the job, with the service, or when the token is revoked. It outlasts a restart of the database."""
        seen, checked_at = -1, time.monotonic()
        while not self.closed:
            with suppress(UnavailableError):
                if time.monotonic() - checked_at > _TOKEN_SECONDS:
                    if (await run_in_threadpool(identify, self._service, token)).role is None:
                        return
                    checked_at = time.monotonic()
                if (latest := await self._latest_number()) != seen:
                    batch, goes_on = await run_in_threadpool(self.read, after, job_id)
                    for number, data in batch:
                        yield number, data
                        after = number
                    if len(batch) == events.BATCH:
                        continue
                    if not goes_on:
                        return
                    seen = latest
            await asyncio.sleep(_POLL_SECONDS / 2)

    def read(self, after: int, job_id: str | None) -> tuple[list[tuple[int, str]], bool]:
        """The next events, and whether more can follow."""
        with self._service.database.reading() as session:
            # In this order, so that a job's last event is never missed.
            goes_on = job_id is None or jobs.is_active(session, job_id)
            return events.after(session, after, job_id), goes_on

    def read_latest(self) -> int:
        with self._service.database.reading() as session:
            return events.latest(session)

    async def _latest_number(self) -> int:
        if time.monotonic() - self._looked_at >= _POLL_SECONDS:
            self._looked_at = time.monotonic()
            self._latest = await run_in_threadpool(self.read_latest)
        return self._latest
