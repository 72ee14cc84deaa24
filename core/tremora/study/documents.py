"""YAML and JSON text as plain data, read so that nothing is taken for something else.

Beyond `yaml.safe_load`: a repeated key is an error, `010` is ten, `on`, `no` and `1:30` stay text, a decimal comma is
not taken for a separator, and size, nesting and aliases are bounded.
"""

import re
from collections.abc import Hashable
from itertools import pairwise
from typing import Any

import yaml

from tremora.errors import InputError
from tremora.records.text import Document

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
_WITH_COMMA = re.compile(r"[-+]?(?:0|[1-9]\d*),\d+(?:[eE][-+]?\d+)?")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
# Text from a web page has no-break spaces where YAML needs plain ones.
_LAYOUT_BLANKS = re.compile(r"^[ \xa0]+|(?<=[:,-])[ \xa0]+|\xa0+(?=[:#]|\r?$)", re.MULTILINE)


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
            _check_commas(node)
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


class _Dumper(yaml.SafeDumper):
    """Quotes text that either `_Loader` or another YAML reader would take for something else, such as 09 or no."""


for _name, _pattern in _SCALARS.items():
    for _side in (_Loader, _Dumper):
        _side.add_implicit_resolver(_TAG + _name, re.compile(f"^(?:{_pattern})$"), None)
_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value))
# JSON escapes some characters as two halves, which YAML leaves apart.
_Loader.add_constructor(_TAG + "str", lambda _, node: node.value.encode("utf-16", "surrogatepass").decode("utf-16"))


def read_document(source: str | bytes) -> Any:
    if len(source) > MAX_STUDY_BYTES:
        raise InputError(f"the study is larger than {MAX_STUDY_BYTES // 10**6} MB, which is the limit")
    text = (_decode(source) if isinstance(source, bytes) else source).lstrip("\ufeff")
    if "\xa0" in text:
        text = _LAYOUT_BLANKS.sub(lambda blanks: " " * len(blanks[0]), text)
    if text.lstrip().startswith("{"):
        # JSON may be indented with tabs, which YAML forbids.
        text = text.replace("\t", " ")
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"this is not valid YAML: {_with_hint(error, text)}", _line(error.problem_mark)) from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:
        raise InputError(f"this is not a YAML or JSON study: {str(error).splitlines()[0]:.200}") from None


def write_document(data: Any) -> str:
    """YAML that `read_document` turns back into `data`."""
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)


def _decode(content: bytes) -> str:
    # An editor may have put a Western letter into UTF-8. Only names and comments depend on any of this.
    text = content.decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if 0 < 2 * strays < sum(not letter.isascii() for letter in text) and b"\0" not in content:
        return _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) % 256]).decode("cp1252", "replace"), text)
    return content.decode(Document("study", content).encoding, "replace")


def _check_commas(node: yaml.Node) -> None:
    """Refuses `{a: 0,5}`, `[0,05]` and `[1,5, 2,5]`. Nothing tells `[1,5]` from two numbers."""
    if isinstance(node, yaml.MappingNode):
        pairs = [(left, key) for (_, left), (key, right) in pairwise(node.value) if right.value == ""]
        split = [pair for pair in pairs if _may_be_one_number(*pair)]
    elif isinstance(node, yaml.SequenceNode):
        tight = [pair for pair in pairwise(node.value) if _may_be_one_number(*pair)]
        touching = [_touch(*pair) for pair in pairwise(node.value)]
        are_pairs = len(tight) > 1 and not any(map(all, pairwise(touching)))
        split = [pair for pair in tight if are_pairs or re.match(r"0\d", pair[1].value)]
    else:
        return
    for left, right in split:
        raise InputError(
            f"'{left.value},{right.value}' would be read as two numbers; write decimals with a point and thousands "
            "without a mark, or put a blank after the comma",
            _line(left.start_mark),
        )


def _touch(left: yaml.Node, right: yaml.Node) -> bool:
    return bool(left.end_mark.index + 1 == right.start_mark.index)


def _may_be_one_number(left: yaml.Node, right: yaml.Node) -> bool:
    are_numbers = left.tag == _TAG + "int" and right.tag in (_TAG + "int", _TAG + "float")
    return are_numbers and _touch(left, right) and bool(_WITH_COMMA.fullmatch(f"{left.value},{right.value}"))


def _with_hint(error: yaml.MarkedYAMLError, text: str) -> str:
    problem = " ".join(part for part in (error.context, error.problem) if part)
    if "'\\t'" in problem:
        return "it holds a tab; indent with spaces"
    if text.lstrip().startswith("```"):
        return "it is inside a code fence; remove the lines with ```"
    if re.search(r"^[ \t]*//", text, re.MULTILINE):
        return f"{problem}; a comment starts with #, not with //"
    if error.context_mark and error.problem_mark and error.context_mark.line != error.problem_mark.line:
        return f"{problem}; look at the brackets and indentation from line {error.context_mark.line + 1} on"
    return problem


def _line(mark: Any) -> str:
    return f"line {mark.line + 1}" if mark else ""
