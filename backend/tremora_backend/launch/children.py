"""What `tremora serve` starts beside itself."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from tremora_backend.config import Config
from tremora_backend.store.database import Database, data_folder


def local_broker(data_dir: Path) -> str:
    """The address of an empty queue in the data folder. The database has every job, so none is lost."""
    folder = data_folder(data_dir) / "queue"
    # The data folder may be one of the user's own, so only Tremora's queues go.
    for queue in folder.glob("tremora.*/"):
        shutil.rmtree(queue, ignore_errors=True)
    return folder.as_uri()


def child_environment(config: Config, database: Database, broker_url: str) -> dict[str, str]:
    shared = {"TREMORA_BROKER_URL": broker_url, "TREMORA_DATA_DIR": str(config.data_dir)}
    return os.environ | shared | {"TREMORA_DATABASE_URL": database.url.render_as_string(hide_password=False)}


@contextmanager
def storing_examples(environment: Mapping[str, str]) -> Iterator[None]:
    """Each example is one transaction, so what is cut off here is stored at the next start."""
    command = [sys.executable, "-P", "-m", "tremora_backend.launch.demo"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, env=environment, start_new_session=True) as child:
        try:
            yield
        finally:
            child.terminate()


@contextmanager
def local_workers(count: int, environment: Mapping[str, str]) -> Iterator[None]:
    # In sessions of their own, Ctrl-C does not reach them, and they are stopped in the right order.
    tether = [sys.executable, "-I", str(Path(__file__).with_name("tether.py"))]
    command = [*tether, sys.executable, "-P", "-m", "tremora_backend", "worker"]
    children = [
        subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, start_new_session=True) for _ in range(count)
    ]
    try:
        yield
    finally:
        for child in children:
            assert child.stdin
            child.stdin.close()
        for child in children:
            child.wait()
