"""An office in small: PostgreSQL and Redis on loopback, the web service, and workers that share only those.

All but PostgreSQL run the commands and settings of the compose file, as plain processes.
"""

import re
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import yaml

from tests.support.service import Service, clean_environment, stop, until
from tests.support.service_servers import Postgres, Redis
from tremora.client import Client

ROOT, SECRET = Path(__file__).parents[2], secrets.token_hex(16)
COMPOSE = yaml.safe_load(re.sub(r"\$\{\w+:\?[^}]*}", SECRET, (ROOT / "docker-compose.yml").read_text()))["services"]


def installed(service: str) -> list[str]:
    program, *arguments = COMPOSE[service]["command"]
    return [str(Path(sys.executable).with_name(program)), *arguments]


class Worker:
    """It works in a folder of its own, and is told of no other."""

    def __init__(self, folder: Path, env: Mapping[str, str]) -> None:
        folder.mkdir()
        self.log = folder / "worker.log"
        environment = clean_environment({**env, "TREMORA_DATA_DIR": str(folder / "unused")})
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(installed("worker"), cwd=folder, env=environment, stdout=log, stderr=log)

    def wait_until_ready(self) -> None:
        def ready() -> bool:
            assert self.process.poll() is None, self.log.read_text()
            return "is ready" in self.log.read_text()

        until(ready, "a worker to start")

    @property
    def id(self) -> str:
        return re.findall(r"worker (\S+) is ready", self.log.read_text())[0]

    def slots(self) -> list[psutil.Process]:
        return psutil.Process(self.process.pid).children()

    def kill(self) -> None:
        for process in (psutil.Process(self.process.pid), *self.slots()):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()


class Office:
    def __init__(self, folder: Path, database_url: str, broker: Redis, env: Mapping[str, str]) -> None:
        self.folder, self.broker, self.database_url = folder, broker, database_url
        addresses = {"TREMORA_DATABASE_URL": database_url, "TREMORA_BROKER_URL": broker.url}
        # The image listens on every address, which has the same effect.
        self.env = {**COMPOSE["web"]["environment"], **addresses, "TREMORA_REQUIRE_LOGIN": "true", **env}
        self.web = Service(folder, installed("web"), self.env)
        self._started: list[Worker] = []

    @property
    def client(self) -> Client:
        return self.web.client

    @property
    def workers(self) -> list[Worker]:
        return [worker for worker in self._started if worker.process.poll() is None]

    def sql(self) -> psycopg.Connection:
        return psycopg.connect(self.database_url, autocommit=True)

    def add_worker(self, **settings: str) -> Worker:
        self._started.append(Worker(self.folder / f"worker-{len(self._started)}", self.env | settings))
        return self._started[-1]

    def staff(self, count: int) -> list[Worker]:
        """Starts or stops workers until there are `count`."""
        for worker in self.workers[count:]:
            stop(worker.process)
        while len(self.workers) < count:
            self.add_worker()
        for worker in self.workers:
            worker.wait_until_ready()
        return self.workers


@contextmanager
def running_office(postgres: Postgres, workers: int, env: Mapping[str, str] = {}) -> Iterator[Office]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tremora-office-")))
        broker = Redis(folder, COMPOSE["broker"]["command"][1:], COMPOSE["web"]["environment"]["TREMORA_BROKER_URL"])
        broker.start()
        stack.callback(broker.kill)
        office = Office(folder, postgres.new_database(), broker, env)
        stack.callback(lambda: [worker.kill() for worker in office.workers])
        office.web.sign_in()
        for _ in range(workers):
            office.add_worker()
        office.web.start(workers)
        stack.callback(office.web.stop)
        yield office
