"""Jobs: each is one run of a study."""

from typing import Annotated

from fastapi import APIRouter, Query

import tremora
from tremora.client import wire
from tremora.errors import InputError
from tremora_backend.api.parameters import Download, ThePage, TheService
from tremora_backend.store import jobs, results

router = APIRouter(tags=["jobs"])


@router.post("/jobs", status_code=201)
def start_job(service: TheService, new: wire.NewJob) -> wire.Job:
    """Checks the study against its records, and queues it."""
    return service.start(new)[0]


@router.post("/batches", status_code=201)
def start_batch(service: TheService, new: wire.NewBatch) -> list[wire.Job]:
    """Queues one job for each record. A record that does not fit the study fails its own job."""
    return service.start(new)


@router.get("/jobs")
def list_jobs(
    service: TheService,
    paging: ThePage,
    study_id: str | None = None,
    structure_id: str | None = None,
    record_id: str | None = None,
    status: Annotated[list[wire.JobStatus] | None, Query(max_length=5)] = None,
) -> wire.Page[wire.Job]:
    with service.database.reading() as session:
        return jobs.listed(session, paging, study_id, structure_id, record_id, status)


@router.get("/jobs/{job_id}")
def get_job(service: TheService, job_id: str) -> wire.JobDetail:
    with service.database.reading() as session:
        return jobs.detail(session, job_id)


@router.get("/jobs/{job_id}/report", response_class=Download)
def get_report(service: TheService, job_id: str) -> Download:
    """The results so far, as one self-contained HTML page."""
    from tremora.report import html_report

    with service.database.reading() as session:
        job = jobs.detail(session, job_id)
        stored = {name: results.content(session, job.results[name]) for name in job.analyses if name in job.results}
    if not stored:
        raise InputError("this job has no result yet, so there is nothing to report")
    page = html_report({name: tremora.parse_result(content) for name, content in stored.items()})
    return Download.of(f"{job.study_name}.html", page.encode())


@router.post("/jobs/{job_id}/cancel")
def cancel_job(service: TheService, job_id: str) -> wire.Job:
    """Finished results are kept. A job that has ended stays as it is."""
    with service.database.writing() as session:
        return wire.Job.model_validate(jobs.cancel(session, job_id))


@router.post("/jobs/{job_id}/restart")
def restart_job(service: TheService, job_id: str) -> wire.Job:
    """Queues a cancelled or failed job again. It goes on from its last finished stage, with the same inputs."""
    with service.database.writing() as session:
        job = jobs.restart(session, job_id, service.config.max_queued_jobs)
        answer = wire.Job.model_validate(job)
    service.dispatch([job])
    return answer


@router.delete("/jobs/{job_id}", status_code=204)
def delete_job(service: TheService, job_id: str) -> None:
    """Deletes a job that has ended, with its results."""
    with service.database.writing() as session:
        jobs.remove(session, job_id)
