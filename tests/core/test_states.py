"""A state has one way to be sampled, and analyses work on the structure that it carries."""

import numpy as np
import pytest
from scipy import stats

import tremora
from tests.event.support import MASSES, frame_study, relative_error, sensors, shake
from tests.support.studies import results
from tremora.events import finish
from tremora.findings import Code
from tremora.model.beliefs import Belief, State, prior_state

FACTOR = {"k": {"distribution": "lognormal", "median": 1, "cov": 0.02}}


def oscillator(mass, hertz, **more):
    stiffness = f"{mass} * (2 * pi * {hertz}) ** 2 * k"
    damping = {"kind": "modal", "ratio": 0.01}
    return {"kind": "shear_building", "masses": [mass], "stiffnesses": [stiffness], "damping": damping, **more}


def fitted(structure, hertz):
    """An update of its own structure, on one measured frequency."""
    data = [{"kind": "modal", "modes": [{"frequency_hz": hertz, "mode": 1}], "frequency_error": 0.002}]
    return {"kind": "update", "structure": structure, "data": data, "sampler": {"samples": 256}}


def model(structure):
    return tremora.parse_study({"parameters": FACTOR, "structure": structure})


def test_a_prior_gets_one_sample_in_each_stratum():
    (samples,) = finish(prior_state(model(oscillator(1, 1))).sample(lambda _: {"k"}, 50, np.random.default_rng(0)))
    quantiles = stats.lognorm.cdf(samples.values["k"], np.sqrt(np.log1p(0.02**2)))
    assert sorted(np.floor(50 * quantiles)) == list(range(50))


def test_beliefs_share_the_samples_by_weight_and_add_up_by_structure():
    light, heavy = model(oscillator(1, 1)), model(oscillator(2, 1))
    state = State([Belief(light, weight=0.4), Belief(heavy, weight=0.35), Belief(heavy, {"k": 2}, weight=0.25)])
    batches = finish(state.sample(lambda _: {"k"}, 20, np.random.default_rng(0)))
    assert [(each.count, each.certain) for each in batches] == [(8, False), (7, False), (5, True)]
    assert [(share, given.model) for share, given in state.by_structure()] == [(0.6, heavy), (0.4, light)]
    assert state.model is heavy


def test_den_hartog_tunes_to_the_state_s_structure():
    damper = {"kind": "tmd", "at": 1, "mass": 50, "frequency_hz": "f", "damping_ratio": 0.1}
    design = {"kind": "optimise", "add_devices": [damper], "vary": {"f": {"low": 0.5, "high": 2.5}}, "limit": "drift"}
    study = {
        "parameters": FACTOR,
        "variables": {"f": 1},
        "structure": oscillator(1000, 1),
        "responses": {"drift": {"quantity": "drift", "at": 1}},
        "hazard": {"kind": "white_noise", "spectral_density": 0.01, "duration": 20},
        "limits": {"drift": {"responses": ["drift"], "threshold": 0.06}},
        "analyses": {
            "fit": fitted(oscillator(500, 2), 2),
            "design": design | {"states": ["fit"], "method": {"kind": "rice", "target_cov": 0.2}},
        },
    }
    assert results(study)["design"].den_hartog.variables["f"] == pytest.approx(2 / (1 + 50 / 500))


def test_traffic_crosses_the_state_s_beam():
    nodes = {"a": {"x": 0, "support": "pinned"}, "b": {"x": 10, "mass": 1e4}, "c": {"x": 20, "support": "pinned"}}
    dashpot = {"kind": "viscous", "between": ["a", "b"], "coefficient": 1e3}
    beam = {"kind": "beam", "nodes": nodes, "rigidity": "2e10 * k", "damping": {"kind": "none"}, "devices": [dashpot]}
    stiffness = 48 * 2e10 / 20**3
    traffic = {"kind": "traffic", "vehicles": {"v": {"kind": "custom", "axles": [1e5]}}, "deflection_limit": 1e-3}
    analyses = {
        "fit": fitted(beam, float(np.sqrt(stiffness / 1e4) / (2 * np.pi))),
        "traffic": traffic | {"states": ["fit"], "samples": 50, "simulation_samples": 200},
    }
    result = results({"parameters": FACTOR, "structure": oscillator(1, 1), "analyses": analyses})["traffic"]
    assert result.vehicles["v"]["fit"].checks["deflection"].effect.mean == pytest.approx(1e5 / stiffness, rel=0.005)
    assert any(finding.is_about(Code.DEVICES_UNLOADED) for finding in result.verdict.findings)


@pytest.mark.parametrize("kind", ["reconstruct", "assess"])
def test_an_event_is_reconstructed_on_the_state_s_structure(kind):
    """The study's own structure has a storey more, and a damper that would have to be linearised."""
    event, study = shake(1), frame_study({})
    own, damper = study["structure"], {"kind": "viscous", "between": [0, 1], "coefficient": 1e5, "exponent": 0.4}
    study["structure"] = own | {"masses": [*MASSES.tolist(), 1e4], "stiffnesses": [2e7] * 4, "devices": [damper]}
    data = [{"kind": "time_history", **sensors()}]
    study["analyses"] = {
        "fit": {"kind": "update", "structure": own, "data": data, "sampler": {"samples": 256}},
        "event": {"kind": kind, "state": "fit", "models": 4, "trajectories": 64, **sensors()},
    }
    result = results(study, records=event.records())["event"]
    assert relative_error(result.responses["drift2"], event.drifts[1]) < 0.05
    assert len(result.layout.points) == len(tremora.parse_study(study).analyses["fit"].structure.stations()[1])
    assert not any(finding.is_about(Code.DEVICE_LINEARISED) for finding in result.verdict.findings)


def test_a_simulation_has_the_responses_of_the_state_s_structure():
    damper = {"kind": "tmd", "name": "top", "at": 1, "mass": 0.05, "frequency_hz": 2, "damping_ratio": 0.1}
    study = {
        "parameters": FACTOR,
        "structure": oscillator(1, 1, devices=[damper]),
        "responses": {"stroke": {"quantity": "stroke", "at": "top"}, "drift": {"quantity": "drift", "at": 1}},
        "hazard": {"kind": "white_noise", "spectral_density": 0.01, "duration": 2},
        "analyses": {"fit": fitted(oscillator(1, 2), 2), "bare": {"kind": "simulate", "state": "fit"}},
    }
    study["analyses"]["damped"] = {"kind": "simulate", "state": "fit", "add_devices": [damper]}
    simulated = results(study)
    assert (list(simulated["bare"].responses), list(simulated["damped"].responses)) == (["drift"], ["stroke", "drift"])
