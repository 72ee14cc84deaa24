"""Which workers are alive."""

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from tremora_backend.store import queries
from tremora_backend.store.columns import Clock
from tremora_backend.store.tables import HeldLease, Worker


def announce(session: Session, worker_id: str) -> None:
    queries.upsert(session, Worker, {"id": worker_id, "seen_at": Clock(), "stopping": False}, replace=("seen_at",))


def retire(session: Session, worker_id: str) -> None:
    """From now on it begins no lease."""
    queries.upsert(session, Worker, {"id": worker_id, "seen_at": Clock(), "stopping": True}, replace=("stopping",))


def alive(session: Session, lease_seconds: float, machine: str | None = None) -> int:
    where = [Worker.id.endswith(f"@{machine}", autoescape=True)] if machine else []
    return queries.count(session, Worker, _is_alive(lease_seconds), *where)


def idle(session: Session, lease_seconds: float) -> list[str]:
    """One job keeps all of a worker's cores busy, so a worker with a free slot is not yet idle."""
    without_work = select(Worker.id).where(_is_alive(lease_seconds), Worker.id.not_in(select(HeldLease.worker_id)))
    return list(session.scalars(without_work.order_by(Worker.seen_at.desc())))


def _is_alive(lease_seconds: float) -> ColumnElement[bool]:
    return (Worker.seen_at > Clock() - lease_seconds) & ~Worker.stopping
