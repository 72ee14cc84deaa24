"""Leading a job, and helping with one.

The leader runs the study and alone writes events and results. A helper runs the same analysis on the same ledger, and
so computes whichever of its parts it claims first.

A job that has had its turn makes way for new ones. Right after a save it loses nothing by going back to the queue. One
that saves nothing for a whole turn stays in memory instead, and lends its slot.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import tremora
from tremora.errors import Problem, TremoraError
from tremora.events import Preview, Progress
from tremora_backend.broker import LONG_QUEUE
from tremora_backend.errors import DiskFullError, UnavailableError
from tremora_backend.store import inputs, leases, results
from tremora_backend.store.leases import LeaseEndedError
from tremora_worker.attempt import Attempt, Station, patiently

_log = logging.getLogger(__name__)
_REPORT_SECONDS = 0.25
_PREVIEW_SECONDS = 0.05
# The ledger's key for the time that the running analysis took in earlier turns.
_EARLIER_SECONDS = "#seconds"


def lead(station: Station, job_id: str, as_guest: bool = False) -> None:
    """A guest has its slot for one turn, and then gives it back even if that loses the turn's work."""
    attempt, log = Attempt(station, job_id), logging.LoggerAdapter(_log, {"job": job_id})
    try:
        with attempt.held():
            log.info("started on %s", station.worker_id)
            try:
                log.info(_run(attempt, as_guest))
            except (LeaseEndedError, UnavailableError) as error:
                if not isinstance(error, DiskFullError):
                    raise
                attempt.forget_parts()
                attempt.write(leases.fail, (Problem("", str(error)),))
            except Exception as error:
                log.warning("failed: %s", error, exc_info=not isinstance(error, TremoraError))
                attempt.write(leases.fail, _problems_of(error))
    except LeaseEndedError:
        log.debug("not, or no longer, this worker's to run")
    except UnavailableError as error:
        log.warning("given up, for another worker to resume: %s", error)


def help_with(station: Station, job_id: str, analysis: str) -> None:
    attempt, log = Attempt(station, job_id, analysis), logging.LoggerAdapter(_log, {"job": job_id})
    with suppress(LeaseEndedError, UnavailableError), attempt.held():
        try:
            saves = 0
            for event in _events(attempt, only=analysis):
                if (
                    isinstance(event, tremora.Finished)
                    or event.waiting
                    or (attempt.new_jobs_wait and attempt.saves > saves)
                ):
                    break
                saves = attempt.saves
        except (TremoraError, MemoryError) as error:
            # The leader takes the part over, and reports whatever is wrong with it.
            log.info("stopped helping: %s", error)
        finally:
            log.info(
                "helped with '%s' on %s, and saved %d parts or checkpoints", analysis, station.worker_id, attempt.saves
            )
            attempt.write(leases.leave)


def _run(attempt: Attempt, as_guest: bool) -> str:
    reporter, saves, turn = _Reporter(attempt), 0, attempt.station.config.turn_seconds
    started = analysis_started = unsaved_since = time.monotonic()
    earlier = float(attempt.load(_EARLIER_SECONDS) or 0)
    for event in _events(attempt):
        now = time.monotonic()
        if isinstance(event, tremora.Finished):
            attempt.forget_parts()
            result = event.result.model_copy(update={"seconds": event.result.seconds + earlier})
            if attempt.write(leases.finish_analysis, results.row_of(attempt.lease.job_id, event.analysis, result)):
                break
            reporter, saves, earlier, analysis_started = _Reporter(attempt), -1, 0.0, time.monotonic()
            continue
        reporter.report(event)
        has_saved, saves = attempt.saves > saves, attempt.saves
        if now - started > turn and (as_guest or (has_saved and attempt.new_jobs_wait)):
            attempt.save(_EARLIER_SECONDS, str(earlier + now - analysis_started).encode())
            attempt.write(leases.step_aside)
            attempt.station.broker.send([attempt.lease.job_id], LONG_QUEUE)
            return leases.PAUSED
        if has_saved:
            unsaved_since = now
        elif now - unsaved_since > turn and attempt.new_jobs_wait:
            _lend_slot(attempt, event)
            unsaved_since = time.monotonic()
            earlier -= unsaved_since - now
    return "succeeded"


def _lend_slot(attempt: Attempt, latest: Progress) -> None:
    """Runs new jobs for about a turn. The heartbeats of this one go on meanwhile."""
    until = time.monotonic() + attempt.station.config.turn_seconds
    while guest := attempt.read(leases.next_guest):
        attempt.write(leases.report, latest.model_copy(update={"message": leases.PAUSED, "preview": None}))
        lead(attempt.station, guest, as_guest=True)
        if time.monotonic() > until:
            return


def _events(attempt: Attempt, only: str | None = None) -> Iterator["Progress | tremora.Finished"]:
    database, job = attempt.station.database, attempt.read(leases.snapshot)

    def prepare() -> tuple["tremora.Study", dict[str, "tremora.Record"]]:
        study = inputs.parse(database, job.text).study
        return inputs.study_records(study, job.records, job.options_of, partial(inputs.read_stored, database))

    study, records = patiently(prepare)
    done = {name: tremora.parse_result(content) for name, content in job.results.items()}
    for event in tremora.stream(
        study, only=only or job.analyses, seed=job.seed, records=records, done=done, ledger=attempt
    ):
        attempt.check()
        yield event


class _Reporter:
    """Writes a few reports a second. The preview of one that is left out goes with the next."""

    def __init__(self, attempt: Attempt) -> None:
        self._attempt, self._written_at = attempt, -float("inf")
        self._preview: Preview | None = None

    def report(self, progress: Progress) -> None:
        self._preview = progress.preview or self._preview
        if time.monotonic() - self._written_at >= (_PREVIEW_SECONDS if self._preview else _REPORT_SECONDS):
            self._attempt.write(leases.report, progress.model_copy(update={"preview": self._preview}))
            self._written_at, self._preview = time.monotonic(), None


def _problems_of(error: Exception) -> tuple[Problem, ...]:
    if isinstance(error, TremoraError):
        return error.problems
    if isinstance(error, MemoryError):
        return (Problem("", "the worker ran out of memory; use fewer samples or a shorter record"),)
    return (Problem("", f"this is a fault in Tremora ({type(error).__name__}), and the worker's log has the details"),)
