"""The forms without a browser: they cover the whole study model, and change only what was edited."""

import copy
import json
from dataclasses import replace

import pytest
from dash.development.base_component import Component

import tremora
from tremora.examples import list_examples
from tremora.study.documents import write_document
from tremora_frontend.editor.steps import FORM
from tremora_frontend.forms.codes import parsed, shown
from tremora_frontend.forms.edits import new_names, perform, take_values
from tremora_frontend.forms.form import Draft, field_errors
from tremora_frontend.forms.inputs import Spot, field_id
from tremora_frontend.forms.layout import body_of
from tremora_frontend.forms.shape import Shape

STUDY = Shape.of(tremora.Study.model_json_schema())
EXAMPLES = {each.key: Draft(text=each.text).document() for each in list_examples()}


def components(view):
    if isinstance(view, list):
        for child in view:
            yield from components(child)
    elif isinstance(view, Component):
        yield view
        yield from components(getattr(view, "children", None))


def drawn(document, shape=STUDY):
    return list(components(body_of(Spot("study", document, shape, lambda _: None))))


def fields_of(document, shape=STUDY):
    fields = [(each.id, getattr(each, "value", None)) for each in drawn(document, shape) if hasattr(each, "id")]
    assert len({json.dumps(field) for field, _ in fields}) == len(fields)
    return fields


@pytest.mark.parametrize("key", EXAMPLES)
def test_a_form_that_is_left_alone_changes_nothing_and_needs_no_yaml(key):
    document = copy.deepcopy(EXAMPLES[key])
    fields = fields_of(document)
    assert not take_values(document, STUDY, fields)
    assert not new_names(document, fields)
    assert json.dumps(document) == json.dumps(EXAMPLES[key])
    # A response's place is typed as it is written, since it may be a weighted sum.
    assert [field["path"] for field, _ in fields if field["code"] == "yaml" and '"at"' not in field["path"]] == []


def kinds():
    tagged = {}

    def visit(shape, seen):
        for branch in shape.branches:
            if branch.sort == "tagged":
                for name, variant in branch.variants.items():
                    if (key := f"{variant.schema['title']}-{name}") not in tagged:
                        tagged[key] = branch, name
                        visit(variant, seen)
            elif branch.sort == "object" and branch.schema["title"] not in seen:
                for child in branch.properties.values():
                    visit(child, {*seen, branch.schema["title"]})
            elif branch.sort in ("list", "mapping"):
                visit(branch.item, seen)

    visit(STUDY, set())
    return tagged


@pytest.mark.parametrize(("union", "kind"), kinds().values(), ids=kinds())
def test_every_setting_of_every_kind_has_an_input_or_a_button(union, kind):
    shape, document = STUDY.at({"type": "object", "properties": {"part": union.schema}}), {"part": union.blank(kind)}
    paths = [json.loads(field["path"]) for field, _ in fields_of(document, shape)]
    actions = [json.loads(text) for each in drawn(document, shape) if (text := getattr(each, "data-action", None))]
    reached = {path[1] for path in (*paths, *(action.get("path", []) for action in actions)) if len(path) > 1}
    assert set(union.variants[kind].properties) - reached <= {union.tag, "file"}
    for action in actions:
        changed = copy.deepcopy(document)
        perform(changed, shape, action)
        assert fields_of(changed, shape)


@pytest.mark.parametrize("junk", [3, "text", [1, [2]], {"kind": "unheard of"}, {"a": {"b": []}}, [{"kind": 4}], None])
def test_a_document_in_any_disorder_can_be_drawn_and_is_left_as_it_is(junk):
    frame = EXAMPLES["frame"]
    documents = [frame | {key: junk} for key in frame]
    documents += [frame | {"structure": frame["structure"] | {key: junk}} for key in frame["structure"]]
    for document in documents:
        edited = copy.deepcopy(document)
        take_values(edited, STUDY, fields_of(edited))
        assert edited == document


def test_a_new_kind_keeps_the_settings_that_mean_the_same():
    document = copy.deepcopy(EXAMPLES["frame"])
    assert take_values(document, STUDY, [(field_id("study", ["hazard"], "kind"), "kanai_tajimi")])
    kept = {key: value for key, value in EXAMPLES["frame"]["hazard"].items() if key != "high_pass"}
    assert document["hazard"] == kept | {"kind": "kanai_tajimi"}


def test_renaming_keeps_the_order_and_the_other_edits_and_never_overwrites(monkeypatch):
    said = []
    monkeypatch.setattr("tremora_frontend.forms.form.notify", lambda text, _: said.append(text))
    text = "variables: {a: 1, b: 2}\nlimits: {room: {margin: a - b}}"
    ids = [field_id("study", ["variables", 0], code) for code in ("key", "number")]
    ids.append(field_id("study", ["limits", 0, "margin"], "number"))
    form, stored = replace(FORM, draw=lambda _: None), Draft(text=text).model_dump()
    assert form._edit(["b", "1", "a - b"], [], ids, stored)[0]["text"] == text
    assert said == ["'a' keeps its name: 'b' is taken; choose another name"]
    changed = form._edit(["c", "5", "a - b"], [], ids, stored)[0]["text"]
    assert changed == "variables: {c: 5, b: 2}\nlimits: {room: {margin: c - b}}"


@pytest.mark.parametrize("given", ["a.b", {"a.b": 0.5, "a.c": -0.5}, {}, None, 3, [1], {"a.b": [1]}, {"a.b": None}])
def test_an_input_of_any_form_is_left_as_it_is(given):
    document = {"analyses": {"shaken": {"kind": "simulate", "inputs": {"west": given}, "forces": {"2": given}}}}
    edited = copy.deepcopy(document)
    fields = fields_of(edited)
    take_values(edited, STUDY, fields)
    assert not new_names(edited, fields)
    assert edited == document


def test_a_channel_becomes_a_weighted_sum_and_back():
    document = {"analyses": {"shaken": {"kind": "simulate", "inputs": {"west": "quake.a"}}}}
    for expected in ({"quake.a": 1}, "quake.a"):
        perform(document, STUDY, {"verb": "weigh", "path": ["analyses", 0, "inputs", 0]})
        assert document["analyses"]["shaken"]["inputs"] == {"west": expected}


def test_a_paste_names_and_adds_nodes():
    document = {"structure": {"kind": "beam", "nodes": {}}}
    target = {"path": ["structure", "nodes"], "columns": ["*", "x", "mass"], "row": 0, "column": 0}
    perform(document, STUDY, {"verb": "paste", "text": "3\t0\t1E+03\r\n1\t2.5\t\r\n", **target})
    nodes = Draft(text=write_document(document)).document()["structure"]["nodes"]
    assert list(nodes.items()) == [("3", {"x": 0, "mass": 1000}), ("1", {"x": 2.5})]


@pytest.mark.parametrize("text", ["0,05", "20,000", "1.000,5"])
def test_a_comma_inside_a_number_is_refused_and_not_guessed(text):
    document = copy.deepcopy(EXAMPLES["frame"])
    document["structure"]["damping"]["ratio"] = parsed("some", text)
    with pytest.raises(tremora.InputError) as refusal:
        tremora.parse_study(document)
    ids = [field for field, _ in fields_of(document)]
    errors = field_errors(document, ids, refusal.value.problems)
    assert list(errors) == ['some["structure", "damping", "ratio"]']


@pytest.mark.parametrize("value", [2.9e7, 1e21, 1234567.5, 1e-9, 0.1, -3e6, [0.02, "max(a, b)", 3]])
def test_what_is_shown_reads_back_the_same(value):
    assert parsed("some", shown("some", value)) == value
