"""Celery's messages as files in a folder, for one machine without a Redis server.

Kombu's own `filesystem` transport lets a reader see half a message, and needs a further package on Windows.
"""

import json
import secrets
import time
from contextlib import suppress
from pathlib import Path
from queue import Empty
from typing import Any
from urllib.parse import quote

from kombu.transport import virtual

_LONGEST_WAIT_SECONDS = 0.2


class _Channel(virtual.Channel):  # type: ignore[misc]
    # Lost messages are sent again, so one that was taken need not be put back.
    do_restore = False

    def _put(self, queue: str, message: Any, **_: Any) -> None:
        folder = self._folder(queue)
        folder.mkdir(parents=True, exist_ok=True)
        draft = folder / f"{time.time_ns():020}-{secrets.token_hex(4)}.draft"
        try:
            draft.write_text(json.dumps(message))
            draft.rename(draft.with_suffix(".json"))
        finally:
            draft.unlink(missing_ok=True)

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        for path in sorted(self._messages(queue)):
            # Of workers that read the same file, only one can delete it.
            with suppress(OSError, ValueError):
                content = path.read_bytes()
                path.unlink()
                return json.loads(content)
        raise Empty

    def _size(self, queue: str) -> int:
        return len(self._messages(queue))

    def _messages(self, queue: str) -> list[Path]:
        return list(self._folder(queue).glob("*.json"))

    def _folder(self, queue: str) -> Path:
        return Path(self.connection.client.transport_options["folder"], quote(queue, safe=""))


class Transport(virtual.Transport):  # type: ignore[misc]
    Channel = _Channel
    driver_type = driver_name = "folder"
    polling_interval = 0.03

    def drain_events(self, connection: Any, timeout: float | None = None) -> None:
        """A worker notices that it is to stop only between these calls."""
        super().drain_events(connection, timeout and min(timeout, _LONGEST_WAIT_SECONDS))
