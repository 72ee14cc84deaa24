"""Which workers are alive."""

from sqlalchemy import ColumnElement, delete, select
from sqlalchemy.orm import Session

from tremora_backend.store import jobs, queries
from tremora_backend.store.columns import Clock
from tremora_backend.store.tables import Job, Shift, Worker


def announce(session: Session, worker_id: str) -> None:
    queries.upsert(session, Worker, {"id": worker_id, "seen_at": Clock(), "stopping": False}, replace=("seen_at",))


def retire(session: Session, worker_id: str) -> None:
    """Hands the jobs of a worker that is being stopped back to the queue. That does not count against them."""
    queries.upsert(session, Worker, {"id": worker_id, "seen_at": Clock(), "stopping": True}, replace=("stopping",))
    own = select(Shift.id).filter_by(worker_id=worker_id)
    led = select(Job).where(Job.status == "running", Job.shift_id.in_(own)).order_by(Job.id)
    handed_back = session.scalars(led.with_for_update(key_share=True)).all()
    session.execute(delete(Shift).filter_by(worker_id=worker_id))
    for job in handed_back:
        jobs.enqueue(session, job, "its worker was stopped; waiting for another", job.queue)


def alive(session: Session, lease_seconds: float) -> int:
    return queries.count(session, Worker, _is_alive(lease_seconds))


def idle(session: Session, lease_seconds: float) -> list[str]:
    """One job keeps all of a worker's cores busy, so a worker with a free slot is not yet idle."""
    without_work = select(Worker.id).where(_is_alive(lease_seconds), Worker.id.not_in(select(Shift.worker_id)))
    return list(session.scalars(without_work.order_by(Worker.seen_at.desc())))


def _is_alive(lease_seconds: float) -> ColumnElement[bool]:
    return (Worker.seen_at > Clock() - lease_seconds) & ~Worker.stopping
