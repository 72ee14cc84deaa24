"""Throw-away PostgreSQL and Redis servers on loopback, from the programs that the system has installed."""

import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import redis

from tests.support.service import free_port, until

# Debian keeps PostgreSQL's server off the PATH.
_SEARCHED = os.pathsep.join([os.environ["PATH"], *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"))[::-1])])


def system_program(*names: str) -> Path:
    for name in names:
        if found := shutil.which(name, path=_SEARCHED):
            return Path(found)
    raise FileNotFoundError(f"{names[0]} is not installed; scripts/install-test-tools installs it, or says how to")


class Postgres:
    """Unless it is `durable`, it does not wait for the disk."""

    def __init__(self, folder: Path, durable: bool) -> None:
        self._folder, self._durable, initdb = folder, durable, system_program("initdb").resolve()
        self._server, self._port, password = initdb.with_name("postgres"), free_port(), secrets.token_hex(16)
        self._url = f"postgresql://tremora:{password}@127.0.0.1:{self._port}"
        self._options: dict = {"cwd": folder}
        # PostgreSQL refuses to run as root.
        if os.name == "posix" and os.geteuid() == 0:
            shutil.chown(folder, "nobody")
            self._options |= {"user": "nobody", "group": 65534, "extra_groups": []}
        (folder / "password").write_text(password)
        (folder / "password").chmod(0o644)
        arguments = "--pgdata data --username tremora --pwfile password --auth scram-sha-256 --no-sync"
        command = [initdb, *arguments.split(), "--encoding", "UTF8", "--locale", "C"]
        made = subprocess.run(command, capture_output=True, text=True, **self._options)
        assert made.returncode == 0, made.stderr

    def start(self) -> None:
        command = [self._server, "-D", "data", "-h", "127.0.0.1", "-p", str(self._port), "-k", ""]
        with (self._folder / "log").open("ab") as log:
            self.process = subprocess.Popen([*command, "-c", f"fsync={self._durable}"], stderr=log, **self._options)
        until(self._answers, "PostgreSQL to start", 60)

    def stop(self) -> None:
        """Without waiting for its clients."""
        self.process.send_signal(signal.SIGINT)
        self.process.wait()

    def new_database(self) -> str:
        name = f"tremora_{secrets.token_hex(4)}"
        with psycopg.connect(f"{self._url}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{self._url}/{name}"

    def _answers(self) -> bool:
        assert self.process.poll() is None, (self._folder / "log").read_text()
        with suppress(psycopg.OperationalError), psycopg.connect(f"{self._url}/postgres"):
            return True
        return False


@contextmanager
def running_postgres(durable: bool = False) -> Iterator[Postgres]:
    with tempfile.TemporaryDirectory(prefix="tremora-pg-") as folder:
        server = Postgres(Path(folder), durable)
        try:
            server.start()
            yield server
        finally:
            server.stop()


class Redis:
    """`url` is for clients, and has `broker:6379` in place of the address."""

    def __init__(self, folder: Path, arguments: Sequence[str], url: str) -> None:
        port = free_port()
        self.url = url.replace("broker:6379", f"127.0.0.1:{port}")
        assert self.url != url
        own = ["--bind", "127.0.0.1", "--port", str(port), "--dir", str(folder)]
        self._command = [system_program("redis-server", "valkey-server"), *arguments, *own]

    def start(self) -> None:
        self.process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        until(self._answers, "the broker to start", 30)

    def kill(self) -> None:
        """Its contents are lost."""
        self.process.kill()
        self.process.wait()

    def _answers(self) -> bool:
        with suppress(redis.ConnectionError), redis.Redis.from_url(self.url, retry=None) as connection:
            return connection.ping()
        return False
