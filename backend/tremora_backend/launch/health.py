"""`tremora health`: whether the web service or a worker on this machine is fit, for container health checks."""

import socket
from http.client import HTTPConnection, HTTPException

from tremora_backend.config import Config
from tremora_backend.errors import UnavailableError


def own_host(host: str) -> str:
    """Where this machine reaches a service that listens on `host`."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)


def check_web(config: Config) -> None:
    connection = HTTPConnection(own_host(config.host), config.port, timeout=10)
    try:
        connection.request("GET", "/api/v1/ready")
        answer = connection.getresponse()
        if answer.status != 200:
            raise UnavailableError(f"the service is not ready: {answer.read(500).decode(errors='replace')}")
    except (OSError, HTTPException) as error:
        raise UnavailableError(f"the service does not answer on port {config.port}: {error}") from None
    finally:
        connection.close()


def check_worker(config: Config) -> None:
    from tremora_backend.store import workers
    from tremora_backend.store.database import open_database

    with open_database(config).reading() as session:
        if not workers.alive(session, config.lease_seconds, socket.gethostname()):
            raise UnavailableError("no worker on this machine has been heard from lately")
