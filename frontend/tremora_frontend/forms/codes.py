"""Between a value in a document and what its input shows. A field's id names its code."""

import json
import re
from typing import Any, Literal, TypeAlias

import yaml

from tremora.errors import InputError
from tremora.study.documents import read_document

# `numbers` is a list, and `some` is one number or a list. `key` is the name of an entry, and `kind` the tag of a union.
Code: TypeAlias = Literal[
    "text", "number", "numbers", "some", "choice", "pick", "picks", "yaml", "key", "kind", "group", "source"
]
_WHOLE = re.compile(r"[-+]?[0-9]{1,15}")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
# A comma with no space after it may be a decimal comma. It is left in, so that the value is refused and not misread.
_BETWEEN_ITEMS = re.compile(r"(?:,\s+|[;\t\n]\s*)(?![^()]*\))")


def shown(code: Code, value: Any) -> Any:
    match code:
        case "picks":
            return [str(each) for each in value or []]
        case "choice":
            return None if value is None else json.dumps(value)
        case "pick" | "kind":
            return None if value is None else str(value)
        case "yaml":
            flow = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=10**9)
            return "" if value is None else flow.strip()[1:-1]
    if isinstance(value, list):
        return ", ".join(shown("text", each) for each in value)
    return "" if value is None else _number_text(value) if isinstance(value, float) else str(value)


def parsed(code: Code, given: Any) -> Any:
    """None where the field is empty."""
    if isinstance(given, str):
        given = given.strip()
    if given in (None, "", []):
        return None
    match code:
        case "number":
            return int(given) if _WHOLE.fullmatch(given) else float(given) if _DECIMAL.fullmatch(given) else given
        case "numbers" | "some":
            items = [parsed("number", item) for item in _BETWEEN_ITEMS.split(given) if item.strip()]
            return items[0] if code == "some" and len(items) == 1 else items
        case "choice":
            return json.loads(given)
        case "yaml":
            try:
                return read_document(given)
            except InputError:
                return given
    return given


def _number_text(value: float) -> str:
    text = f"{value:.15g}"
    if abs(value) >= 1e6 and text.endswith("000"):
        return re.sub(r"\.?0*e\+0?", "e", f"{value:.14e}")
    return text
