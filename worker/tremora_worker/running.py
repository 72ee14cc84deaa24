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
from tremora_backend.store import inputs, results, shifts
from tremora_backend.store.shifts import ShiftOverError
from tremora_worker.shift import Shift, Station, patiently

_log = logging.getLogger(__name__)
_REPORT_SECONDS = 0.25
_PREVIEW_SECONDS = 0.05
# The ledger's key for the time that the running analysis took in earlier turns.
_EARLIER_SECONDS = "#seconds"


def lead(station: Station, job_id: str, as_guest: bool = False) -> None:
    """A guest has its slot for one turn, and then gives it back even if that loses the turn's work."""
    shift, log = Shift(station, job_id), logging.LoggerAdapter(_log, {"job": job_id})
    try:
        with shift.held():
            log.info("started on %s", station.worker_id)
            try:
                log.info(_run(shift, as_guest))
            except (ShiftOverError, UnavailableError) as error:
                if not isinstance(error, DiskFullError):
                    raise
                shift.forget_parts()
                shift.write(shifts.fail, (Problem("", str(error)),))
            except Exception as error:
                log.warning("failed: %s", error, exc_info=not isinstance(error, TremoraError))
                shift.write(shifts.fail, _problems_of(error))
    except ShiftOverError:
        log.debug("not, or no longer, this worker's to run")
    except UnavailableError as error:
        log.warning("given up, for another worker to resume: %s", error)


def help_with(station: Station, job_id: str, analysis: str) -> None:
    shift, log = Shift(station, job_id, analysis), logging.LoggerAdapter(_log, {"job": job_id})
    with suppress(ShiftOverError, UnavailableError), shift.held():
        try:
            saves = 0
            for event in _events(shift, only=analysis):
                if (
                    isinstance(event, tremora.Finished)
                    or event.waiting
                    or (shift.new_jobs_wait and shift.saves > saves)
                ):
                    break
                saves = shift.saves
        except (TremoraError, MemoryError) as error:
            # The leader takes the part over, and reports whatever is wrong with it.
            log.info("stopped helping: %s", error)
        finally:
            log.info(
                "helped with '%s' on %s, and saved %d parts or checkpoints", analysis, station.worker_id, shift.saves
            )
            shift.write(shifts.leave)


def _run(shift: Shift, as_guest: bool) -> str:
    reporter, saves, turn = _Reporter(shift), 0, shift.station.config.turn_seconds
    started = analysis_started = unsaved_since = time.monotonic()
    earlier = float(shift.load(_EARLIER_SECONDS) or 0)
    for event in _events(shift):
        now = time.monotonic()
        if isinstance(event, tremora.Finished):
            shift.forget_parts()
            result = event.result.model_copy(update={"seconds": event.result.seconds + earlier})
            if shift.write(shifts.finish_analysis, results.row_of(shift.lease.job_id, event.analysis, result)):
                break
            reporter, saves, earlier, analysis_started = _Reporter(shift), -1, 0.0, time.monotonic()
            continue
        reporter.report(event)
        has_saved, saves = shift.saves > saves, shift.saves
        if now - started > turn and (as_guest or (has_saved and shift.new_jobs_wait)):
            shift.save(_EARLIER_SECONDS, str(earlier + now - analysis_started).encode())
            shift.write(shifts.step_aside)
            shift.station.broker.send([shift.lease.job_id], LONG_QUEUE)
            return shifts.PAUSED
        if has_saved:
            unsaved_since = now
        elif now - unsaved_since > turn and shift.new_jobs_wait:
            _lend_slot(shift, event)
            unsaved_since = time.monotonic()
            earlier -= unsaved_since - now
    return "succeeded"


def _lend_slot(shift: Shift, latest: Progress) -> None:
    """Runs new jobs for about a turn. The heartbeats of this one go on meanwhile."""
    until = time.monotonic() + shift.station.config.turn_seconds
    while guest := shift.read(shifts.next_guest):
        shift.write(shifts.report, latest.model_copy(update={"message": shifts.PAUSED, "preview": None}))
        lead(shift.station, guest, as_guest=True)
        if time.monotonic() > until:
            return


def _events(shift: Shift, only: str | None = None) -> Iterator["Progress | tremora.Finished"]:
    database, job = shift.station.database, shift.read(shifts.snapshot)

    def prepare() -> tuple["tremora.Study", dict[str, "tremora.Record"]]:
        study = inputs.parse(database, job.text).study
        return inputs.study_records(study, job.records, job.options_of, partial(inputs.read_stored, database))

    study, records = patiently(prepare)
    done = {name: tremora.parse_result(content) for name, content in job.results.items()}
    for event in tremora.stream(
        study, only=only or job.analyses, seed=job.seed, records=records, done=done, ledger=shift
    ):
        shift.check()
        yield event


class _Reporter:
    """Writes a few reports a second. The preview of one that is left out goes with the next."""

    def __init__(self, shift: Shift) -> None:
        self._shift, self._written_at = shift, -float("inf")
        self._preview: Preview | None = None

    def report(self, progress: Progress) -> None:
        self._preview = progress.preview or self._preview
        if time.monotonic() - self._written_at >= (_PREVIEW_SECONDS if self._preview else _REPORT_SECONDS):
            self._shift.write(shifts.report, progress.model_copy(update={"preview": self._preview}))
            self._written_at, self._preview = time.monotonic(), None


def _problems_of(error: Exception) -> tuple[Problem, ...]:
    if isinstance(error, TremoraError):
        return error.problems
    if isinstance(error, MemoryError):
        return (Problem("", "the worker ran out of memory; use fewer samples or a shorter record"),)
    return (Problem("", f"this is a fault in Tremora ({type(error).__name__}), and the worker's log has the details"),)
