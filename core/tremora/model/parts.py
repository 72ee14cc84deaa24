"""Parts of a study that refer to other analyses, and how to find them however deep they lie."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, TypeVar

from pydantic import BaseModel

from tremora.quantities import Real
from tremora.settings import Settings

_Part = TypeVar("_Part")


class Deferred(Real):
    """An expression with names that only its analysis knows, and therefore checks."""


class UsesResults(Settings):
    """An analysis, or any part of one, that reads earlier results from `context.results`."""

    # The kinds of analysis that it can name.
    result_kinds: ClassVar[tuple[str, ...]]

    def results_used(self) -> Mapping[str, str]:
        """The analyses that it names, by their place."""
        return {}


def parts_of(node: object, kind: type[_Part], place: str = "") -> Iterator[tuple[str, _Part]]:
    """`node` and everything below it that is a `kind`, with its place."""
    if isinstance(node, kind):
        yield place.lstrip("."), node
    if isinstance(node, BaseModel | Mapping):
        for key, child in dict(node).items():
            yield from parts_of(child, kind, f"{place}.{key}")
    elif isinstance(node, list | tuple):
        for index, child in enumerate(node):
            yield from parts_of(child, kind, f"{place}[{index}]")
