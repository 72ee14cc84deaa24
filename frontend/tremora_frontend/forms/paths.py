"""Places in a document.

A path steps through objects by key, and through lists and mappings by position. So a field keeps its path when the
name of its entry is edited.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

Path: TypeAlias = Sequence[str | int]


def key_at(container: Any, step: str | int) -> str | int:
    if isinstance(container, dict) and isinstance(step, int) and step < len(container):
        return str(list(container)[step])
    return step


def keys_of(document: Any, path: Path) -> list[str | int]:
    """`path` with the names of a mapping's entries in place of their positions."""
    keys = []
    for step in path:
        keys.append(key_at(document, step))
        document = _child(document, keys[-1])
    return keys


def value_at(document: Any, path: Path) -> Any:
    for step in path:
        document = _child(document, key_at(document, step))
    return document


def place_of(document: Any, path: Path) -> str:
    """As the core names it in its errors."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys_of(document, path)).lstrip(".")


def put(document: Any, path: Path, value: Any) -> None:
    """Makes whatever is missing on the way. None takes a key out of an object, and leaves a gap elsewhere."""
    key = key_at(document, path[0])
    if isinstance(document, list):
        if not isinstance(key, int):
            return
        document.extend([None] * (key + 1 - len(document)))
    if len(path) > 1:
        if not isinstance(_child(document, key), dict | list):
            document[key] = [] if isinstance(path[1], int) else {}
        put(document[key], path[1:], value)
    elif value is None and isinstance(path[0], str):
        document.pop(key, None)
    else:
        document[key] = value


def remove(document: Any, path: Path) -> None:
    container = value_at(document, path[:-1])
    key = key_at(container, path[-1])
    if isinstance(container, dict):
        container.pop(key, None)
    elif isinstance(container, list) and isinstance(key, int) and key < len(container):
        del container[key]


def rename(mapping: dict[str, Any], position: int, name: str) -> bool:
    """Keeps the order. A name that is empty or taken is refused, since an entry would be lost."""
    if not name or name in mapping:
        return False
    entries = [(name if index == position else key, value) for index, (key, value) in enumerate(mapping.items())]
    mapping.clear()
    mapping.update(entries)
    return True


def free_name(stem: str, taken: Sequence[str]) -> str:
    return next(name for number in range(1, len(taken) + 2) if (name := f"{stem}{number}") not in taken)


def _child(container: Any, key: str | int) -> Any:
    if isinstance(container, list):
        return container[key] if isinstance(key, int) and key < len(container) else None
    return container.get(key) if isinstance(container, dict) else None
