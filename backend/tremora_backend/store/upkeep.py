"""Recovery from faults. The API and every worker do this now and then; doing it twice at once is harmless."""

import logging

from sqlalchemy import delete, exists, select, update

from tremora.errors import Problem
from tremora_backend.broker import LONG_QUEUE, NEW_QUEUE, Broker
from tremora_backend.store import events, jobs, queries
from tremora_backend.store.columns import Clock
from tremora_backend.store.database import Database
from tremora_backend.store.tables import HeldLease, Job, Worker

MAX_CRASHES = 3

_log = logging.getLogger(__name__)
_RESEND_SECONDS = 2.0
_RESENT_AT_ONCE = 500
_GIVEN_UP = Problem(
    "",
    f"its worker died {MAX_CRASHES} times while running it, most likely for lack of memory; "
    "use fewer samples or a shorter record, or give the workers more memory",
)


def keep_up(database: Database, broker: Broker, lease_seconds: float) -> None:
    with database.writing() as session:
        session.execute(delete(HeldLease).where(HeldLease.seen_at < Clock() - lease_seconds))
    with database.writing() as session:
        session.execute(delete(Worker).where(Worker.seen_at < Clock() - 100 * lease_seconds))
        events.prune(session)
    _take_back_orphans(database, broker)
    for queue in (NEW_QUEUE, LONG_QUEUE):
        _replace_lost_messages(database, broker, queue)


def _take_back_orphans(database: Database, broker: Broker) -> None:
    with database.reading() as session:
        orphans = select(Job.id, Job.shift_id).where(
            Job.status == "running", ~exists().where(HeldLease.id == Job.shift_id)
        )
        found = session.execute(orphans).all()
    for job_id, shift_id in found:
        with database.writing() as session:
            job = session.scalar(select(Job).filter_by(id=job_id, shift_id=shift_id).with_for_update(key_share=True))
            if job is None:
                continue
            job.crashes += 1
            if job.crashes < MAX_CRASHES:
                jobs.enqueue(session, job, "its worker died; waiting for another", job.queue)
            else:
                jobs.end(session, job, "failed", [_GIVEN_UP])
        _log.warning("%s", job.message, extra={"job": job_id})
        broker.send([job_id] if job.status == "queued" else [], job.queue)


def _replace_lost_messages(database: Database, broker: Broker, queue: str) -> None:
    """With fewer messages than queued jobs, some are lost. A wrong guess at which is mended as the queue drains."""
    queued = (Job.status == "queued", Job.queue == queue)
    with database.reading() as session:
        waiting = queries.count(session, Job, *queued)
    if not waiting or (length := broker.length(queue)) is None or length >= waiting:
        return
    with database.writing() as session:
        oldest = select(Job.id).where(*queued, Job.sent_at < Clock() - _RESEND_SECONDS).order_by(Job.sent_at)
        oldest = oldest.limit(min(waiting - length, _RESENT_AT_ONCE)).with_for_update(key_share=True, skip_locked=True)
        lost = session.scalars(oldest).all()
        session.execute(update(Job).where(Job.id.in_(lost)).values(sent_at=Clock()))
    broker.send(lost, queue)
