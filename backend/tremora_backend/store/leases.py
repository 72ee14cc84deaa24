"""What workers do to the store. Once a lease has ended or lapsed, nothing more is written under it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Text, cast, delete, exists, select, update
from sqlalchemy.orm import Session, aliased

import tremora
from tremora.errors import Problem
from tremora.events import Progress
from tremora.records import ReadOptions
from tremora_backend.broker import LONG_QUEUE
from tremora_backend.store import events, jobs, queries
from tremora_backend.store.columns import Clock, now
from tremora_backend.store.tables import Claim, HeldLease, Job, JobInput, Part, Result, Worker

PAUSED = "paused, to let other jobs start"

# A job that has waited a second has found no free worker.
_IS_NEW_AND_WAITS = (Job.status == "queued") & (Job.queue != LONG_QUEUE) & (Job.queued_at < Clock() - 1.0)


class LeaseEndedError(Exception):
    """The job was cancelled, has ended, or has been given to someone else."""


@dataclass(frozen=True)
class Lease:
    id: str
    job_id: str
    worker_id: str


@dataclass(frozen=True)
class Snapshot:
    """A job's inputs, and the JSON of the results that it has so far. `options` are by record id."""

    text: str
    seed: int
    analyses: list[str]
    records: dict[str, str]
    options: dict[str, Any]
    results: dict[str, bytes]

    def options_of(self, record_id: str) -> ReadOptions:
        if record_id not in self.options:
            raise queries.missing("record", record_id)
        return ReadOptions.parse(self.options[record_id])


def begin(session: Session, lease: Lease, helping_with: str | None = None) -> None:
    """Takes the lead of a queued job, or joins one that is running this analysis."""
    job = session.get(Job, lease.job_id, with_for_update={"key_share": True})
    if session.get(HeldLease, lease.id):
        return  # A repeat, after a commit whose answer was lost.
    if job is None or session.scalar(select(Worker.stopping).filter_by(id=lease.worker_id)):
        raise LeaseEndedError
    if helping_with is None:
        welcome = job.status == "queued"
    else:
        welcome = job.status == "running" and helping_with not in job.results and job.version == tremora.__version__
    if not welcome:
        raise LeaseEndedError
    session.add(HeldLease(id=lease.id, job_id=job.id, worker_id=lease.worker_id, seen_at=Clock()))
    if helping_with is None:
        if job.version not in (None, tremora.__version__):
            session.execute(delete(Part).filter_by(job_id=job.id))
        job.status, job.message, job.shift_id, job.version = "running", "starting", lease.id, tremora.__version__
        job.started_at = job.started_at or now()
        events.add(session, job, "status")


def snapshot(session: Session, lease: Lease) -> Snapshot:
    job = queries.get(session, Job, lease.job_id)
    options = {each.input_id: each.options for each in session.scalars(select(JobInput).filter_by(job_id=job.id))}
    finished = session.execute(select(Result.analysis, Result.content).filter_by(job_id=job.id))
    return Snapshot(job.text, job.seed, job.analyses, job.records, options, dict(finished.all()))


def beat(session: Session, lease: Lease) -> None:
    if session.scalar(update(HeldLease).filter_by(id=lease.id).values(seen_at=Clock()).returning(HeldLease.id)) is None:
        raise LeaseEndedError


def leave(session: Session, lease: Lease) -> None:
    """Ends a helper's lease, and so frees its claims."""
    session.execute(delete(HeldLease).filter_by(id=lease.id))


def new_jobs_wait(session: Session) -> bool:
    return bool(session.scalar(select(exists().where(_IS_NEW_AND_WAITS))))


def next_guest(session: Session, lease: Lease) -> str | None:
    """The oldest new job that may run in this one's slot.

    One of the same batch would take as long, and so waste its turn. One that has killed a worker would kill both.
    """
    host = aliased(Job)
    differs = (Job.study_digest != host.study_digest) | (cast(Job.analyses, Text) != cast(host.analyses, Text))
    guests = select(Job.id).join(host, host.id == lease.job_id).where(_IS_NEW_AND_WAITS, differs, Job.crashes == 0)
    return session.scalar(guests.order_by(Job.queued_at).limit(1))


def report(session: Session, lease: Lease, progress: Progress) -> None:
    job = _led(session, lease)
    job.analysis, job.message = progress.analysis, progress.message
    job.fraction = max(job.fraction, (len(job.results) + progress.fraction) / len(job.analyses))
    if progress.preview:
        job.preview = progress.preview.model_dump(mode="json")
    events.add(session, job, "progress", progress=progress)


def finish_analysis(session: Session, lease: Lease, result: Result) -> bool:
    """Stores a result and sends the helpers away. The last result ends the job, and then this returns True."""
    job = _led(session, lease)
    if result.analysis in job.results:
        return False
    session.merge(result)
    session.execute(delete(HeldLease).where(HeldLease.job_id == job.id, HeldLease.id != lease.id))
    session.execute(delete(Part).filter_by(job_id=job.id))
    job.results = job.results | {result.analysis: result.id}
    job.analysis, job.message, job.preview, job.crashes = result.analysis, "", None, 0
    job.fraction = len(job.results) / len(job.analyses)
    events.add(session, job, "result", result_id=result.id)
    if set(job.analyses) <= set(job.results):
        jobs.end(session, job, "succeeded")
    return job.status == "succeeded"


def fail(session: Session, lease: Lease, problems: tuple[Problem, ...]) -> None:
    jobs.end(session, _led(session, lease), "failed", problems)


def step_aside(session: Session, lease: Lease) -> None:
    jobs.enqueue(session, _led(session, lease), PAUSED, LONG_QUEUE)


def hand_back(session: Session, worker_id: str) -> list[Job]:
    """Ends the leases of a worker that is being stopped. That does not count against its jobs."""
    own = select(HeldLease.id).filter_by(worker_id=worker_id)
    led = select(Job).where(Job.status == "running", Job.shift_id.in_(own)).order_by(Job.id)
    handed_back = list(session.scalars(led.with_for_update(key_share=True)))
    session.execute(delete(HeldLease).filter_by(worker_id=worker_id))
    for job in handed_back:
        jobs.enqueue(session, job, "its worker was stopped; waiting for another", job.queue)
    return handed_back


def load_part(session: Session, lease: Lease, key: str) -> bytes | None:
    return session.scalar(select(Part.content).filter_by(job_id=lease.job_id, key=key))


def save_parts(session: Session, lease: Lease, parts: Mapping[str, bytes]) -> None:
    if parts:
        # The job's row is always locked before any other, so that no two transactions wait for each other.
        session.execute(select(Job.id).filter_by(id=lease.job_id).with_for_update(key_share=True))
        beat(session, lease)
    for key, content in parts.items():
        queries.upsert(session, Part, {"job_id": lease.job_id, "key": key, "content": content}, replace=("content",))


def is_taken(session: Session, lease: Lease, key: str) -> bool:
    """Whether the part is finished, or in the hands of another lease."""
    claimed = exists().where(Claim.job_id == lease.job_id, Claim.key == key, Claim.shift_id != lease.id)
    return bool(session.scalar(select(claimed | exists().where(Part.job_id == lease.job_id, Part.key == key))))


def claim_part(session: Session, lease: Lease, key: str) -> bool:
    beat(session, lease)
    queries.upsert(session, Claim, {"job_id": lease.job_id, "key": key, "shift_id": lease.id})
    return not is_taken(session, lease, key)


def _led(session: Session, lease: Lease) -> Job:
    job = session.scalar(select(Job).filter_by(id=lease.job_id, shift_id=lease.id).with_for_update(key_share=True))
    if job is None:
        raise LeaseEndedError
    return job
