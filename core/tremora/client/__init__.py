"""The REST API as typed Python.

    client = Client("http://127.0.0.1:8050")
    job = client.wait(client.start_job(client.create_example("frame").id).id)
    print(client.result(job.results["risk"]).headline)

The service answers with the models of `tremora.client.wire`. What it refuses is raised as `ServiceError`.
"""

from tremora.client import wire
from tremora.client.connection import API_PATH, COOKIE_NAME, DEFAULT_PORT, ServiceError
from tremora.client.jobs import JobCalls
from tremora.client.records import RecordCalls
from tremora.client.structures import StructureCalls
from tremora.client.studies import StudyCalls

__all__ = ["API_PATH", "COOKIE_NAME", "DEFAULT_PORT", "Client", "ServiceError", "wire"]


class Client(RecordCalls, StudyCalls, JobCalls, StructureCalls):
    """`url` is the address of the dashboard, without `/api`. One client can be shared between threads."""

    def health(self) -> wire.Health:
        return self._get(wire.Health, "/health")

    def session(self) -> wire.Session:
        """Who the token belongs to. Where a login is required and the token is not valid, `role` is None."""
        return self._get(wire.Session, "/session")
