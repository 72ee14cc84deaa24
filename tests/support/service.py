"""A real `tremora serve` on a free loopback port, with a temporary data folder."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import psutil
import pytest

from tremora.client import Client, ServiceError
from tremora_backend.config import Config
from tremora_backend.store import tokens
from tremora_backend.store.database import Database, open_database

TREMORA = [sys.executable, "-m", "tremora_backend"]

_Found = TypeVar("_Found")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(look: Callable[[], _Found], what: str, seconds: float = 120) -> _Found:
    """The first true value of `look`. A service that is away for the moment counts as false."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if found := look():
                return found
        except ServiceError as error:
            if error.status != 503:
                raise
        time.sleep(0.05)
    raise TimeoutError(f"waited {seconds} s for {what}")


def clean_environment(settings: Mapping[str, str]) -> dict[str, str]:
    """This process' environment, without any setting that could lead a test to someone's real service."""
    kept = ("TREMORA_THREADS", "TREMORA_CACHE_DIR")
    inherited = {key: value for key, value in os.environ.items() if key in kept or not key.startswith("TREMORA_")}
    return inherited | dict(settings)


def stop(process: subprocess.Popen) -> None:
    process.terminate()
    try:
        process.wait(30)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def gone(processes: Sequence[psutil.Process]) -> bool:
    def is_gone(process: psutil.Process) -> bool:
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))


def children(service: "Service") -> list[psutil.Process]:
    return psutil.Process(service.process.pid).children(recursive=True)


@contextmanager
def refused(status: int, words: str = "", place: str | None = None) -> Iterator[None]:
    with pytest.raises(ServiceError) as caught:
        yield
    assert caught.value.status == status, caught.value
    assert words in str(caught.value)
    assert place in (None, caught.value.problems[0].place), caught.value


class Service:
    """`url` is the dashboard's address. `log` holds everything that the service has printed."""

    def __init__(self, folder: Path, command: list[str], env: Mapping[str, str]) -> None:
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.data_dir, self.log = folder / "data", folder / "service.log"
        self.env = clean_environment({"TREMORA_DATA_DIR": str(self.data_dir), **env})
        self.client = Client(self.url)
        self._command = command

    def start(self, workers: int = 1) -> None:
        """Returns once this many workers are alive."""
        command = [*self._command, "--port", str(self.port)]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(command, env=self.env, stdout=log, stderr=log)

        def ready() -> bool:
            assert self.process.poll() is None, self.log.read_text()
            return self.client.health().workers >= workers

        try:
            until(ready, "the service to start")
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        stop(self.process)

    def database(self) -> Database:
        """The service's own, without the wait for a new process."""
        url = self.env.get("TREMORA_DATABASE_URL") or None
        return open_database(Config(data_dir=self.data_dir, database_url=url), pooled=False)

    def token(self, name: str, role: str = "engineer") -> str:
        with self.database().writing() as session:
            return tokens.create(session, name, role)

    def sign_in(self) -> None:
        self.client = self.client.with_token(self.token("tests"))


@contextmanager
def running_service(
    *, demo: bool = False, login: bool = False, workers: int = 1, env: Mapping[str, str] = {}
) -> Iterator[Service]:
    """With `login`, a token is required: `service.client` has an engineer's, and `service.token` makes others."""
    with tempfile.TemporaryDirectory(prefix="tremora test ") as folder:
        command = [*TREMORA, "serve", "--workers", str(workers), *["--demo"] * demo]
        service = Service(Path(folder), command, {"TREMORA_REQUIRE_LOGIN": str(login), **env})
        if login:
            service.sign_in()
        service.start(workers)
        try:
            if demo:
                until(lambda: "the examples are stored" in service.log.read_text(), "the examples", 600)
            yield service
        finally:
            service.stop()
            service.client.close()
