"""Server-sent events. The data of each is a `JobEvent`."""

from collections.abc import AsyncIterable, AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Depends, Header, HTTPException, Query, Request
from fastapi.sse import EventSourceResponse, ServerSentEvent

from tremora_backend.api.access import presented_token
from tremora_backend.api.feed import Feed
from tremora_backend.api.parameters import TheService
from tremora_backend.store import queries, tables

router = APIRouter(tags=["jobs"])

_LARGEST_ID = 2**62


async def _last_seen(
    after: Annotated[int | None, Query(ge=0, le=_LARGEST_ID, description="The id of the last event seen.")] = None,
    last_event_id: Annotated[int | None, Header(ge=0, le=_LARGEST_ID)] = None,
) -> int | None:
    return after if last_event_id is None else last_event_id


LastSeen = Annotated[int | None, Depends(_last_seen)]


def _start_for_all(request: Request, seen: LastSeen) -> int:
    latest: int = request.app.state.feed.read_latest()
    # A tab may have stayed open while the store was replaced by a younger one.
    return latest if seen is None else min(seen, latest)


def _start_for_job(request: Request, service: TheService, job_id: str, seen: LastSeen) -> int:
    with service.database.reading() as session:
        queries.get(session, tables.Job, job_id)
    if not any(request.app.state.feed.read(seen or 0, job_id)):
        # This status tells a browser not to connect again.
        raise HTTPException(204)
    return seen or 0


async def _stream(request: Request, start: int, job_id: str | None) -> AsyncIterator[ServerSentEvent]:
    feed: Feed = request.app.state.feed
    # With an id from the outset, a browser that reconnects misses nothing even before its first event.
    yield ServerSentEvent(id=str(start), retry=1000)
    async for number, data in feed.follow(start, job_id, presented_token(request)):
        yield ServerSentEvent(id=str(number), raw_data=data)


@router.get("/events", response_class=EventSourceResponse)
async def stream_events(
    request: Request, start: Annotated[int, Depends(_start_for_all)]
) -> AsyncIterable[ServerSentEvent]:
    """The events of all jobs, from now on."""
    async for event in _stream(request, start, None):
        yield event


@router.get("/jobs/{job_id}/events", response_class=EventSourceResponse)
async def stream_job_events(
    request: Request, job_id: str, start: Annotated[int, Depends(_start_for_job)]
) -> AsyncIterable[ServerSentEvent]:
    """The events of one job, from its start to its end."""
    async for event in _stream(request, start, job_id):
        yield event
