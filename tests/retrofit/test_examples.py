"""The findings of Jensen et al. (2013), on fewer samples than the examples take."""

import numpy as np
import pytest

import tremora
from tremora.examples import example
from tremora.figures import result_figures
from tremora.figures.hysteresis import loop_figures


def results(key, only, **changes):
    chosen = example(key)
    document = chosen.study.document()
    for name, settings in changes.items():
        document["analyses"][name] |= settings
    return tremora.run(tremora.parse_study(document), only=only, records=chosen.records())


def test_the_friction_building_is_identified_and_its_risks_are_in_order():
    data = example("friction_building").study.document()["analyses"]["updated"]["data"]
    found = results(
        "friction_building",
        ["loops", "sizes"],
        updated={"data": [{**data[0], "window": {"end": 6}}]},
        sizes={
            "vary": {"size": {"low": 0, "high": 8, "points": 2}},
            "method": {"kind": "subset", "samples": 600, "target_cov": 1, "parameters": "held"},
        },
    )
    samples = np.array(list(found["updated"].samples.values()))
    assert samples.mean(axis=1) == pytest.approx([0.8, 0.9, 0.9, 0.95, 1.2], rel=0.015)
    assert np.corrcoef(samples)[0, 1] < -0.5
    nominal, prior, updated = (np.array(curve.pf) for curve in found["sizes"].curves.values())
    assert (nominal < updated).all()
    assert (updated < prior).all()
    assert updated[1] < updated[0]
    assert np.abs(found["loops"].loops["lower x"].force).max() == pytest.approx(7e8 * 0.006, rel=0.15)
    assert len(loop_figures(found["loops"])["hysteresis"].data) == 4


def test_little_data_bounds_the_bearings_diameter_and_leaves_their_height_open():
    result = results("isolated_building", "opening")["opening"]
    diameter, height = np.array(list(result.samples.values()))
    prior_std = 0.8 / np.sqrt(12)
    assert diameter.mean() == pytest.approx(0.75 / 0.85, abs=0.06)
    assert diameter.std() < 0.4 * prior_std
    assert height.std() > 0.8 * prior_std
    assert np.corrcoef(diameter, height)[0, 1] > 0.9


def test_a_damper_tuned_on_the_nominal_model_risks_more_on_the_uncertain_one():
    result = results("damper_design", "tuning", tuning={"vary": {"damper_hz": {"low": 0.9, "high": 1.7}}})["tuning"]
    nominal, robust = result.designs.values()
    assert robust.variables["damper_hz"] < nominal.variables["damper_hz"]
    assert nominal.limits["drift"]["prior"].pf > robust.limits["drift"]["prior"].pf
    assert list(result_figures(result)) == ["designs-drift", "search"]
