"""Parts of a study that refer to other analyses."""

from collections.abc import Mapping
from typing import ClassVar

from tremora.quantities import Real
from tremora.settings import Settings


class Deferred(Real):
    """An expression with names that only its analysis knows, and therefore checks."""


class UsesResults(Settings):
    """An analysis, or any part of one, that reads earlier results from `context.results`."""

    # The kinds of analysis that it can name.
    result_kinds: ClassVar[tuple[str, ...]]

    def results_used(self) -> Mapping[str, str]:
        """The analyses that it names, by their place."""
        return {}
