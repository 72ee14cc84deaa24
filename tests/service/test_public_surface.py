"""A program or study that worked with a release works today: the public surface only grows."""

import json
from typing import Annotated, Literal

import pytest
from pydantic import Field, TypeAdapter, create_model

from tests.service.samples import SURFACES
from tests.service.samples.surface import breaches, function_tree, schema_tree, surface


@pytest.fixture(scope="module")
def today():
    return surface(imported=True)


@pytest.mark.parametrize(
    ("path", "part"),
    [
        pytest.param(path, part, id=f"{path.parent.name}-{part}")
        for path in SURFACES
        for part in json.loads(path.read_bytes())
    ],
)
def test_all_that_a_release_offered_is_still_offered(today, path, part):
    if found := breaches(json.loads(path.read_bytes())[part], today[part], part):
        pytest.fail("\n".join([f"This breaks what worked with {path.parent.name}:", *found]), pytrace=False)


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        (lambda study, seed=0, *, only=None, fast=False: None, []),
        (lambda study=None, seed=0, only=None: None, []),
        (lambda study, seed=0: None, ["run(only) is gone"]),
        (lambda study, seed, *, only=None: None, ["run(seed) is now required"]),
        (lambda study, *, seed=0, only=None: None, ["run(seed) is no longer at position 2"]),
        (lambda model, seed=0, *, only=None: None, ["run(study) is gone", "run(model) is new and required"]),
    ],
)
def test_a_changed_argument_is_named(now, expected):
    assert breaches(function_tree(lambda study, seed=0, *, only=None: None), function_tree(now), "run") == expected


def tree(annotation):
    schema = TypeAdapter(annotation).json_schema()
    return schema_tree(schema, schema)


def model(kind=None, **changes):
    fields = {"size": (int, 1), "scale": (Literal["linear", "log"], "log")} | changes
    tag = {"kind": (Literal[kind], kind)} if kind else {}
    return create_model("Renamed" if changes else "First", **tag, **{key: each for key, each in fields.items() if each})


def union(*members):
    return Annotated[members[0] | members[1], Field(discriminator="kind")]


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        (model("a", size=(float | None, None), scale=(str, ""), more=(dict[str, model(k=(int, ...))], {})), []),
        (model("a", size=None), ["<kind=a>.size is gone"]),
        (model("a", size=(int, ...)), ["<kind=a>.size is now required"]),
        (model("a", size=(str, "")), ["<kind=a>.size:integer is gone"]),
        (model("a", more=(int, ...)), ["<kind=a>.more is new and required"]),
        (model("a", scale=(Literal["log"], "log")), ['<kind=a>.scale="linear" is gone']),
        (model("c"), ["<kind=a> is gone"]),
    ],
)
def test_a_changed_key_is_named_whatever_its_class_is_called(now, expected):
    other = model("b", other=(int, ...))
    assert breaches(tree(union(model("a"), other)), tree(union(now, other))) == expected


def test_an_object_may_gain_a_kind_that_need_not_be_given():
    assert breaches(tree(model()), tree(model("a"))) == []
    assert breaches(tree(model()), tree(union(model("a"), model("b")))) == [".kind is new and required"]
