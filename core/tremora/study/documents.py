"""YAML and JSON text as plain data, read so that nothing is taken for something else.

Beyond `yaml.safe_load`: a repeated key is an error, `010` is ten, `on`, `no` and `1:30` stay text, and size, nesting
and aliases are bounded.
"""

import json
import re
from collections.abc import Hashable
from typing import Any

import yaml

from tremora.errors import InputError

MAX_STUDY_BYTES = 2_000_000
MAX_NESTING = 30
MAX_VALUES = 200_000

_TAG = "tag:yaml.org,2002:"
_SCALARS = {
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,30}",
    "float": r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
    "null": r"~|null|Null|NULL|",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012  # PyYAML keeps these on the class

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.depth = 0
        self.sizes: dict[int, tuple[int, int]] = {}

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        mark, alias = self.peek_event().start_mark, self.check_event(yaml.AliasEvent)  # type: ignore[no-untyped-call]
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"the study is nested more than {MAX_NESTING} deep", _line(mark))
        node = super().compose_node(parent, index)
        self.depth -= 1
        if alias and id(node) not in self.sizes:
            raise InputError("this alias refers to the part that holds it", _line(mark))
        if node is not None and not alias:
            self._measure(node)
        return node

    def _measure(self, node: yaml.Node) -> None:
        children = node.value if isinstance(node, yaml.SequenceNode) else []
        if isinstance(node, yaml.MappingNode):
            children = [child for pair in node.value for child in pair]
            seen: set[Hashable] = set()
            for key, _ in node.value:
                if not isinstance(key, yaml.ScalarNode):
                    raise InputError("a key should be a name", _line(key.start_mark))
                if key.value in seen:
                    raise InputError(f"'{key.value}' is given twice; drop or rename one", _line(key.start_mark))
                seen.add(key.value)
        size = 1 + sum(self.sizes[id(child)][0] for child in children)
        depth = 1 + max((self.sizes[id(child)][1] for child in children), default=0)
        if size > MAX_VALUES or depth > MAX_NESTING:
            raise InputError(
                f"with its aliases written out, the study passes {MAX_VALUES:,} values or {MAX_NESTING} levels",
                _line(node.start_mark),
            )
        self.sizes[id(node)] = size, depth


for _name, _pattern in _SCALARS.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(f"^(?:{_pattern})$"), None)
_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value))


def read_document(source: str | bytes) -> Any:
    if len(source) > MAX_STUDY_BYTES:
        raise InputError(f"the study is larger than {MAX_STUDY_BYTES // 10**6} MB, which is the limit")
    text = (_decode(source) if isinstance(source, bytes) else source).lstrip("\ufeff")
    if text.lstrip().startswith("{"):
        # JSON may be indented with tabs, which YAML forbids.
        text = text.replace("\t", " ")
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"this is not valid YAML: {_with_hint(error)}", _line(error.problem_mark)) from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:
        raise InputError(f"this is not a YAML or JSON study: {str(error).splitlines()[0]:.200}") from None


def write_document(data: Any) -> str:
    """YAML that `read_document` turns back into `data`."""
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)


def _decode(content: bytes) -> str:
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _with_hint(error: yaml.MarkedYAMLError) -> str:
    problem = " ".join(part for part in (error.context, error.problem) if part)
    if "'\\t'" in problem:
        return "it holds a tab; indent with spaces"
    if error.context_mark and error.problem_mark and error.context_mark.line != error.problem_mark.line:
        return f"{problem}; look at the brackets and indentation from line {error.context_mark.line + 1} on"
    return problem


def _line(mark: Any) -> str:
    return f"line {mark.line + 1}" if mark else ""
