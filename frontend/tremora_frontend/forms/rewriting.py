"""Writes an edited document back into its YAML text, so that comments and the layout of the rest stay."""

import json
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import yaml

from tremora.errors import InputError
from tremora.study.documents import read_document, write_document


def plain_document(text: str) -> dict[str, Any] | None:
    """None while the text cannot be read. Aliases are written out, so that an edit changes one place."""
    try:
        read = read_document(text)
        return json.loads(json.dumps(read, default=str)) if isinstance(read, dict) else None
    except (InputError, TypeError):
        return None


def rewritten(text: str, old: dict[str, Any], new: dict[str, Any]) -> str:
    """`text` holds `old`. The least change that reads back as `new` is taken."""
    comments: dict[int, str] = {}
    with suppress(yaml.YAMLError):
        root, comments = yaml.compose(text, yaml.SafeLoader), _comments(text)
        for attempt in _attempts(text, root, old, new, comments) if root else ():
            if _same(plain_document(attempt), new):
                return attempt
    return "".join(f"{comment}\n" for comment in comments.values()) + write_document(new)


def _attempts(text: str, root: yaml.Node, old: Any, new: Any, comments: dict[int, str]) -> Iterator[str]:
    patched = text
    for (start, end), value in sorted(dict(_changed_scalars(root, old, new)).items(), reverse=True):
        patched = patched[:start] + write_document([value]).strip()[1:-1] + patched[end:]
    yield patched
    if _is_block(root, old):
        lines = text.splitlines()
        yield "\n".join(_entries(lines, range(len(lines)), root, old, new, comments, set())) + "\n"
        # The edit was to a part that others repeat, so each of them has to be written out.
        links = (each for each in yaml.scan(text) if isinstance(each, yaml.AnchorToken | yaml.AliasToken))
        linked = {each.start_mark.line for each in links}
        yield "\n".join(_entries(lines, range(len(lines)), root, old, new, comments, linked)) + "\n"


def _changed_scalars(node: yaml.Node, old: Any, new: Any) -> Iterator[tuple[tuple[int, int], Any]]:
    if _same(old, new):
        return
    if isinstance(node, yaml.ScalarNode) and not isinstance(new, dict | list):
        yield (node.start_mark.index, node.end_mark.index), new
    elif isinstance(node, yaml.SequenceNode) and isinstance(old, list) and isinstance(new, list):
        for each in zip(node.value, old, new, strict=False):
            yield from _changed_scalars(*each)
    elif isinstance(node, yaml.MappingNode) and isinstance(old, dict) and isinstance(new, dict):
        for pairs in zip(node.value, old.items(), new.items(), strict=False):
            for each in zip(*pairs, strict=True):
                yield from _changed_scalars(*each)


def _entries(
    lines: list[str], span: range, node: yaml.Node, old: Any, new: Any, comments: dict[int, str], stale: set[int]
) -> list[str]:
    """The lines of a mapping with one entry to a line or more. Entries with a `stale` line are written anew."""
    indent, start, written = " " * node.value[0][0].start_mark.column, span.start, {}
    ends = [*(key.start_mark.line for key, _ in node.value[1:]), span.stop]
    renamed = {was: now for was, now in zip(old, new, strict=False) if was not in new and now not in old}
    for (key, value), was, end in zip(node.value, old, ends, strict=True):
        first, name = key.start_mark.line, renamed.get(was, was)
        # Comments and blank lines belong to the entry below them.
        while end - 1 > first and lines[end - 1].strip() in ("", comments.get(end - 1)):
            end -= 1
        above, own, start = lines[start:first], range(first, end), end
        if name not in new:
            continue
        if name == was and _same(old[was], new[name]) and stale.isdisjoint(own):
            written[name] = above + lines[first:end]
        elif name == was and _is_block(value, old[was], below=first) and isinstance(new[name], dict) and new[name]:
            inside = _entries(lines, own[1:], value, old[was], new[name], comments, stale)
            written[name] = [*above, lines[first], *inside]
        else:
            moved = [indent + comments[line] for line in own if line in comments]
            written[name] = above + moved + _entry(name, new[name], indent)
    kept = [line for name, value in new.items() for line in written.get(name) or _entry(name, value, indent)]
    return kept + lines[start : span.stop]


def _entry(name: str, value: Any, indent: str) -> list[str]:
    # The list at the end keeps a lone scalar from being set in braces.
    text = write_document({name: value, f"{name[:1]}\t": []})
    return textwrap.indent(text, indent).splitlines()[:-1]


def _is_block(node: yaml.Node, value: Any, below: int = -1) -> bool:
    if not isinstance(node, yaml.MappingNode) or node.flow_style:
        return False
    return bool([key.value for key, _ in node.value] == list(value) and node.value[0][0].start_mark.line > below)


def _comments(text: str) -> dict[int, str]:
    """By line. They are what lies between the tokens."""
    comments, index, line = {}, 0, 0
    for token in yaml.scan(text):
        for offset, gap in enumerate(text[index : token.start_mark.index].splitlines()):
            if "#" in gap:
                comments[line + offset] = gap.strip()
        if token.end_mark.index > index:
            index, line = token.end_mark.index, token.end_mark.line
    return comments


def _same(one: Any, other: Any) -> bool:
    """In the same order, too."""
    return json.dumps(one) == json.dumps(other)
