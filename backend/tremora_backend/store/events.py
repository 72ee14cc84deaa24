"""What happens to jobs, in one order for all readers."""

from typing import Any, Literal

from sqlalchemy import delete, insert, select, update
from sqlalchemy.orm import Session

from tremora.client.wire import JobEvent
from tremora_backend.store.columns import Clock
from tremora_backend.store.tables import Counter, Event, Job

BATCH = 200
_PROGRESS_KEPT_SECONDS = 900


def add(session: Session, job: Job, kind: Literal["status", "progress", "result"], **details: Any) -> None:
    """Call it last in a transaction, since it holds up every other event until the commit.

    A sequence would let a later number commit first, and a stream would skip the earlier one. The counter's row lock
    makes the order of the numbers that of the commits.
    """
    session.flush()
    step = update(Counter).filter_by(name="events").values(value=Counter.value + 1).returning(Counter.value)
    number = session.execute(step).scalar_one()
    state = {"status": job.status, "fraction": job.fraction, "analysis": job.analysis, "message": job.message}
    event = JobEvent.model_validate({"id": number, "job_id": job.id, "kind": kind, **state, **details})
    row = {"id": number, "job_id": job.id, "kind": kind, "written_at": Clock(), "data": event.model_dump_json()}
    session.execute(insert(Event).values(row))


def latest(session: Session) -> int:
    return session.execute(select(Counter.value).filter_by(name="events")).scalar_one()


def after(session: Session, number: int, job_id: str | None) -> list[tuple[int, str]]:
    """The next events, up to `BATCH`, as their numbers and JSON."""
    query = select(Event.id, Event.data).where(Event.id > number).order_by(Event.id).limit(BATCH)
    return [(row.id, row.data) for row in session.execute(query.filter_by(job_id=job_id) if job_id else query)]


def prune(session: Session) -> None:
    session.execute(delete(Event).where(Event.kind == "progress", Event.written_at < Clock() - _PROGRESS_KEPT_SECONDS))
