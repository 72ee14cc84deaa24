"""What typing, pasting and the buttons of a form do to its document."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from tremora_frontend.forms.codes import Code, parsed, shown
from tremora_frontend.forms.paths import Path, free_name, key_at, keys_of, put, remove, rename, value_at
from tremora_frontend.forms.shape import Shape

MOST_PASTED_ROWS = 1000


def shape_at(shape: Shape, document: Any, path: Path) -> Shape:
    for step in path:
        shape, document = shape.child(document, key_at(document, step)), value_at(document, [step])
    return shape


def take_values(document: Any, shape: Shape, fields: Sequence[tuple[Mapping[str, Any], Any]]) -> bool:
    """Writes the values that differ from the document, and tells whether the form has to be drawn again."""
    redraw = False
    # A new kind replaces its whole part, so it comes after the fields of the old one.
    for field, given in sorted(fields, key=lambda pair: (pair[0]["code"] == "kind", -len(pair[0]["path"]))):
        path, code = json.loads(field["path"]), field["code"]
        if code in ("group", "source", "key"):
            continue
        current = value_at(document, path)
        if code == "kind":
            redraw |= _change_kind(document, path, shape_at(shape, document, path), given)
        elif (given or None) != (shown(code, current) or None):
            put(document, path, parsed(code, given))
    return redraw


def new_names(document: Any, fields: Sequence[tuple[Mapping[str, Any], Any]]) -> list[tuple[Path, str]]:
    """The entries whose name was edited, each with the new one."""
    typed = [(json.loads(field["path"]), (given or "").strip()) for field, given in fields if field["code"] == "key"]
    return [(path, name) for path, name in typed if name != keys_of(document, path)[-1]]


def perform(document: Any, shape: Shape, action: Mapping[str, Any]) -> None:
    match action["verb"]:
        case "put":
            put(document, action["path"], action["value"])
        case "remove":
            for path in action["paths"]:
                remove(document, path)
        case "add":
            _add(document, action["path"], shape_at(shape, document, action["path"]), action.get("name"))
        case "extend":
            lists = {key: value_at(document, [*action["path"], key]) or [None] for key in action["lists"]}
            count = max(map(len, lists.values()))
            for key, values in lists.items():
                put(document, [*action["path"], key, count], values[-1])
        case "weigh":
            _weigh(document, action["path"])
        case "paste":
            _paste(document, shape, action)


def _change_kind(document: Any, path: Path, shape: Shape, kind: str | None) -> bool:
    current = value_at(document, path)
    current = current if isinstance(current, dict) else {}
    shape = next(branch for branch in shape.branches if branch.sort == "tagged")
    if kind == shown("kind", current.get(shape.tag)):
        return False
    if kind not in shape.variants:
        put(document, path, None)
        return True
    old, new = shape.fitting(current).properties, shape.variants[kind].properties
    # A key carries over only if it means the same: `mean` does, but `ground` is a channel here and a filter there.
    kept = {key: value for key, value in current.items() if key in old and key in new and key != shape.tag}
    kept = {
        key: value for key, value in kept.items() if (old[key].sort, old[key].help) == (new[key].sort, new[key].help)
    }
    put(document, path, shape.blank(kind) | kept)
    return True


def _weigh(document: Any, path: Path) -> None:
    """Makes a name the first term of a weighted sum, or a sum its first name."""
    current = value_at(document, path)
    if isinstance(current, dict):
        put(document, path, next(iter(current), None))
    else:
        put(document, path, {} if current is None else {str(current): 1})


def _add(document: Any, path: Path, shape: Shape, name: str | None = None) -> None:
    current = value_at(document, path)
    shape = shape.fitting(current)
    if shape.sort == "list":
        put(document, [*path, len(current or [])], shape.item.blank())
        return
    stem = str(path[-1]).replace("analyses", "analysis_").removesuffix("s") if isinstance(path[-1], str) else "entry"
    put(document, path, {**(current or {}), name or free_name(stem, list(current or {})): shape.item.blank()})


def _paste(document: Any, shape: Shape, action: Mapping[str, Any]) -> None:
    path, lines = action["path"], action["text"].strip("\r\n").splitlines()[:MOST_PASTED_ROWS]
    table = shape_at(shape, document, path)
    for row, line in enumerate(lines, start=action["row"]):
        while "lists" not in action and len(value_at(document, path) or []) <= row:
            _add(document, path, table)
        for key, text in zip(action["columns"][action["column"] :], line.split("\t"), strict=False):
            if key == "*":
                rename(value_at(document, path), row, text.strip())
            elif key is not None:
                cell = [*path, key, row] if "lists" in action else [*path, row, *([key] if key else [])]
                code: Code = "number" if shape_at(shape, document, cell).numeric else "text"
                put(document, cell, parsed(code, text))
