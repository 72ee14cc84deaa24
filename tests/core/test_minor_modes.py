"""Modes of a posterior that hold few samples or none, against the twin models of a frame with one roof sensor."""

import numpy as np
import pytest
from scipy import linalg, stats

import tremora
from tests.support.studies import (
    floor_accelerations,
    frame_data,
    frame_record,
    frame_study,
    results,
    shaking,
    shear_matrices,
)


def twin_study(cov, **analyses):
    study = frame_study(analyses={"posterior": {"kind": "update", "data": frame_data("roof")}, **analyses})
    prior = {"distribution": "lognormal", "median": 1, "cov": cov}
    return study | {"parameters": {"k1": prior, "k2": prior}}


def twin_share(found, cov):
    """The twin of (k1, k2) is (2 k2, k1 / 2), so their odds are those of the prior."""
    k1, k2 = (np.median(found.samples[name]) for name in ("k1", "k2"))
    odds = np.exp((np.log([k1, k2]) ** 2 - np.log([2 * k2, k1 / 2]) ** 2).sum() / (2 * np.log1p(cov**2)))
    return odds / (1 + odds)


@pytest.mark.parametrize(("cov", "seed"), [(0.3, 1), (0.3, 2), (0.35, 3), (0.2, 4)])
def test_a_mode_with_few_samples_or_none_is_found_with_its_share(cov, seed):
    found = results(twin_study(cov), records=frame_record(k1=1, k2=1), seed=seed)["posterior"]
    (twin,) = found.minor_modes
    assert twin.parameters == pytest.approx({"k1": 2, "k2": 0.5}, rel=0.03)
    assert twin.share == pytest.approx(twin_share(found, cov), rel=0.1)
    assert found.mode_shares == pytest.approx([1 - twin.share, twin.share])
    expected = 2048 * twin.share
    assert (np.array(found.samples["k1"]) > 1.5).sum() == pytest.approx(expected, abs=4 * np.sqrt(expected))
    doubts = {finding.topic for finding in found.verdict.findings if finding.level != "sound"}
    assert doubts == ({"identifiability"} if twin.share > 1e-4 else set())


def test_four_storeys_with_a_roof_sensor_have_several_minor_modes():
    factors, ground = np.random.default_rng(4).lognormal(0, 0.15, 4), shaking(1500, 4)
    clean = floor_accelerations([1] * 4, 1300 * factors, 0.04, ground, 0.02)[-1]
    roof = clean + 0.1 * clean.std() * np.random.default_rng(1).standard_normal(1500)
    study = frame_study(analyses={"posterior": {"kind": "update", "data": frame_data("roof")}})
    study["parameters"] = {f"k{i}": {"distribution": "lognormal", "median": 1, "cov": 0.3} for i in range(4)}
    study["structure"] |= {"masses": [1] * 4, "stiffnesses": [f"1300 * {name}" for name in study["parameters"]]}
    study["responses"]["roof"]["at"] = 4
    found = results(study, records={"event": tremora.Record.from_arrays({"ground": ground, "roof": roof}, 0.02)})

    def frequencies(stiffnesses):
        return np.sqrt(linalg.eigvalsh(shear_matrices([1] * 4, stiffnesses)[1]))

    # Any model with the same frequencies gives the same roof motion. The remoter ones fit only the lower modes.
    twins = [list(mode.parameters.values()) for mode in found["posterior"].minor_modes]
    assert len(twins) == 3
    np.testing.assert_allclose(frequencies(twins[0]), frequencies(factors), rtol=0.01)
    for twin in twins:
        np.testing.assert_allclose(frequencies(twin)[:2], frequencies(factors)[:2], rtol=0.003)


def over_twins(cov, limit, **analyses):
    study = twin_study(cov, **analyses) | {"limits": {"soft": limit}, "variables": {"size": 0.45}}
    study["parameters"]["load"] = {"distribution": "normal", "mean": 0, "std": 0.1}
    study["responses"]["upper"] = {"quantity": "drift", "at": 2}
    return results(study, records=frame_record(k1=1, k2=1)), study


def risk(kind, **options):
    return {"kind": "reliability", "states": ["posterior"], "method": {"kind": kind, **options}}


def overloaded(posterior, cov, size):
    """The probability that k2 is below `size` plus the load, in the main model and in its twin."""
    k1, k2 = (np.array(posterior.samples[name]) for name in ("k1", "k2"))
    share, main = twin_share(posterior, cov), k1 < 1.5
    chances = [stats.norm.sf(stiffness[main], size, 0.1).mean() for stiffness in (k2, k1 / 2)]
    return (1 - share) * chances[0], share * chances[1]


@pytest.mark.parametrize(
    ("method", "cov", "threshold"),
    [
        (risk("auto"), 0.2, 0.07),
        (risk("subset", samples=1000), 0.2, 0.07),
        # Its ten levels do not reach the others' 4e-12.
        (risk("direct", samples=200, target_cov=0.2), 0.24, 0.035),
    ],
)
def test_a_mode_without_samples_counts_in_the_probability_of_a_drift(method, cov, threshold):
    found, study = over_twins(cov, {"responses": ["upper"], "threshold": threshold}, risk=method)
    study |= {"parameters": {}, "records": {}, "analyses": {"risk": {"kind": "reliability", "states": ["nominal"]}}}
    main, twin = (
        results(study | {"variables": {"k1": k1, "k2": k2}})["risk"].limits["soft"]["nominal"].pf
        for k1, k2 in ((1, 1), (2, 0.5))
    )
    twin *= twin_share(found["posterior"], cov)
    assert twin > 10 * main
    assert found["risk"].limits["soft"]["posterior"].pf == pytest.approx(twin + main, rel=0.3, abs=0)


def test_a_mode_without_samples_adds_to_a_margin_its_curve_and_its_sweep():
    vary = {"size": {"low": 0.35, "high": 0.55, "points": 3}}
    sweep = {"kind": "sweep", "limit": "soft", "states": ["posterior"], "vary": vary}
    found, _ = over_twins(0.17, {"margin": "k2 - size - load"}, risk=risk("auto"), sweep=sweep)
    main, twin = overloaded(found["posterior"], 0.17, 0.45)
    assert 0.5 < twin / main < 2
    probability = found["risk"].limits["soft"]["posterior"]
    assert probability.pf == pytest.approx(main + twin, rel=3 * probability.cov, abs=0)
    assert found["risk"].verdict.level == "sound"
    levels, curve = probability.curve.levels[::5], probability.curve.pf[::5]
    assert levels[0] < -0.1 < 0.5 < levels[-1]
    np.testing.assert_allclose(curve, [sum(overloaded(found["posterior"], 0.17, 0.45 + x)) for x in levels], rtol=0.3)
    expected = [sum(overloaded(found["posterior"], 0.17, size)) for size in (0.35, 0.45, 0.55)]
    np.testing.assert_allclose(found["sweep"].curves["posterior"].pf, expected, rtol=0.2)


def test_between_two_modes_the_curve_stays_at_the_share_of_the_minor_one():
    found, _ = over_twins(0.2, {"margin": "k2 - 0.7"}, risk=risk("subset", samples=2000))
    probability = found["risk"].limits["soft"]["posterior"]
    between = np.interp([-0.15, 0, 0.2], probability.curve.levels, probability.curve.pf)
    np.testing.assert_allclose([probability.pf, *between], twin_share(found["posterior"], 0.2), rtol=0.1)


def test_a_mode_with_few_samples_is_counted_once():
    found, _ = over_twins(0.3, {"margin": "k2 - 0.7 - load"}, subset=risk("subset"), plain=risk("monte_carlo"))
    main, twin = overloaded(found["posterior"], 0.3, 0.7)
    assert 0.2 < twin / main < 5
    for name in ("subset", "plain"):
        probability = found[name].limits["soft"]["posterior"]
        assert probability.pf == pytest.approx(main + twin, rel=0.03 + 3 * probability.cov), name
