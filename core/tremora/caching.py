"""Results that take seconds to work out, and that a study asks for again each time it is parsed."""

from collections.abc import Callable, Hashable
from threading import RLock
from typing import Generic, TypeVar

from pydantic import BaseModel

from tremora.attachments import Attachment
from tremora.settings import parts_of

_Kept = TypeVar("_Kept")


class Recent(Generic[_Kept]):
    """Keeps the results that were used last. Threads wait for one another, so that no work is done twice."""

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, RLock()
        self._kept: dict[Hashable, _Kept] = {}

    def get(self, key: Hashable, work: Callable[[], _Kept]) -> _Kept:
        with self._lock:
            result = self._kept[key] = self._kept.pop(key) if key in self._kept else work()
            if len(self._kept) > self._most:
                del self._kept[next(iter(self._kept))]
            return result


def fingerprint(settings: BaseModel, without: set[str] | None = None) -> Hashable:
    """Equal for settings that say the same, and whose files hold the same."""
    return settings.model_dump_json(exclude=without), *(each.sha256 for _, each in parts_of(settings, Attachment))
