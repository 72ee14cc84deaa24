"""The examples of the study reference run, and the docs link only to pages that exist."""

import re
from pathlib import Path

import numpy as np

import tremora
from tests.support.manual import code_blocks

ROOT = Path(__file__).parents[2]


def test_the_first_study_runs():
    found = tremora.run(tremora.parse_study(code_blocks("studies.md", "yaml")[0]))
    assert found["risk"].limits["drift"]["prior"].pf > found["risk"].limits["drift"]["nominal"].pf > 0
    assert not found["damper"].optimum["nominal"].at_edge


def test_the_examples_of_inputs_hold():
    bridge, building = map(tremora.parse_study, code_blocks("inputs.md", "yaml"))
    shaking = np.random.default_rng(1).standard_normal(500)
    quake = tremora.Record.from_arrays({"free_field": shaking, "footing": shaking[::-1]}, 0.01)
    assert tremora.run(bridge, records={"quake": quake})["shaken"].responses["bearing"].peak > 0
    assert list(building.structure.supports()) == ["x", "rocking"]


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(code_blocks("studies.md", "python")[0], {})
    assert (tmp_path / "posterior.html").exists()


def test_the_example_of_reading_a_record_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("plotly.graph_objects.Figure.show", lambda figure: figure.write_html("shown.html"))
    (tmp_path / "roof.csv").write_text("time (s),roof\n" + "".join(f"{n / 100},{n % 7 / 50}\n" for n in range(500)))
    scope = {}
    exec(code_blocks("records.md", "python")[0], scope)
    assert (tmp_path / "shown.html").exists()
    assert scope["record"].options == {"units": "g", "processing": [{"kind": "detrend", "order": 1}]}


def test_links_lead_somewhere():
    for page in (*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")):
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
