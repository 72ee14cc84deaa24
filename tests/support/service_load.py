"""A store with a long history, made without running it."""

from datetime import timedelta

from sqlalchemy import insert

from tremora_backend.store.columns import new_id, now
from tremora_backend.store.database import Database
from tremora_backend.store.tables import Job, Result, Study


def store_finished_jobs(database: Database, study_id: str, count: int) -> None:
    """Each has one result, which can be listed but not opened."""
    with database.writing() as session:
        study = session.get_one(Study, study_id)
        of_job = {"study_id": study.id, "study_name": study.name, "study_digest": study.digest, "text": study.text}
        of_job |= {"seed": 0, "analyses": ["risk"], "records": {}, "status": "succeeded", "queue": "", "fraction": 1}
        of_result = {"analysis": "risk", "kind": "reliability", "level": "sound", "format_version": 1}
        of_result |= {"headline": "The failure probability of yielding is 0.00135 (prior).", "content": b" " * 3000}
        jobs, results = [], []
        for age in range(1, count + 1):
            job_id, result_id, moment = new_id("job"), new_id("result"), now() - timedelta(minutes=age)
            dates = dict.fromkeys(("created_at", "started_at", "finished_at"), moment)
            jobs.append(of_job | dates | {"id": job_id, "results": {"risk": result_id}})
            results.append(of_result | {"id": result_id, "job_id": job_id, "created_at": moment})
        session.execute(insert(Job), jobs)
        session.execute(insert(Result), results)
