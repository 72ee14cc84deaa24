"""The rows of the paper's three tables. docs/validation.md explains where and why ours differ."""

import numpy as np
import pytest

import tremora
from tests.support.marks import long_unless
from tests.support.shared import SHARED, needs_shared
from validation.papadimitriou import PAPER, compute

pytestmark = needs_shared


def within_factor(found, expected, factor):
    return expected / factor <= found <= expected * factor


@pytest.mark.parametrize("nominal", long_unless(("1111", "2222"), PAPER))
def test_a_row_of_each_table(nominal):
    (midspan, moment, abutment), paper = compute(nominal, samples=512, target_cov=0.03), PAPER[nominal]
    assert midspan.threshold == pytest.approx(paper[0].threshold, rel=0.04)
    assert 100 * moment.threshold == pytest.approx(paper[1].threshold, rel=0.06)
    assert abutment.threshold == pytest.approx(paper[2].threshold, rel=0.01)
    for ours, theirs in zip((midspan, moment, abutment), paper, strict=True):
        assert within_factor(ours.robust, theirs.robust, 1.75)
        assert within_factor(ours.asymptotic, theirs.asymptotic, 1.75)
    assert within_factor(midspan.actual, paper[0].actual, 1.5)
    assert within_factor(abutment.actual, paper[2].actual, 1.3)
    assert within_factor(abutment.updated, paper[2].updated, 2.5)
    # The paper's findings: the data settle the risk where the sensor is, and elsewhere they leave it on the safe side.
    assert midspan.updated == pytest.approx(midspan.actual, rel=0.1)
    assert moment.updated > moment.actual
    assert abutment.updated > abutment.actual
    if nominal == "1111":
        recomputed = [(7.00, 1.35e-3, 1.79e-4), (5.47e4, 1.73e-2, 3.3e-6), (0.429, 1.22e-2, 5.7e-7)]
        for ours, (threshold, robust, actual) in zip((midspan, moment, abutment), recomputed, strict=True):
            assert ours.threshold == pytest.approx(threshold, rel=0.002)
            assert ours.robust == pytest.approx(robust, rel=0.15)
            assert ours.actual == pytest.approx(actual, rel=0.02)


def test_both_mirror_images_are_found_far_in_the_prior_s_tail():
    # A sensor at midspan cannot tell the two abutments apart, and here the prior is four deviations off.
    study = tremora.load_study(SHARED / "studies/bridge.yaml").document()
    for name in ("soil_a", "soil_e"):
        study["parameters"][name]["mode"] = 2
    found = tremora.run(tremora.parse_study(study, SHARED / "studies"), only="posterior", seed=3)["posterior"]
    assert np.greater(found.samples["soil_a"], found.samples["soil_e"]).mean() == pytest.approx(0.5, abs=0.05)
    assert found.fits[0].relative_error < 0.21
