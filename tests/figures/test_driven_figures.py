"""Drawings and histories show what holds a structure and what drives it."""

import numpy as np
import pytest

import tremora
from tremora.figures import result_figures
from tremora.figures.driving import driving_channels
from tremora.figures.structure import structure_figure
from tremora.records import SourceFile

DAMPING = {"kind": "modal", "ratio": 0.05}
BEAM = {
    "kind": "beam",
    "nodes": {
        "west": {"x": 0, "support": "fixed"},
        "span": {"x": 10},
        "bent": {"x": 20, "spring": 2e8},
        "east": {"x": 40, "support": "pinned", "rotational_spring": 1e9},
    },
    "rigidity": 5e10,
    "mass_per_length": 14000,
    "damping": DAMPING,
}
BUILDING = {"kind": "shear_building", "masses": [2e4] * 2, "stiffnesses": [3e7] * 2, "heights": 3, "damping": DAMPING}


def drawn(structure, **analyses):
    return structure_figure(tremora.parse_study({"structure": structure}), driving=driving_channels(analyses))


def named(figure):
    return {trace.name: trace for trace in figure.data if trace.name}


def test_each_kind_of_support_is_drawn_at_its_node():
    traces = named(drawn(BEAM))
    assert [traces[name].x for name in ("fixed", "pinned", "rotational spring")] == [(0,), (40,), (40,)]
    assert traces["spring"].x[0] == 20


def test_supports_and_forces_carry_their_channels():
    inputs = {"east": {"q.a": 0.5, "q.b": -1}, "west": "q.<b>", "gone": "q.a", "bent": None}
    update = {"data": [{"ground": "q.free", "inputs": inputs}, {"inputs": {"west": "later.<b>"}}]}
    figure = drawn(BEAM, updated=update, test={"forces": {"span": "q.hammer"}}, runs={"inputs": ["k"]})
    traces = named(figure)
    assert (traces["input"].x, traces["force"].x) == ((0, 40), (10,))
    assert traces["input"].text == ("west: q.&lt;b&gt;; later.&lt;b&gt;", "east: 0.5 q.a − q.b")
    assert [trace.text for trace in figure.data if trace.mode == "text"] == [("&lt;b&gt;", "0.5 a − b"), ("hammer",)]
    assert "ground motion: free" in figure.layout.xaxis.title.text


@pytest.mark.parametrize(
    ("base", "parts"),
    [
        (None, set()),
        ({"sway": {"stiffness": 2e8, "mass": 3e4}}, {"sway spring"}),
        ({"sway": {"stiffness": 2e8, "mass": 3e4, "damping": 1e6}}, {"sway spring", "sway dashpot"}),
        ({"rocking": {"stiffness": 5e9, "inertia": 2e5, "damping": 1e7}}, {"rocking spring", "rocking dashpot"}),
    ],
)
def test_a_base_has_only_the_springs_and_dashpots_that_were_given(base, parts):
    assert set(named(drawn(BUILDING | {"base": base}))) == parts


@pytest.mark.parametrize(
    ("structure", "driven", "rows"),
    [
        (BEAM, {"ground": "q.a"}, ["ground"]),
        (BEAM, {"forces": {"span": "q.f"}}, ["force at span"]),
        (BEAM, {"ground": "q.a", "inputs": {"east": "q.b"}}, ["ground", "support east"]),
        (
            BEAM,
            {"inputs": {"west": "q.a", "bent": "q.a", "east": "q.b"}},
            ["support west", "support bent", "support east"],
        ),
        (BUILDING, {"inputs": {"x": "q.a", "rocking": {"q.b": 0.1}}}, ["support x", "support rocking"]),
    ],
)
def test_a_simulation_shows_what_acted_and_nothing_else(structure, driven, rows):
    values = np.random.default_rng(1).standard_normal((500, 3))
    lines = [",".join(map(str, [0.02 * step, *row])) for step, row in enumerate(values)]
    record = tremora.read_record(SourceFile("q.csv", "\n".join(["time (s),a (m/s2),b (m/s2),f (N)", *lines]).encode()))
    study = {
        "structure": structure,
        "responses": {"top": {"quantity": "acceleration", "at": "span" if structure is BEAM else 2}},
        "records": {"q": {}},
        "analyses": {"shaken": {"kind": "simulate", **driven}},
    }
    result = tremora.run(tremora.parse_study(study), records={"q": record})["shaken"]
    assert [trace.name for trace in result_figures(result)["histories"].data] == [*rows, "top"]
