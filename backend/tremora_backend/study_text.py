"""Fills in where a study's records come from, and leaves the rest of its text as it was written."""

import json
from collections.abc import Mapping

import yaml


def with_sources(text: str, key: str, sources: Mapping[str, str]) -> str:
    """`text` with `key: source` added to the entry of each record in `sources`."""
    root = yaml.compose(text)
    records = next((value for name, value in (root.value if root else []) if name.value == "records"), None)
    for name, entry in reversed(records.value if records else []):
        if name.value in sources:
            pair, at = f"{key}: {json.dumps(sources[name.value])}", entry.start_mark.index
            if entry.flow_style:
                text = f"{text[: at + 1]}{pair}{', ' if entry.value else ''}{text[at + 1 :]}"
            else:
                text = f"{text[:at]}{pair}\n{' ' * entry.start_mark.column}{text[at:]}"
    return text
