import numpy as np
import pycba
import pytest
from scipy import stats
from scipy.special import ndtri

import tremora
from tests.monitoring.studies import lognormal, parsed, results
from tremora import InputError
from tremora.analyses.risk.moving_loads.indices import FirstOrder, Sampled
from tremora.examples import example
from tremora.figures import result_figures

RIGIDITY = 2e10


def bridge(spans, rigidity=RIGIDITY, parameters=None, **traffic):
    places = np.cumsum([0, *spans]).tolist()
    nodes = {f"s{i}": {"x": x, "support": "pinned"} for i, x in enumerate(places)} | {"mass": {"x": 1.0, "mass": 1}}
    structure = {
        "kind": "beam",
        "nodes": dict(sorted(nodes.items(), key=lambda node: node[1]["x"])),
        "rigidity": rigidity,
        "damping": {"kind": "none"},
    }
    analysis = {"kind": "traffic", "deflection_limit": 0.05, "strain": {"fibre": 1}, "samples": 50, **traffic}
    return {"parameters": parameters or {}, "structure": structure, "analyses": {"t": analysis}}


def peaks(spans, vehicle):
    checks = results(bridge(spans, vehicles={"v": vehicle}))["t"].vehicles["v"]["prior"].checks
    return checks["deflection"].effect.mean, checks["strain"].effect.mean * RIGIDITY


def test_an_axle_with_lane_load_on_a_simple_span():
    found = peaks([20], {"kind": "custom", "axles": [1e5], "lane_load": 5e3, "factor": 2, "lane_factor": 1})
    assert found == pytest.approx(((2e5 * 20**3 / 48 + 5 * 5e3 * 20**4 / 384) / RIGIDITY, 2e5 * 5 + 5e3 * 50))


def test_the_lane_load_lies_only_where_it_harms():
    deflection, moment = peaks([20, 20], {"kind": "custom", "axles": [1e-6], "lane_load": 1e4})
    assert (deflection * RIGIDITY / 1e4 / 20**4, moment) == pytest.approx((0.00915, 1e4 * 20**2 / 8), rel=0.003)


@pytest.mark.parametrize(
    ("spans", "kind", "axle", "gaps"), [([25], "S1600", 80e3, [6.25]), ([24, 24], "M1600", 120e3, [11, 12, 13])]
)
def test_standard_vehicles_agree_with_pycba(spans, kind, axle, gaps):
    beam = pycba.BeamAnalysis(spans, RIGIDITY, [-1, 0] * (len(spans) + 1))
    deflections, moments = [], []
    for gap in {6.25, *gaps}:
        spacings = np.array([1.25, 1.25, 3.75, 1.25, 1.25, gap, 1.25, 1.25, 5, 1.25, 1.25])
        crossing = pycba.BridgeAnalysis(beam, pycba.Vehicle(spacings, np.full(12, axle)))
        envelopes = crossing.run_vehicle(0.625)
        moments.append(max(envelopes.Mmax.max(), -envelopes.Mmin.min()))
        deflections.append(max(np.abs(each.results.D).max() for each in crossing.vResults))
    assert peaks(spans, {"kind": kind, "lane_factor": 0}) == pytest.approx((max(deflections), max(moments)), rel=0.005)


@pytest.mark.parametrize(("kind", "lane"), [("M1600", 6e3), ("S1600", 24e3)])
def test_standard_lane_loads(kind, lane):
    assert peaks([20], {"kind": kind, "factor": 1e-9, "lane_factor": 1})[1] == pytest.approx(lane * 50)


def test_indices_of_a_lognormal_problem():
    vehicles = {"v": {"kind": "custom", "axles": [1e6], "factor": "load"}}
    parameters = {"e": lognormal(0.2), "load": lognormal(0.3)}
    options = {
        "deflection_limit": 0.025,
        "strain": {"fibre": 1, "limit": 5e-4},
        "samples": 400,
        "target": {"beta": 2.5},
    }
    result = results(bridge([20], "2e10 * e", parameters, vehicles=vehicles, simulation_samples=1000, **options))["t"]
    case, spread = result.vehicles["v"]["prior"], np.sqrt(np.log1p(0.04) + np.log1p(0.09))
    for name, ratio, met in (("deflection", 3, True), ("strain", 2, False)):
        check = case.checks[name]
        assert (check.distribution, check.simulated.meets_target) == ("lognormal", met)
        assert [check.beta, check.simulated.beta] == pytest.approx([np.log(ratio) / spread] * 2, abs=0.2)
    assert np.median(case.load_capacity.samples) == pytest.approx(3, rel=0.05)
    assert set(result_figures(result)) == {"indices", "deflection-v", "strain-v", "envelope-v"}


def test_a_soft_beam_that_the_frequency_cannot_rule_out_governs_the_index():
    vehicles = {"v": {"kind": "custom", "axles": [1e6], "factor": "load"}}
    options = {"vehicles": vehicles, "deflection_limit": 0.025, "simulation_samples": 1000, "states": ["fit"]}
    study = bridge([20], "2e10 * e", {"e": lognormal(), "load": lognormal()}, **options)
    # With this mass, e = 1 and e = 0.4 give the same frequency.
    study["structure"]["nodes"]["mass"] = {"x": 10, "mass": "1e5 * e * exp(log(e) * log(e / 0.4))"}
    modes = [{"frequency_hz": np.sqrt(48 * RIGIDITY / 20**3 / 1e5) / (2 * np.pi)}]
    fit = {"kind": "update", "data": [{"kind": "modal", "modes": modes, "frequency_error": 0.005}]}
    study["analyses"] = {"fit": fit, **study["analyses"]}
    spread, log_e = np.sqrt(np.log1p(0.04)), np.linspace(-1.2, 0.3, 3001)
    weights = stats.norm.pdf(log_e, 0, spread) * stats.norm.pdf(log_e * (log_e - np.log(0.4)) / 2, 0, 0.005)
    failing = weights / weights.sum() * stats.norm.sf(np.log(3) + log_e, 0, spread)
    assert failing[log_e < -0.5].sum() > 0.99 * failing.sum()
    simulated = results(study)["t"].vehicles["v"]["fit"].checks["deflection"].simulated
    assert simulated.pf == pytest.approx(failing.sum(), rel=0.25)


@pytest.mark.parametrize("count", [50, 200, 1000])
def test_the_normality_test_allows_for_the_fit(count):
    values = np.exp(np.random.default_rng(count).normal(0, 1.5 / np.sqrt(count), count))
    expected = stats.goodness_of_fit(stats.norm, values, statistic="ks", n_mc_samples=2000, rng=1).pvalue
    assert Sampled.of(values).p_normal == pytest.approx(expected, abs=0.04)


def test_a_negative_load_is_neither_blamed_on_the_fit_nor_drawn_as_no_deflection():
    load = {"load": {"distribution": "normal", "mean": 1, "std": 0.6}}
    vehicles = {"v": {"kind": "M1600", "factor": "load"}}
    result = results(bridge([20], parameters=load, vehicles=vehicles, simulation_samples=500))["t"]
    assert "counts impossible samples as failures" in " ".join(result.warnings)
    case = result.vehicles["v"]["prior"]
    assert len(case.load_capacity.samples) < 50
    assert max(case.envelope.y) == pytest.approx(case.checks["deflection"].effect.mean)


# Tables 4 and 6 of Moravej et al. (2020) in mm, and the indices of table 7.
@pytest.mark.parametrize(
    ("mean", "std", "beta"),
    [
        (8.24, 1.62, 9.73),
        (9.41, 1.55, 9.41),
        (17.02, 2.03, 3.44),
        (6.67, 1.48, 11.71),
        (7.72, 1.41, 11.55),
        (14.8, 1.87, 4.92),
    ],
)
def test_the_deflection_indices_of_the_paper(mean, std, beta):
    normals = ndtri((np.arange(200) + 0.5) / 200).clip(-3, 3)
    sampled = FirstOrder.of(mean + std * normals / normals.std(ddof=1), np.full(200, 24.0))
    assert (sampled.distribution, sampled.beta) == ("normal", pytest.approx(beta, abs=0.005))


def test_the_box_girder_is_less_reliable_once_cracked():
    document = example("box_girder").study.document()
    analyses = document["analyses"]
    analyses["fit"]["source"]["runs"] = 60
    analyses["undamaged"]["sampler"] = analyses["damaged"]["sampler"] = {"samples": 300}
    analyses["service"] |= {"states": ["undamaged", "damaged"], "simulation_samples": 200}
    del analyses["service"]["vehicles"]["S1600"]
    found = tremora.run(parsed(document), only="service")
    assert found["damaged"].predictions["first"].mean == pytest.approx([18.78], abs=0.1)
    before, after = (case.checks["deflection"] for case in found["service"].vehicles["M1600"].values())
    # Flexibility goes with the inverse square of the first frequency.
    assert after.effect.mean / before.effect.mean == pytest.approx((21.65 / 18.78) ** 2, rel=0.1)
    assert after.beta < before.beta


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vehicles": {"v": {"kind": "custom", "axles": [1, 1]}}}, "2 axles need 1 spacings"),
        ({"vehicles": {"v": {"kind": "M1600"}}, "strain": {"fibre": [1, 1, 1]}}, "each of the 2 elements"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(InputError, match=message):
        parsed(bridge([20], **options))
