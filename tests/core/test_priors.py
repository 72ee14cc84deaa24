import numpy as np
import pytest
from scipy import stats

import tremora

NORMALS = np.linspace(-6, 6, 25)


def prior(**settings):
    return tremora.parse_study({"parameters": {"x": settings}}).parameters["x"]


@pytest.mark.parametrize(
    ("settings", "reference"),
    [
        ({"distribution": "uniform", "low": -1, "high": 3}, stats.uniform(-1, 4)),
        ({"distribution": "normal", "mean": -2, "cov": 0.25}, stats.norm(-2, 0.5)),
        ({"distribution": "lognormal", "median": 3, "cov": np.sqrt(np.expm1(0.25))}, stats.lognorm(0.5, scale=3)),
        ({"distribution": "gumbel", "mean": 5 + 2 * np.euler_gamma, "std": 2 * np.pi / 6**0.5}, stats.gumbel_r(5, 2)),
        ({"distribution": "exponential", "mean": 3, "low": 1}, stats.expon(1, 2)),
        ({"distribution": "exponential", "rate": 4}, stats.expon(0, 0.25)),
    ],
)
def test_priors_match_scipy_far_into_their_tails(settings, reference):
    found = prior(**settings)
    values = np.where(NORMALS < 0, reference.ppf(stats.norm.cdf(NORMALS)), reference.isf(stats.norm.sf(NORMALS)))
    np.testing.assert_allclose(found.physical(NORMALS), values, rtol=1e-10, atol=1e-14)
    np.testing.assert_allclose(found.standard_normal(values), NORMALS, atol=1e-6)
    assert found.nominal_value == pytest.approx(reference.median())


@pytest.mark.parametrize("place", ["mean", "median", "mode"])
@pytest.mark.parametrize("spread", ["std", "cov"])
def test_a_lognormal_can_be_given_by_any_pair(place, spread):
    reference = stats.lognorm(0.7, scale=2)
    given = {"mean": reference.mean(), "median": 2, "mode": 2 * np.exp(-0.49), "std": reference.std()}
    given["cov"] = given["std"] / given["mean"]
    found = prior(distribution="lognormal", **{place: given[place], spread: given[spread]})
    assert found.of_logarithm() == pytest.approx((np.log(2), 0.7))
