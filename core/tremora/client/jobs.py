"""Calls about jobs and their results."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Unpack

from tremora.client.connection import Connection, route
from tremora.client.records import Paging
from tremora.client.wire import (
    ACTIVE,
    Job,
    JobDetail,
    JobEvent,
    JobStatus,
    Page,
    ResultInfo,
    StoredRecord,
    StoredResult,
)
from tremora.results import BaseResult, Comparison


class JobCalls(Connection):
    def start_job(
        self, study_id: str, *, only: Sequence[str] | None = None, seed: int = 0, records: Mapping[str, str] = {}
    ) -> Job:
        """Queues one run of a study. `records` gives ids to use in place of the study's, by name."""
        body = {"study_id": study_id, "only": only, "seed": seed, "records": records}
        return self._send(Job, "POST", "/jobs", body=body)

    def start_batch(
        self, study_id: str, record: str, record_ids: Sequence[str], *, only: Sequence[str] | None = None, seed: int = 0
    ) -> list[Job]:
        """Queues one run for each of `record_ids`, which takes the place of the study's record `record`."""
        body = {"study_id": study_id, "only": only, "seed": seed, "record": record, "record_ids": record_ids}
        return self._send(list[Job], "POST", "/batches", body=body)

    def jobs(
        self,
        *,
        study_id: str | None = None,
        structure_id: str | None = None,
        record_id: str | None = None,
        status: JobStatus | Sequence[JobStatus] | None = None,
        **page: Unpack[Paging],
    ) -> Page[Job]:
        query = {"study_id": study_id, "structure_id": structure_id, "record_id": record_id, "status": status}
        return self._get(Page[Job], "/jobs", **query, **page)

    def job(self, job_id: str) -> JobDetail:
        return self._get(JobDetail, route("jobs", job_id))

    def cancel_job(self, job_id: str) -> Job:
        """Finished results are kept. A job that has ended stays as it is."""
        return self._send(Job, "POST", route("jobs", job_id, "cancel"))

    def restart_job(self, job_id: str) -> Job:
        """Queues a cancelled or failed job again. It goes on from its last finished stage, with the same inputs."""
        return self._send(Job, "POST", route("jobs", job_id, "restart"))

    def delete_job(self, job_id: str) -> None:
        """Deletes a job that has ended, with its results."""
        self._request("DELETE", route("jobs", job_id))

    def events(self, job_id: str | None = None, *, after: int | None = None) -> Iterator[JobEvent]:
        """The events of a job from its start to its end, or those of all jobs from now on.

        If the connection breaks, call it again with the id of the last event as `after`.
        """
        path = route("jobs", job_id, "events") if job_id else "/events"
        with self._open("GET", path, query={"after": after}) as response:
            rest = b""
            for chunk in response.iter_bytes():
                *lines, rest = (rest + chunk).split(b"\n")
                yield from (JobEvent.model_validate_json(line[5:]) for line in lines if line.startswith(b"data:"))

    def wait(self, job_id: str, timeout: float | None = None) -> JobDetail:
        """The job once it has ended, in whatever way. Raises `TimeoutError` after `timeout` seconds."""
        started = time.monotonic()
        while (job := self.job(job_id)).status in ACTIVE:
            waited = time.monotonic() - started
            if timeout is not None and waited > timeout:
                raise TimeoutError(f"job {job_id} is still {job.status} after {timeout:g} s")
            time.sleep(min(0.05 + waited / 20, 1))
        return job

    def results(
        self,
        *,
        study_id: str | None = None,
        job_id: str | None = None,
        structure_id: str | None = None,
        kind: str | None = None,
        **page: Unpack[Paging],
    ) -> Page[ResultInfo]:
        query = {"study_id": study_id, "job_id": job_id, "structure_id": structure_id, "kind": kind}
        return self._get(Page[ResultInfo], "/results", **query, **page)

    def result(self, result_id: str) -> StoredResult:
        """The summary and verdict, and the names of the exports."""
        return self._get(StoredResult, route("results", result_id))

    def result_data(self, result_id: str) -> BaseResult:
        """The whole result, as `tremora.run` returns it."""
        from tremora.analyses import parse_result

        return parse_result(self._request("GET", route("results", result_id, "data")))

    def result_figures(self, result_id: str) -> dict[str, dict[str, Any]]:
        """Plotly figures as plain data, by name."""
        return self._get(dict[str, dict[str, Any]], route("results", result_id, "figures"))

    def compare_results(self, result_id: str, other_id: str) -> Comparison:
        """What differs in the inputs and the numbers of two results."""
        return self._get(Comparison, route("results", result_id, "comparison", other_id))

    def export_result(self, result_id: str, name: str) -> bytes:
        """One of the result's `exports`, as CSV."""
        return self._request("GET", route("results", result_id, "exports", name))

    def export_posterior(self, result_id: str) -> bytes:
        """The samples as NetCDF, for ArviZ."""
        return self._request("GET", route("results", result_id, "posterior"))

    def report(self, job_id: str) -> bytes:
        """A job's results as one self-contained HTML page."""
        return self._request("GET", route("jobs", job_id, "report"))

    def save_as_record(
        self, result_id: str, *, name: str | None = None, structure_id: str | None = None
    ) -> StoredRecord:
        """Stores the output of a `simulate` analysis as if it had been measured."""
        body = {"name": name, "structure_id": structure_id}
        return self._send(StoredRecord, "POST", route("results", result_id, "records"), body=body)
