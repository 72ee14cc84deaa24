"""The Celery application. It takes its settings from the environment, so that a spawned child finds the same."""

import gc
import os
import secrets
import socket
import sys
import warnings
from functools import cache
from typing import Any

from celery import bootsteps, signals
from celery.exceptions import SecurityWarning
from celery.worker import state

import tremora
from tremora_backend.broker import HELP_TASK, LONG_QUEUE, NEW_QUEUE, RUN_TASK, Broker, celery_app, own_queue
from tremora_backend.config import load_config
from tremora_backend.logs import configure_logs
from tremora_backend.store.database import Database, database_url, open_database
from tremora_worker.attempt import Station
from tremora_worker.presence import Presence
from tremora_worker.running import help_with, lead

config = load_config()
app = celery_app(str(config.broker_url))
app.conf.update(
    # `_FreeSlotsOnly` sets the limit.
    worker_prefetch_multiplier=0,
    # The slot of a process that has died counts as taken for this long.
    worker_lost_wait=1,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    broker_channel_error_retry=True,
    # A job outlives the broker, and the database says when it is to stop.
    worker_cancel_long_running_tasks_on_connection_loss=False,
    worker_enable_prefetch_count_reduction=False,
    worker_enable_remote_control=False,
    worker_redirect_stdouts=False,
    worker_proc_alive_timeout=60,
)


class _FreeSlotsOnly(bootsteps.StartStopStep):  # type: ignore[misc]
    """A worker takes a message only when it has a free slot, as `worker_disable_prefetch` does for Redis alone.

    Counting unacknowledged messages would do that too, but an acknowledgement that fails while the broker is away is
    never counted, and the worker would take none again.
    """

    requires = ("celery.worker.consumer.tasks:Tasks",)

    def start(self, consumer: Any) -> None:
        consumer.task_consumer.channel.qos.can_consume = lambda: len(state.reserved_requests) < config.worker_slots


@cache
def _station(worker_id: str, _process: int) -> Station:
    return Station(worker_id, config, Database(database_url(config)), Broker(str(config.broker_url)))


def _run(task: Any, job_id: str) -> None:
    lead(_station(task.request.hostname, os.getpid()), job_id)


def _help(task: Any, job_id: str, analysis: str) -> None:
    help_with(_station(task.request.hostname, os.getpid()), job_id, analysis)


def _configure_logs(**_: Any) -> None:
    configure_logs(config)


app.task(name=RUN_TASK, bind=True)(_run)
app.task(name=HELP_TASK, bind=True)(_help)
signals.setup_logging.connect(_configure_logs)


def main() -> None:
    configure_logs(config)
    worker_id = f"{secrets.token_hex(4)}@{socket.gethostname()}"
    presence = Presence(Station(worker_id, config, open_database(config, pooled=False), Broker(str(config.broker_url))))
    # Loads every kind of analysis once, before the slots are forked.
    tremora.parse_study({}, folder=None)
    # The collector would copy the shared memory into every slot, and take seconds to go through it at exit.
    gc.freeze()
    app.steps["consumer"].update([_FreeSlotsOnly, presence.step()])
    signals.worker_shutting_down.connect(presence.retire_soon)
    # Celery warns against root because of pickled messages, which are not accepted here.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    worker = app.Worker(
        hostname=worker_id,
        queues=[NEW_QUEUE, LONG_QUEUE, own_queue(worker_id)],
        concurrency=config.worker_slots,
        pool_cls="threads" if sys.platform == "win32" else "prefork",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    sys.exit(worker.exitcode)
