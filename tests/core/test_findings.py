"""A finding has a code that names its cause."""

import re
from pathlib import Path

import tremora
from tests.support.studies import frame_study, results
from tremora.findings import Code
from tremora.results import Finding


def test_each_code_is_its_name_in_kebab_case_and_has_a_meaning():
    for name, code in Code.__members__.items():
        assert code == name.lower().replace("_", "-")
        assert re.fullmatch(r"[A-Z].+\.", code.meaning)


def test_every_code_is_used_and_none_is_made_up():
    sources = "".join(path.read_text(encoding="utf-8") for path in Path(tremora.__file__).parent.rglob("*.py"))
    assert set(re.findall(r"\bCode\.([A-Z_]+)", sources)) == set(Code.__members__)


def test_a_result_keeps_its_codes_and_opens_without_them():
    study = frame_study(records={}, analyses={"motions": {"kind": "motions", "samples": 1}})
    study["parameters"]["spare"] = study["parameters"]["k1"]
    stored = results(study)["motions"].model_dump(mode="json")
    (finding,) = stored["verdict"]["findings"]
    assert (finding["code"], finding["topic"], finding["level"]) == ("unused-parameter", "model", "caution")
    finding["code"] = "of-a-later-release"
    assert tremora.parse_result(stored).verdict.findings[0].code == "of-a-later-release"
    del finding["code"]
    assert tremora.parse_result(stored).verdict.findings[0].code is None


def test_a_finding_is_told_by_its_code_and_without_one_by_its_topic():
    gap = Finding(level="caution", code="record-gap", topic="records", text="")
    old = Finding(level="caution", topic="records", text="")
    assert [each.is_about(Code.RECORD_WARNING) for each in (gap, old)] == [False, True]
    assert not old.is_about(Code.MIXING)
