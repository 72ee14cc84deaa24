"""The reference studies against their independently computed values."""

import json

import pytest

import tremora
from tests.support.marks import long_unless
from tests.support.shared import SHARED, needs_shared

pytestmark = needs_shared
EXPECTED = json.loads((SHARED / "studies/expected.json").read_text()) if SHARED.is_dir() else {}
LONG = {"bridge_tmd.yaml", "shake_table.yaml", "ten_storey.yaml"}


def values_at(node, keys):
    if not keys:
        return [node]
    children = node if keys[0] == "*" else [node[int(keys[0]) if isinstance(node, list) else keys[0]]]
    return [value for child in children for value in values_at(child, keys[1:])]


@pytest.mark.parametrize("name", long_unless(EXPECTED.keys() - LONG, EXPECTED))
def test_a_reference_study_matches(name):
    results = tremora.run(tremora.load_study(SHARED / "studies" / name), seed=7)
    analyses = {key: result.model_dump(mode="json") for key, result in results.items()}
    for path, wanted in EXPECTED[name].items():
        found = values_at(analyses, path.split("."))
        for want in wanted if isinstance(wanted, list) else [wanted]:
            assert min(abs(value - want["value"]) for value in found) <= want["within"], (path, found, want)
