"""Messages to the workers. A message only says where to look: the database decides who runs what.

So a message may be lost or arrive twice, and nothing here raises when the broker is away.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from urllib.request import url2pathname

from celery import Celery
from kombu.transport import TRANSPORT_ALIASES

RUN_TASK, HELP_TASK = "tremora.run", "tremora.help"
# Workers take from both in turn, so that neither new jobs nor those that have stepped aside for them starve.
NEW_QUEUE, LONG_QUEUE = "tremora.new", "tremora.long"

_log = logging.getLogger(__name__)
_INVITATION_SECONDS = 60


def celery_app(url: str) -> Any:
    app = Celery("tremora", broker=url, set_as_current=False)
    app.conf.update(accept_content=["json"], task_serializer="json", task_ignore_result=True, task_publish_retry=False)
    if url.startswith("file:"):
        TRANSPORT_ALIASES["folder"] = "tremora_backend.folder_transport:Transport"
        folder = url2pathname(url.removeprefix("file:"))
        app.conf.update(broker_url="folder://localhost", broker_transport_options={"folder": folder})
    elif url.startswith("sqla+"):
        from kombu.transport.sqlalchemy import Transport

        Transport.polling_interval = 0.1
    return app


def own_queue(worker_id: str) -> str:
    return f"tremora.worker.{worker_id}"


class Broker:
    def __init__(self, url: str) -> None:
        self._app = celery_app(url)
        timeouts = {"socket_timeout": 2, "socket_connect_timeout": 2, "max_retries": 0}
        self._options = timeouts if url.startswith("redis") else {}
        self._answered = True

    def send(self, job_ids: Iterable[str], queue: str = NEW_QUEUE) -> None:
        if listed := list(job_ids):
            with self._connection_errors_logged(), self._connect() as connection:
                for job_id in listed:
                    self._app.send_task(RUN_TASK, [job_id], queue=queue, connection=connection)

    def invite(self, worker_ids: Iterable[str], job_id: str, analysis: str) -> None:
        with self._connection_errors_logged(), self._connect() as connection:
            for queue in map(own_queue, worker_ids):
                options = {"queue": queue, "expires": _INVITATION_SECONDS, "connection": connection}
                self._app.send_task(HELP_TASK, [job_id, analysis], **options)

    def length(self, queue: str = NEW_QUEUE) -> int | None:
        """The number of messages that wait, or None while the broker is away."""
        with self._connection_errors_logged(), self._connect() as connection:
            return int(self._app.amqp.queues[queue](connection.default_channel).queue_declare().message_count)
        return None

    def _connect(self) -> Any:
        return self._app.connection_for_write(transport_options=self._options).ensure_connection(max_retries=0)

    @contextmanager
    def _connection_errors_logged(self) -> Iterator[None]:
        try:
            yield
        # Each transport has errors of its own.
        except Exception as error:
            if self._answered:
                _log.warning("the broker does not answer, and jobs wait until it does: %s", error)
            self._answered = False
        else:
            self._answered = True
