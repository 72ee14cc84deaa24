"""Every fault in a study is refused with its place and its mend."""

import copy
import json

import numpy as np
import pytest

import tremora
from tests.support.studies import frame_data, frame_record, frame_study, results
from tremora.study.documents import read_document, write_document

SWEEP = {
    "kind": "sweep",
    "add_devices": [{"kind": "tmd", "at": 2, "mass": 0.05, "frequency_hz": "f", "damping_ratio": 0.1}],
    "vary": {"f": {"low": 1, "high": 3}},
    "limit": "drift",
}
ANALYSES = {"fit": {"kind": "update", "data": frame_data()}, "risk": {"kind": "reliability"}, "tune": SWEEP}
GOOD = frame_study(variables={"f": 2}, analyses=ANALYSES)
DROP = object()


def changed(path, value):
    study = node = json.loads(json.dumps(GOOD))
    *steps, last = (int(step) if step.isdecimal() else step for step in path.split("."))
    for step in steps:
        node = node[step]
    if value is DROP:
        del node[last]
    else:
        node[last] = copy.deepcopy(value)
    return study


@pytest.mark.parametrize(
    ("path", "value", "place", "words"),
    [
        ("structure.masses.1", -2, "structure.masses[1]", "greater than 0, not -2"),
        ("structure.masses.0", "1 - 2 * k1", "structure.masses[0]", "is -1 at the nominal values"),
        ("structure.masses.0", "k3", "structure.masses[0]", "unknown name 'k3'"),
        ("structure.masses.0", "__import__('os').getcwd()", "structure.masses[0]", "not plain arithmetic"),
        ("structure.masses", [1], "structure.stiffnesses", "2 stiffnesses for 1 masses"),
        ("structure.mass", [1, 1], "structure.mass", "did you mean 'masses'"),
        ("structure.kind", "shear", "structure", "unknown kind 'shear'"),
        ("structure.damping.ratio", 5, "structure.damping.ratio", "write 5 % as 0.05"),
        ("structure.damping.ratio", [0.01] * 3, "structure.damping.ratio", "3 ratios for 2 modes"),
        ("structure.damping", DROP, "structure.damping", "required"),
        ("parameters.k1.high", 0.1, "parameters.k1.high", "greater than `low`"),
        (
            "parameters.k1",
            {"distribution": "normal", "mean": 1, "std": 1, "cov": 1},
            "parameters.k1.cov",
            "exactly one",
        ),
        ("parameters.pi", {"distribution": "exponential", "mean": 1}, "parameters.pi", "meaning of its own"),
        ("variables.k1", 1, "variables.k1", "rename"),
        ("responses.roof.at", 3, "responses.roof.at", "unknown level '3'"),
        ("responses.drift.at", 0, "responses.drift.at", "level 0 is the ground"),
        ("responses.drift.quantity", "bent_shear", "responses.drift.quantity", "has no bent_shear"),
        ("limits.drift.responses", ["drift", "roof"], "limits.drift.responses", "one threshold cannot bound"),
        ("limits.drift.responses", ["drif"], "limits.drift.responses[0]", "did you mean 'drift'"),
        ("limits.drift.margin", "1 - k1", "limits.drift.margin", "not both"),
        ("hazard", DROP, "analyses.risk", "needs a `hazard`"),
        ("hazard.dt", 1e-9, "hazard.dt", "steps"),
        ("hazard.envelope", {"kind": "double_exponential", "decay": 2, "rise": 1}, "hazard.envelope", "`rise`"),
        ("analyses.risk.states", ["fitt"], "analyses.risk.states[0]", "did you mean 'fit'"),
        ("analyses.risk.states", ["tune"], "analyses.risk.states[0]", "unknown state"),
        ("analyses.risk.method", {"kind": "rice", "samples": 100}, "analyses.risk.method.samples", "unknown key"),
        ("analyses.risk.method", {"kind": "form"}, "analyses.risk.method", "use `auto`"),
        ("analyses.prior", {"kind": "reliability"}, "analyses.prior", "built-in state"),
        ("analyses.fit.data.0.ground", "quake.ground", "analyses.fit.data[0].ground", "unknown record 'quake'"),
        ("analyses.fit.data.0.ground", "event.base", "analyses.fit.data[0].ground", "unknown channel 'base'"),
        ("analyses.fit.data.0.measured.drift", "event.1", "analyses.fit.data[0].measured.drift", "channel in m"),
        ("analyses.fit.data.0.measured.roof", "event.floor", "analyses.fit.data[0].measured.roof", "already used"),
        ("analyses.fit.data.0.window", {"start": 50}, "analyses.fit.data[0].window.start", "from 0 to 9.98 s"),
        ("analyses.fit.data", frame_data() * 2, "analyses.fit.data[1]", "count twice"),
        (
            "analyses.fit.data",
            [*frame_data("roof", window={"end": 6}), *frame_data(window={"start": 5})],
            "analyses.fit.data[1]",
            "count twice",
        ),
        ("analyses.fit.assume", {"k1": 1, "k2": 1}, "analyses.fit", "depend on no parameter"),
        ("analyses.tune.add_devices.0.at", 7, "analyses.tune.add_devices[0].at", "unknown level"),
        ("analyses.tune.add_devices.0.frequency_hz", 2, "analyses.tune.vary.f", "does not depend on 'f'"),
        ("analyses.tune.vary.f.low", -1, "analyses.tune.vary.f.low", "greater than 0"),
        ("version", 2, "version", "should be 1"),
    ],
)
def test_a_fault_is_named_with_its_place(path, value, place, words):
    with pytest.raises(tremora.InputError) as refusal:
        tremora.check(tremora.parse_study(changed(path, value)), frame_record(steps=500))
    (problem,) = refusal.value.problems
    assert problem.place == place
    assert words in problem.message


def test_a_mechanism_gives_no_number():
    with pytest.raises(tremora.TremoraError, match="mechanism"):
        results(changed("structure.stiffnesses.0", 0), only="risk", records=frame_record())


def test_a_storey_without_stiffness_has_no_shear():
    study = changed("structure.stiffnesses.0", 0)
    study["responses"]["drift"]["quantity"] = "storey_shear"
    with pytest.raises(tremora.InputError, match=r"responses.drift.at: .*device_force"):
        tremora.parse_study(study)


def test_a_prior_of_impossible_structures_is_refused():
    study = changed("parameters.k1", {"distribution": "normal", "mean": -9, "std": 1, "nominal": 1})
    with pytest.raises(tremora.AnalysisError, match=r"analyses.fit: only 0 of .*'400 \* k1'"):
        results(study, only="fit", records=frame_record())


def test_channels_that_share_no_time_are_refused(tmp_path):
    for name, start in (("base", 0), ("roof", 100)):
        rows = np.column_stack([start + 0.02 * np.arange(100), np.sin(np.arange(100))])
        np.savetxt(tmp_path / f"{name}.csv", rows, delimiter=",", header="time (s),x (m/s2)", comments="")
    study = changed("records", {name: {"file": f"{name}.csv"} for name in ("base", "roof")})
    study["analyses"]["fit"]["data"] = [{"kind": "time_history", "ground": "base", "measured": {"roof": "roof"}}]
    with pytest.raises(tremora.InputError, match="shares no time"):
        tremora.check(tremora.parse_study(study, tmp_path))


def test_the_service_s_studies_name_no_path():
    with pytest.raises(tremora.InputError, match=r"records.event.file: .*upload"):
        tremora.parse_study(changed("records.event.file", "event.csv"), folder=None)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name: a\nname: b\n", "line 2: 'name' is given twice"),
        ("variables:\n\tx: 1\n", "line 2: .*tab"),
        ("variables: {x: 1\nname: a\n", "line 2: this is not valid YAML"),
        ("limits:\n  g: {margin: min(1, 2)}\n", "needs quotes"),
        ("name: !!python/object/apply:os.getcwd []\n", "not valid YAML"),
        ("a: &a [*a]\n", "refers to the part that holds it"),
        ("a: " + "[" * 100 + "]" * 100, "nested more than"),
        ("a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(25)), "aliases"),
        ("- 1\n", "a study is a document"),
        ("", "a study is a document"),
    ],
    ids=range(10),
)
def test_faulty_text_is_refused(text, words):
    with pytest.raises(tremora.InputError, match=words):
        tremora.parse_study(text)


def test_yaml_takes_nothing_for_something_else():
    found = read_document("{a: 010, b: 1e7, c: on, d: 1:30, e: 2024-05-17, f: true, g: }")
    assert found == {"a": 10, "b": 1e7, "c": "on", "d": "1:30", "e": "2024-05-17", "f": True, "g": None}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("write", [write_document, lambda data: json.dumps(data, indent="\t")], ids=["yaml", "json"])
def test_a_study_reads_the_same_however_it_was_saved(encoding, write, tmp_path):
    study = tremora.parse_study({**GOOD, "name": "Brücke"}, tmp_path)
    (tmp_path / "study").write_bytes(write(study.document()).replace("\n", "\r\n").encode(encoding))
    assert tremora.load_study(tmp_path / "study") == study
