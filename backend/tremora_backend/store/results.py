"""Stored results. Each is the library's JSON, with its headline and verdict beside it for lists."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from tremora.client import wire
from tremora.errors import AnalysisError
from tremora.results import BaseResult
from tremora_backend.store import queries
from tremora_backend.store.columns import new_id
from tremora_backend.store.jobs import OUTDATED
from tremora_backend.store.tables import Job, JobInput, Result, Study

MAX_RESULT_BYTES = 900_000_000

_SUBJECT_DATE = (
    select(func.coalesce(func.max(JobInput.measured_at), func.max(JobInput.uploaded_at)))
    .where(JobInput.job_id == Job.id, JobInput.is_subject)
    .correlate(Job)
    .scalar_subquery()
)
# For queries on jobs.
MEASURED_AT = func.coalesce(_SUBJECT_DATE, Job.created_at)
_INFO = (
    select(Result.id, Result.job_id, Result.analysis, Result.kind, Result.headline, Result.level, Result.created_at)
    .add_columns(Job.study_id, Study.name.label("study_name"), Study.structure_id)
    .add_columns(OUTDATED.label("outdated"), MEASURED_AT.label("measured_at"))
    .join_from(Result, Job)
    .join(Study)
)


def row_of(job_id: str, analysis: str, result: BaseResult) -> Result:
    content = result.model_dump_json().encode()
    if len(content) > MAX_RESULT_BYTES:
        message = f"the result is larger than {MAX_RESULT_BYTES // 10**6} MB; ask for fewer responses or samples"
        raise AnalysisError(message, f"analyses.{analysis}")
    return Result(
        id=new_id("result"),
        job_id=job_id,
        analysis=analysis,
        kind=dict(result)["kind"],
        headline=result.summary().headline,
        level=result.verdict.level,
        format_version=result.format_version,
        content=content,
    )


def info(session: Session, result_id: str) -> wire.ResultInfo:
    if (row := session.execute(_INFO.where(Result.id == result_id)).first()) is None:
        raise queries.missing("result", result_id)
    return wire.ResultInfo.model_validate(row)


def content(session: Session, result_id: str) -> bytes:
    if (found := session.scalar(select(Result.content).filter_by(id=result_id))) is None:
        raise queries.missing("result", result_id)
    return found


def listed(
    session: Session,
    paging: queries.Paging,
    study_id: str | None,
    job_id: str | None,
    structure_id: str | None,
    kind: str | None,
) -> wire.Page[wire.ResultInfo]:
    where = queries.matching(Result, job_id=job_id, kind=kind)
    if of_study := queries.matching(Study, id=study_id, structure_id=structure_id):
        where.append(Result.job_id.in_(select(Job.id).join(Study).where(*of_study).correlate(None)))
    return queries.page(session, wire.ResultInfo, Result, where, paging, _INFO)
