"""Edits without a browser: names are followed, comments stay, and the starters give what was asked for."""

import copy
import json
from dataclasses import replace

import numpy as np
import pytest

import tremora
from tests.support.manual import code_blocks
from tests.support.shared import SHARED, needs_shared
from tremora.examples import example, list_examples
from tremora.figures.structure import nominal_frequencies_hz
from tremora.records import power_spectra, transfer_function
from tremora_frontend.editor.choices import StudyChoices
from tremora_frontend.editor.references import follow_name
from tremora_frontend.editor.starting_model import first_frequency, starting_model
from tremora_frontend.editor.starting_risk import starting_risk
from tremora_frontend.editor.steps import step_of
from tremora_frontend.forms.paths import put, remove, rename, value_at
from tremora_frontend.forms.rewriting import plain_document, rewritten
from tremora_frontend.forms.shape import Shape

STUDY = Shape.of(tremora.Study.model_json_schema())
TEXTS = {each.key: each.text for each in list_examples()} | {"manual": code_blocks("studies.md", "yaml")[0]}
PARTS = ("parameters", "variables", "responses", "limits", "analyses", "records")
COMMENTED = """\
# From the drawings of 1974.
name: "Hall # 2"
parameters:
  # Cracked concrete.
  k1: &prior {distribution: lognormal, median: 1, cov: 0.2}  # a guess
  k2: *prior

structure:
  kind: shear_building
  masses:
    - 2e4  # with screed
    - 1e4  # roof
  stiffnesses: [2.9e7 * k1, 2.9e7 * k2]
# The end.
"""


def renamed(document, keys, old, new):
    follow_name(document, STUDY, keys, old, new)
    mapping = value_at(document, keys)
    assert rename(mapping, list(mapping).index(old), new)


@pytest.mark.parametrize("key", TEXTS)
def test_every_name_of_a_study_can_be_changed_and_changed_back(key):
    original = plain_document(TEXTS[key])
    document = copy.deepcopy(original)
    places = [*([part] for part in PARTS), ["structure", "nodes"], ["structure", "bents"]]
    names = [(keys, name) for keys in places for name in value_at(document, keys) or ()]
    for number, (keys, name) in enumerate(names):
        renamed(document, keys, name, f"new{number}")
    new_names = {name.encode(): b"new%d" % number for number, (_, name) in enumerate(names)}

    def with_renamed_columns(name):
        file = example(key).attachment_files()[name]
        header, newline, rows = file.content.partition(b"\n")
        return replace(
            file, content=b",".join(new_names.get(cell, cell) for cell in header.split(b",")) + newline + rows
        )

    tremora.parse_study(document, attachments=with_renamed_columns)
    assert plain_document(rewritten(TEXTS[key], original, document)) == document
    for number, (keys, name) in enumerate(names):
        renamed(document, keys, f"new{number}", name)
    assert json.dumps(document) == json.dumps(original)


def test_only_the_uses_of_a_name_follow_it():
    document = {
        "name": "e7",
        "parameters": {"e7": {}, "e77": {}},
        "structure": {"kind": "building_3d", "places": {"x1": [0, "2.e7 * e7 + 3e7 * e77"]}},
        "responses": {"e7": {"quantity": "drift", "at": "2.x1.x"}, "top": {}},
        "limits": {"top": {"responses": ["e7", "top"]}, "room": {"margin": "0.1 - top"}},
    }
    renamed(document, ["parameters"], "e7", "k")
    renamed(document, ["responses"], "top", "roof")
    renamed(document, ["structure", "places"], "x1", "corner")
    assert document == {
        "name": "e7",
        "parameters": {"k": {}, "e77": {}},
        "structure": {"kind": "building_3d", "places": {"corner": [0, "2.e7 * k + 3e7 * e77"]}},
        "responses": {"e7": {"quantity": "drift", "at": "2.corner.x"}, "roof": {}},
        "limits": {"top": {"responses": ["e7", "roof"]}, "room": {"margin": "0.1 - roof"}},
    }


@pytest.mark.parametrize(("kind", "points"), [("beam", "nodes"), ("bent_bridge", "bents")])
def test_inputs_and_forces_follow_their_points_and_records(kind, points):
    def study(point, record):
        driven = {
            "inputs": {point: f"{record}.a", "state": {f"{record}.a": 0.5, "other.a": 0.5}},
            "forces": {point: {f"{record}.b": 2}},
        }
        analyses = {
            "inputs": {"kind": "simulate", "state": "a", **driven},
            "updated": {"kind": "update", "data": [{"kind": "time_history", **driven}]},
            "after": {"kind": "residual", "events": {"first": driven}},
            "runs": {"kind": "plan", "inputs": ["a"]},
        }
        structure = {"kind": kind, points: {point: {}, "state": {}}}
        return json.loads(json.dumps({"structure": structure, "records": {record: {}}, "analyses": analyses}))

    document = study("a", "a")
    renamed(document, ["structure", points], "a", "west")
    renamed(document, ["records"], "a", "quake")
    assert document == study("west", "quake")


def test_a_force_follows_its_place_and_a_direction_does_not():
    shaken = {"kind": "simulate", "inputs": {"twist": "test.a"}, "forces": {"2.twist.x": "test.b"}}
    document = {"structure": {"kind": "building_3d", "places": {"twist": [0, 1]}}, "analyses": {"shaken": shaken}}
    renamed(document, ["structure", "places"], "twist", "corner")
    assert document["analyses"]["shaken"] == shaken | {"forces": {"2.corner.x": "test.b"}}


def test_a_problem_leads_to_the_step_that_holds_its_field():
    update = {"kind": "update", "data": [{"kind": "time_history", "measured": {}}]}
    document = {"analyses": {"updated": update, "shaken": {"kind": "simulate"}}}
    assert step_of("analyses.updated.data[0].inputs.west", document) == "sensors"
    assert step_of("analyses.shaken.ground", document) == "analyses"
    assert step_of("analyses.shaken.ground", None) == "analyses"


@pytest.mark.parametrize(
    ("part", "old", "new"),
    [
        *(("parameters", "lower", new) for new in ("2", "pi", "damper_hz", "my k")),
        ("analyses", "updated", "prior"),
        ("records", "event", "a.b"),
    ],
)
def test_a_name_that_would_change_the_meaning_is_refused(part, old, new):
    document = plain_document(TEXTS["frame"])
    with pytest.raises(tremora.InputError, match=new):
        follow_name(document, STUDY, [part], old, new)
    assert document == plain_document(TEXTS["frame"])


def edited(text, edit):
    document = plain_document(text)
    edit(document)
    written = rewritten(text, plain_document(text), document)
    assert json.dumps(plain_document(written)) == json.dumps(document)
    return written


def test_a_new_value_or_name_changes_nothing_else_in_the_text():
    assert edited(COMMENTED, lambda it: put(it, ["structure", "masses", 1], 5)) == COMMENTED.replace("1e4", "5")
    assert edited(COMMENTED, lambda it: renamed(it, ["parameters"], "k1", "low")) == COMMENTED.replace("k1", "low")
    added = edited(COMMENTED, lambda it: put(it, ["structure", "damping", "kind"], "none"))
    assert added == COMMENTED.replace("# The end", "  damping: {kind: none}\n# The end")


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (["parameters", "k1", "cov"], 0.5),
        (["parameters", "k2", "nominal"], 1),
        (["structure", "masses", 2], 3),
        (["structure", "stiffnesses", 0], "max(k1, 2)"),
        (["structure", "kind"], None),
        (["description"], "two\n\n# lines"),
        (["name"], "1e3"),
    ],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_comments_outlast_any_edit(path, value, ending):
    written = edited(COMMENTED.replace("\n", ending), lambda it: put(it, path, value))
    for comment in ("From the drawings", "Cracked concrete", "a guess", "with screed", "roof", "The end"):
        assert written.count(f"# {comment}") == 1


def test_a_comment_goes_with_its_entry():
    written = edited(COMMENTED, lambda it: remove(it, ["parameters", "k1"]))
    assert "Cracked" not in written
    assert "- 2e4  # with screed" in written


@pytest.mark.parametrize("storeys", [1, 2, 7, 42])
def test_the_starting_model_has_the_frequency_that_was_asked_for_and_no_made_up_hazard(storeys):
    made = starting_model(storeys, 1.7, 250_000, "event.ground", "event.roof")
    study = tremora.parse_study(made | {"records": {"event": {}}})
    assert np.min(nominal_frequencies_hz(study)) == pytest.approx(1.7, rel=5e-4)
    assert (study.hazard, study.limits, list(study.analyses)) == (None, {}, ["updated"])


def test_the_starting_hazard_peaks_at_the_acceleration_that_was_asked_for():
    document = starting_model(3, 2, 1e5, None, None)
    document |= starting_risk(document, tremora.parse_study(document), 0.3, 0.02)
    assert document["limits"] == {"drift": {"responses": ["drift1", "drift2", "drift3"], "threshold": 0.02}}
    assert document["analyses"]["damper"]["add_devices"][0]["mass"] == 0.02 * 3e5
    document["analyses"]["shaking"] = {"kind": "motions", "samples": 100}
    motions = tremora.run(tremora.parse_study(document), only="shaking", seed=1)["shaking"].motions
    assert np.mean([each.peak for each in motions]) == pytest.approx(0.3 * 9.81, rel=0.05)


@needs_shared
def test_the_first_frequency_of_real_buildings_is_found_among_the_noise():
    folder = SHARED / "data" / "structures"
    office = tremora.read_record(folder / "bishop-2storey-office" / "nn00725272_ce54388r.zip")
    logger = {"units": "m/s2", "time": {"column": "SampleTimeFine", "units": "us"}}
    table, roof = (
        tremora.read_record(folder / "frame-3storey-flexible" / f"northridge_{name}.csv", logger).channel("Acc_X")
        for name in ("floor0_table", "floor3")
    )
    pairs = {3.1: (office.channel("ch8"), office.channel("ch3")), 3.69: (table, roof)}
    for published, (ground, top) in pairs.items():
        measured = first_frequency(transfer_function(ground, top), power_spectra([top]).spectra[0])
        assert measured == pytest.approx(published, abs=0.1)


def test_a_node_that_an_added_device_ties_to_the_ground_is_offered_as_a_support():
    nodes = {"a": {"x": 0, "support": "pinned"}, "b": {"x": 5}, "c": {"x": 9, "support": "pinned"}}
    beam = {"kind": "beam", "nodes": nodes, "rigidity": 1e9, "mass_per_length": 500, "damping": {"kind": "none"}}
    damper = {"kind": "viscous", "between": ["ground", "b"], "coefficient": 1e4}
    analyses = {"bare": {"kind": "simulate"}, "damped": {"kind": "simulate", "add_devices": [damper]}}
    choices = StudyChoices({"structure": beam, "analyses": analyses})
    assert [list(choices(["analyses", name, "inputs", "*"])) for name in analyses] == [["a", "c"], ["a", "b", "c"]]
