"""Every example of docs/retrofit.md holds together as part of a study."""

import numpy as np
import pytest
from scipy import signal

import tremora
from tests.retrofit.support import shaking, storeys
from tests.support.manual import code_blocks
from tremora.records import Record
from tremora.study.documents import read_document

FRAGMENTS = [read_document(block) for block in code_blocks("retrofit.md", "yaml")]
STRUCTURES = [each for each in FRAGMENTS if "structure" in each]
HAZARDS = [each for each in FRAGMENTS if "hazard" in each]
ANALYSES = [each for each in FRAGMENTS if each not in STRUCTURES + HAZARDS]
POINTS = {"shear_building": 2, "building_3d": "1.corner.x", "bent_bridge": "east"}


def test_the_page_has_only_the_examples_that_are_tried_here():
    assert (len(STRUCTURES), len(HAZARDS), len(ANALYSES)) == (3, 2, 3)
    assert not code_blocks("retrofit.md", "python")


@pytest.mark.parametrize("fragment", STRUCTURES, ids=lambda each: each["structure"]["kind"])
def test_a_structure_can_be_shaken(fragment):
    document = fragment | {
        "responses": {"drift": {"quantity": "drift", "at": POINTS[fragment["structure"]["kind"]]}},
        "records": {"quake": {}},
        "analyses": {"shaken": {"kind": "simulate", "ground": "quake"}},
    }
    found = tremora.run(tremora.parse_study(document), records={"quake": Record.from_arrays({"g": shaking()}, 0.01)})
    assert 1e-4 < found["shaken"].responses["drift"].peak < 0.1


@pytest.mark.parametrize("fragment", HAZARDS, ids=lambda each: each["hazard"]["kind"])
def test_a_hazard_can_be_previewed(fragment):
    channels = {"kobe": "north", "chile": "east", "loma": "only"}
    records = {name: Record.from_arrays({channel: shaking()}, 0.01) for name, channel in channels.items()}
    document = fragment | {
        "variables": {"intensity": 3},
        "records": {name: {} for name in records},
        "analyses": {"preview": {"kind": "motions", "samples": 3}},
    }
    result = tremora.run(tremora.parse_study(document), records=records)["preview"]
    assert len(result.motions) == 3
    if "scaled_to" in fragment["hazard"]:
        rate, ground = 2 * np.pi / 0.8, result.motions[0].history
        response = signal.lsim(([rate**2], [1, 0.1 * rate, rate**2]), ground, 0.01 * np.arange(len(ground)))[1]
        assert np.abs(response).max() == pytest.approx(3, rel=0.002)
    else:
        assert result.verdict.level == "sound"


@pytest.mark.parametrize("fragment", ANALYSES, ids=lambda each: next(iter(each)))
def test_an_analysis_is_accepted(fragment):
    damper = {"kind": "tmd", "name": "damper", "at": 1, "mass": "damper_kg", "frequency_hz": "damper_hz"}
    brace = {"kind": "viscous", "between": [0, 1], "coefficient": "1e3 * size"}
    document = {
        "parameters": {"k": {"distribution": "lognormal", "median": 1e6, "cov": 0.2}},
        "variables": {"size": 1, "damper_kg": 200, "damper_hz": 1.3, "damper_ratio": 0.1, "intensity": 3},
        "structure": storeys([1e4], ["k"], damper | {"damping_ratio": "damper_ratio"}, brace, damping=0.02),
        "responses": {"drift": {"quantity": "drift", "at": 1}, "stroke": {"quantity": "stroke", "at": "damper"}},
        "hazard": HAZARDS[0]["hazard"] | {"scaled_to": {"acceleration": "intensity"}},
        "limits": {name: {"responses": [name], "threshold": 0.1} for name in ("drift", "stroke")},
        "analyses": {"updated": {"kind": "update", "data": [{"kind": "modal", "modes": [{"frequency_hz": 1.5}]}]}}
        | fragment,
    }
    assert tremora.parse_study(document).order(fragment) == ["updated", *fragment]
