"""On real records the product must not look more certain than it can be."""

import pytest

from tests.support.shared import needs_shared
from tremora.figures import result_figures
from validation.measured import painter_street, shake_table

pytestmark = needs_shared


@pytest.mark.long
def test_the_predictive_intervals_of_the_shake_table_frame_hold_each_shake():
    found = shake_table(samples=768)
    assert len(found.groups) == 3
    for name, predicted in found.parameters.items():
        assert all(predicted.low < group.mean[name] < predicted.high for group in found.groups), name
    assert found.parameters["k1"].high - found.parameters["k1"].low < 0.5 * (
        found.parameters["k1"].prior_high - found.parameters["k1"].prior_low
    )
    assert max(fit.relative_error for fit in found.fits) < 0.4
    assert list(result_figures(found)["parts"].data[1].y) == [group.mean["k1"] for group in found.groups]


def test_a_linear_model_of_painter_street_in_1992_does_not_look_certain():
    found = painter_street("petrolia_25apr1992_ce89324p.zip")
    frequency = found.parameters["frequency_hz"]
    assert found.verdict.level != "sound"
    assert {"residuals", "spread"} <= {each.topic for each in found.verdict.findings if each.level != "sound"}
    assert frequency.realistic_std > 3 * frequency.std
