"""`tremora serve`: the API and the dashboard in this process, with workers beside it."""

import gc
import logging
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from tremora.errors import InputError
from tremora.threads import thread_count
from tremora_backend.broker import Broker
from tremora_backend.config import Config, is_loopback
from tremora_backend.errors import UnavailableError
from tremora_backend.launch.children import child_environment, local_broker, local_workers, storing_examples
from tremora_backend.launch.health import own_host
from tremora_backend.launch.working import check_broker_url
from tremora_backend.logs import configure_logs
from tremora_backend.store import tokens
from tremora_backend.store.database import Database, open_database

if TYPE_CHECKING:
    from tremora_backend.service import Service

_log = logging.getLogger(__name__)


def serve(config: Config, workers: int, demo: bool) -> None:
    thread_count()
    if config.broker_url:
        check_broker_url(config.broker_url)
    database = open_database(config)
    _check_access(config, database)
    with ExitStack() as stack:
        stack.callback(database.engine.dispose)
        listener = stack.enter_context(_listen(config))
        configure_logs(config)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: sys.exit(0))
        broker_url = config.broker_url or local_broker(config.data_dir)
        environment = child_environment(config, database, broker_url)
        stack.enter_context(local_workers(workers, environment))
        # Imported only now, so that the workers start up meanwhile. There is no garbage among it to look for.
        gc.disable()
        from tremora_backend.launch.web import WebServer
        from tremora_backend.service import Service

        service = Service(config, database, Broker(broker_url))
        stack.enter_context(_upkeep(service))
        server = WebServer(service, _own_url(listener))
        if demo:
            stack.enter_context(storing_examples(environment))
        # What is loaded by now stays. Going through it would stall requests, and the exit, for up to a second.
        gc.freeze()
        gc.enable()
        server.run([listener])


def _check_access(config: Config, database: Database) -> None:
    with database.reading() as session:
        if config.login_required and not tokens.listed(session):
            reason = "a login is required" if is_loopback(config.host) else f"others could reach {config.host}"
            raise InputError(f"{reason}, and there is no token yet; make one with `tremora token create NAME`")


def _listen(config: Config) -> socket.socket:
    family = socket.AF_INET6 if ":" in config.host else socket.AF_INET
    try:
        listener = socket.create_server((config.host, config.port), family=family, backlog=2048)
    except (OSError, TypeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (")[0]
        message = f"cannot listen here: {reason}; choose another --port or --host"
        raise InputError(message, f"{config.host}:{config.port}") from None
    # Connections inherit this. Without it, the body of each answer waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _own_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = own_host(host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def _upkeep(service: "Service") -> Iterator[None]:
    from tremora_backend.store.upkeep import keep_up

    stopped = threading.Event()

    def repeat() -> None:
        while not stopped.is_set():
            try:
                keep_up(service.database, service.broker, service.config.lease_seconds)
            except UnavailableError as error:
                _log.warning("%s", error)
            except Exception:
                _log.exception("looking after the jobs failed")
            stopped.wait(service.config.lease_seconds / 10)

    thread = threading.Thread(target=repeat, name="tremora-upkeep", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join(5)
