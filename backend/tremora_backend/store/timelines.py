"""A structure's jobs as assessments over time. Runs of one study on the same records make one point, the latest."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from typing import Any

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

import tremora
from tremora.client import wire
from tremora.errors import InputError
from tremora.timeline import Assessment, Condition, Timeline, timeline
from tremora_backend.store import queries, results
from tremora_backend.store.database import Database
from tremora_backend.store.jobs import OUTDATED
from tremora_backend.store.tables import Job, JobInput, Structure, Study

MAX_POINTS = 1000


@dataclass
class _Runs:
    """Newest first. `results` has the newest of each analysis, among runs on the same inputs as the newest."""

    date: datetime
    label: str
    failed: bool
    dated: bool
    job_ids: list[str] = field(default_factory=list)
    inputs: tuple[str, bool] | None = None  # the study's digest, and whether it or a record has changed since
    results: dict[str, str] = field(default_factory=dict)


def of_structure(
    database: Database,
    structure_id: str,
    share: float,
    baseline: str | None,
    study_id: str | None,
    analysis: str | None,
) -> Timeline:
    with database.reading() as session:
        queries.get(session, Structure, structure_id)
        every = _grouped(session, queries.matching(Study, structure_id=structure_id, id=study_id))
    groups = sorted((runs for runs in every if runs.results), key=lambda runs: runs.date)
    chosen = [runs for runs in groups if baseline in runs.job_ids]
    warnings = []
    if len(groups) > MAX_POINTS:
        warnings.append(f"Of {len(groups)} points, only the baseline and the latest {MAX_POINTS} are shown.")
        groups = [*(chosen or groups[:1]), *groups[-MAX_POINTS:]]
    doubts = {
        "The latest job failed for": [runs.label for runs in every if runs.failed],
        "These have no date, and are placed at their upload, so give them one": [
            runs.label for runs in groups if not runs.dated
        ],
    }
    warnings += [
        f"{text}: {', '.join(names[:5])}{', ...' * (len(names) > 5)}." for text, names in doubts.items() if names
    ]
    assessments = {
        runs.job_ids[0]: Assessment(runs.job_ids[0], runs.date, runs.label, condition, runs.inputs[1])
        for runs in groups
        if runs.inputs and (condition := _condition(database, tuple(runs.results.items()), analysis))
    }
    if analysis is not None and groups and not assessments:
        raise InputError(f"no job of this structure has a posterior called '{analysis}'", "analysis")
    found = timeline(list(assessments.values()), share, chosen[0].job_ids[0] if chosen else baseline)
    return found.model_copy(update={"warnings": [*found.warnings, *warnings]})


def _grouped(session: Session, of_studies: Sequence[ColumnElement[bool]]) -> list[_Runs]:
    subjects: dict[str, dict[str, str]] = defaultdict(dict)
    dated: set[str] = set()
    inputs = select(JobInput.job_id, JobInput.input_id, JobInput.name, JobInput.measured_at).join(Job).join(Study)
    for job_id, record_id, name, measured_at in session.execute(inputs.where(JobInput.is_subject, *of_studies)):
        subjects[job_id][record_id] = name
        if measured_at:
            dated.add(job_id)
    columns: list[Any] = [Job.id, Job.study_id, Job.study_digest, Job.status, Job.results, Study.name, Study.analyses]
    query = select(*columns, OUTDATED.label("outdated"), results.MEASURED_AT.label("date")).join_from(Job, Study)
    groups: dict[object, _Runs] = {}
    for job in session.execute(
        query.where(Job.status.not_in(wire.ACTIVE), *of_studies).order_by(Job.created_at.desc())
    ):
        label = ", ".join(sorted(subjects[job.id].values())) or job.name
        newest = _Runs(job.date, label, job.status == "failed", job.id in dated or not subjects[job.id])
        runs = groups.setdefault((job.study_id, *sorted(subjects[job.id])), newest)
        if job.results:
            runs.job_ids.append(job.id)
            runs.inputs = runs.inputs or (job.study_digest, job.outdated)
            if runs.inputs == (job.study_digest, job.outdated):
                merged = job.results | runs.results
                runs.results = {name: merged[name] for name in (*job.analyses, *merged) if name in merged}
    return list(groups.values())


# Results never change, and parsing one takes far longer than all the rest.
@lru_cache(maxsize=2 * MAX_POINTS)
def _condition(database: Database, result_ids: tuple[tuple[str, str], ...], analysis: str | None) -> Condition | None:
    with database.reading() as session:
        found = {name: tremora.parse_result(results.content(session, result_id)) for name, result_id in result_ids}
    return Condition.of(found, analysis)
