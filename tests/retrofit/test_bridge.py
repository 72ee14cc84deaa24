import numpy as np
import pytest

import tremora
from tests.retrofit.support import bouc_wen_rate, error, histories, shaking, solved, storeys, system_of
from tremora.errors import InputError
from tremora.quantities import Batch

HEIGHTS, MASSES, SPANS, RIGIDITY, HINGE = np.array([1.8, 2.4, 1.5]), np.array([2e4, 3e4, 2e4]), (8, 10), 5e8, 8e6


def bridge(scale=1, **changes):
    bents = {
        name: {
            "x": x,
            "mass": mass,
            "height": height,
            "foot": {"stiffness": f"{HINGE} * {scale}", "yield_moment": 3e4},
            "head": {"stiffness": HINGE, "yield_moment": 4e4},
        }
        for name, x, mass, height in zip("abc", (0, 8, 18), MASSES.tolist(), HEIGHTS.tolist(), strict=True)
    }
    return {"kind": "bent_bridge", "bents": bents, "deck_rigidity": RIGIDITY, "damping": {"kind": "none"}, **changes}


def test_the_bridge_against_its_differential_equations():
    # A simply supported beam under a point load, whose supports move too.
    (left, right), reaches = SPANS, np.outer([3e4, 4e4], HEIGHTS) / HINGE
    sag = np.array([-right, left + right, -left]) / (left + right)
    deck = 3 * RIGIDITY * (left + right) / (left * right) ** 2 * np.outer(sag, sag)

    def moments(u, z):
        return HINGE / HEIGHTS * (0.05 * u + 0.95 * reaches * z.reshape(2, 3))

    def rates(state, g):
        u, v, z = state[:3], state[3:6], state[6:]
        forces = deck @ u + 2 * moments(u, z).sum(axis=0) / HEIGHTS
        return [*v, *(-g - forces / MASSES), *bouc_wen_rate(z.reshape(2, 3), v, reaches, 2).ravel()]

    ground = shaking(peak=6)
    states = solved(rates, 12, ground)
    moment = np.array([moments(state[:3], state[6:]) for state in states.T])
    expected = {
        ("ductility", "a"): states[0] / reaches[0, 0],
        ("ductility", "c.head"): states[2] / reaches[1, 2],
        ("rotation", "b"): states[1] / HEIGHTS[1],
        ("bending_moment", "a.foot"): moment[:, 0, 0],
        ("bent_shear", "c"): 2 * moment[:, :, 2].sum(axis=1) / HEIGHTS[2],
    }
    assert np.abs(expected["ductility", "a"]).max() > 3
    assert max(map(error, histories(bridge(), expected, ground), expected.values())) < 0.01


def test_a_bents_energy_is_that_of_its_hinges_and_the_area_of_its_loop():
    wanted = [("dissipated_energy", at) for at in ("a", "a.foot", "a.head")] + [("drift", "a"), ("bent_shear", "a")]
    ground = np.pad(shaking(peak=6), (0, 600))
    whole, foot, head, drift, shear = histories(bridge(damping={"kind": "modal", "ratio": 0.05}), wanted, ground)
    assert whole == pytest.approx(foot + head)
    assert whole[-1] == pytest.approx(np.trapezoid(shear, drift), rel=0.02)


@pytest.mark.parametrize("count", [1, 2])
def test_a_short_bridge_has_independent_bents(count):
    bents = {f"b{x}": {"x": x, "mass": 1e4, "height": 2, "foot": {"stiffness": 1e6}} for x in range(count)}
    assert system_of(bridge(bents=bents), []).linear
    found = histories(bridge(bents=bents), [("drift", "b0")], shaking())
    assert found == pytest.approx(histories(storeys([1e4], [4e6 / 2**2]), [("drift", 1)], shaking()))


def test_yielding_storeys_are_bouc_wen_braces():
    braces = [
        {"kind": "bouc_wen", "between": [i, i + 1], "name": f"d{i}", "stiffness": 3e6, "yield_displacement": reach}
        for i, reach in enumerate((0.005, 0.003))
    ]
    own = storeys([1e4] * 2, [3e6] * 2, yielding={"yield_drift": [0.005, 0.003], "post_yield_ratio": 0})
    found = histories(
        own, [(quantity, 2) for quantity in ("storey_shear", "ductility", "dissipated_energy")], shaking()
    )
    wanted = [(quantity, "d1") for quantity in ("device_force", "ductility", "dissipated_energy")]
    assert max(map(error, found, histories(storeys([1e4] * 2, [0, 0], *braces), wanted, shaking()))) < 1e-9


def study(**analyses):
    return {
        "parameters": {"foot": {"distribution": "lognormal", "median": 1, "cov": 0.2}},
        "structure": bridge("foot", damping={"kind": "rayleigh", "ratio": 0.05}),
        "responses": {"demand": {"quantity": "ductility", "at": "a"}, "deck": {"quantity": "acceleration", "at": "a"}},
        "hazard": {
            "kind": "kanai_tajimi",
            "spectral_density": 0.01,
            "ground": {"frequency_hz": 2.5, "damping_ratio": 0.6},
            "duration": 4,
            "dt": 0.01,
        },
        "limits": {"hinge": {"responses": ["demand"], "threshold": 3}},
        "analyses": analyses,
    }


def test_subset_simulation_is_chosen_and_agrees_with_monte_carlo():
    common = {"kind": "reliability", "states": ["prior"]}
    document = study(
        auto={**common, "method": {"kind": "auto", "target_cov": 0.15}},
        plain={**common, "method": {"kind": "monte_carlo", "target_cov": 0.15}},
    )
    auto, plain = (each.limits["hinge"]["prior"] for each in tremora.run(tremora.parse_study(document)).values())
    assert auto.method == "subset simulation"
    assert 1e-3 < auto.pf < 0.3
    assert auto.pf == pytest.approx(plain.pf, rel=3 * np.hypot(auto.cov, plain.cov))


@pytest.mark.parametrize("method", ["rice", "importance_sampling"])
def test_linear_methods_are_refused_with_the_alternative(method):
    with pytest.raises(InputError, match="use `subset`"):
        tremora.parse_study(study(risk={"kind": "reliability", "method": {"kind": method}}))


def test_an_update_on_a_late_window_finds_the_stiffness():
    truth = study(event={"kind": "simulate", "noise": 0.1})
    truth["parameters"]["foot"]["nominal"] = 0.7
    record = tremora.run(tremora.parse_study(truth))["event"].to_record()
    data = {
        "kind": "time_history",
        "ground": "event.ground",
        "measured": {"deck": "event.deck"},
        "window": {"start": 2},
    }
    document = {**study(updated={"kind": "update", "data": [data]}), "records": {"event": {}}}
    result = tremora.run(tremora.parse_study(document), records={"event": record})["updated"]
    assert np.mean(result.samples["foot"]) == pytest.approx(0.7, abs=0.02)
    data["initial_state"] = "estimated"
    with pytest.raises(InputError, match="runs from the start"):
        tremora.parse_study(document)


def test_bents_out_of_order_are_impossible():
    structure = bridge()
    structure["bents"]["b"]["x"] = "x"
    batch = Batch({"x": np.array([5.0, 25.0])}, 2)
    system_of(structure, [], variables={"x": 5}).mesh(batch)
    assert batch.valid.tolist() == [True, False]
