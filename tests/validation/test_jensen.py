"""Tables 1 and 6 of the paper's first application."""

import pytest

from tests.support.shared import needs_shared
from validation.jensen import ACTUAL, TABLE_6, THRESHOLD, UPDATED, design_threshold, measured, probability

pytestmark = needs_shared
# By independent code. The paper's own rows for 0.85 and 0.80 are off their trend.
RECOMPUTED = dict(zip(TABLE_6, [3.8e-2, 2.2e-2, 1.1e-2, 4.9e-3, 1.9e-3, 5.7e-4, 1.4e-4], strict=True))


@pytest.fixture(scope="module")
def records():
    return measured()


def test_table_1(records):
    assert probability(records, 1000 / 1450, THRESHOLD, None, target_cov=0.02).pf == pytest.approx(ACTUAL, rel=0.1)
    for seconds in UPDATED:
        found = probability(records, 1, THRESHOLD, seconds, kind="subset", target_cov=0.07).pf
        assert 0.75 * ACTUAL < found < 1.25 * UPDATED[seconds]


@pytest.mark.parametrize("nominal", TABLE_6)
def test_table_6(records, nominal):
    found = probability(records, nominal, design_threshold(records, nominal, 0.03), 30, target_cov=0.04).pf
    assert found == pytest.approx(RECOMPUTED[nominal], rel=0.2)
    assert found == pytest.approx(TABLE_6[nominal], rel=0.7 if nominal in (0.85, 0.8) else 0.4)
