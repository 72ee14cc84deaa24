"""Where a running analysis keeps its finished parts, so that another worker can resume it or help with it."""

from typing import Protocol


class Ledger(Protocol):
    """Shared by all who work on one job. Keys start with the analysis' name, and a key's content never depends on
    who computed it, so saving one twice is harmless."""

    def load(self, key: str) -> bytes | None: ...

    def save(self, key: str, content: bytes) -> None: ...

    def claim(self, key: str) -> bool:
        """Whether the caller is to compute this part: nobody else who is alive has claimed it."""

    def offer(self, analysis: str, parts: int) -> None:
        """Says that this many independent parts are about to start, so that idle workers may join."""
