"""A study's inputs as tables, taken from its document so that every kind of part is covered."""

from collections.abc import Iterator, Mapping
from typing import Any

from tremora.report.wording import key_text
from tremora.results import Cell, Table

_NOT_INPUTS = ("version", "name", "description", "analyses")


def input_tables(document: Mapping[str, Any]) -> list[Table]:
    return [
        settings_table(key_text(key), part)
        for key, part in document.items()
        if key not in _NOT_INPUTS and isinstance(part, Mapping) and part
    ]


def settings_table(title: str, settings: Mapping[str, Any]) -> Table:
    rows: list[list[Cell]] = []
    for key, value in _given(settings):
        # Nodes, floors and devices each get a line.
        parts = value.items() if isinstance(value, Mapping) else enumerate(value, 1) if isinstance(value, list) else ()
        listed = dict(parts)
        if listed and all(isinstance(each, Mapping) for each in listed.values()):
            rows += [[f"{key}: {name}", _inline(each)] for name, each in listed.items()]
        else:
            rows.append([key, _inline(value)])
    return Table(title=title, columns=["Name", "Value"], rows=rows)


def _given(settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    given = ((key, value) for key, value in settings.items() if value not in (None, [], {}))
    return iter(sorted(given, key=lambda pair: pair[0] != "kind"))


def _inline(value: Any, nested: bool = False) -> str:
    if isinstance(value, Mapping):
        text = ", ".join(f"{key}: {_inline(each, True)}" for key, each in _given(value))
        return f"({text})" if nested else text
    if isinstance(value, list):
        text = ", ".join(_inline(each, True) for each in value)
        return f"[{text}]" if nested else text
    return f"{value:.12g}" if isinstance(value, float) else str(value)
