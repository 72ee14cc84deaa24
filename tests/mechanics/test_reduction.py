"""Large models against the same models solved whole, or by SciPy."""

import numpy as np
import pytest
from scipy import signal, sparse

import tremora
from tests.mechanics.support import (
    DT,
    TIMES,
    assert_follows,
    beam_stiffness,
    by_lsim,
    modal_damping,
    motion,
    record_of,
    simulate,
)
from tremora.dynamics.complex_modes import LinkedModes, from_coupled, from_linked
from tremora.dynamics.oscillators import OscillatorBank
from tremora.dynamics.response import Drive, histories
from tremora.model.excitation import Excitation
from tremora.model.system import System
from tremora.quantities import Batch

DAMPING = {"kind": "modal", "ratio": 0.03}
GROUND = motion(1)[2] + 0.2 * np.convolve(np.random.default_rng(0).standard_normal(2401), np.hanning(9) / 2, "same")
SHAKING = Excitation.of_ground(Drive(GROUND[None, None], DT))
LOGNORMAL = {"distribution": "lognormal", "median": 1, "cov": 0.3}


def beam(nodes, devices=(), rigidity=5e10):
    held = {0: {"support": "pinned"}, nodes - 1: {"spring": 3e8}}
    places = {index: {"x": 40 * index / (nodes - 1), **held.get(index, {})} for index in range(nodes)}
    return {
        "kind": "beam",
        "nodes": places,
        "rigidity": rigidity,
        "mass_per_length": 8000,
        "damping": DAMPING,
        "devices": list(devices),
    }


def chain(storeys, stiffnesses, devices=()):
    return {
        "kind": "shear_building",
        "masses": [1e5] * storeys,
        "stiffnesses": stiffnesses,
        "damping": DAMPING,
        "devices": list(devices),
    }


def reduced_and_whole(structure, responses, values, **parts):
    named = {f"r{index}": {"quantity": kind, "at": at} for index, (kind, at) in enumerate(responses)}
    study = tremora.parse_study({"structure": structure, "responses": named, **parts})
    reduced, whole = (System(study, list(study.responses.values()), SHAKING) for _ in range(2))
    vars(whole)["reduction"] = None
    count = max(map(np.size, values.values()), default=1)
    rough, exact = (each.histories(Batch(values, count)) for each in (reduced, whole))
    peaks = np.abs(exact).max(axis=2)
    # A force that jumps as the motion turns, and the aliased ringing that it leaves, are matched by their peaks.
    sudden = [kind in ("acceleration", "device_force") and not whole.linear for kind, _ in responses]
    errors = np.where(sudden, np.abs(np.abs(rough).max(axis=2) - peaks), np.abs(rough - exact).max(axis=2))
    return reduced, (errors / peaks).max()


@pytest.mark.parametrize(
    "device",
    [
        {"kind": "bouc_wen", "stiffness": 4e7, "yield_displacement": 0.002},
        {"kind": "friction", "stiffness": 4e8, "yield_displacement": 2e-4, "slip_displacement": 3e-4},
        {"kind": "viscous", "coefficient": 1e6, "exponent": 0.5},
        {"kind": "viscous", "coefficient": 1e9},
    ],
    ids=["yielding", "friction", "power law", "locked"],
)
def test_a_beam_with_a_device_is_reduced(device):
    structure = beam(41, [device | {"name": "d", "between": ["ground", 13]}], "5e10 * k")
    wanted = [("displacement", 20), ("acceleration", 25), ("bending_moment", 13), ("device_force", "d")]
    system, error = reduced_and_whole(structure, wanted, {"k": np.array([0.6, 1.0, 1.5])}, parameters={"k": LOGNORMAL})
    assert system.size < 24
    assert error < 0.01


def test_a_beam_of_three_hundred_nodes_yields_as_a_coarser_one_does():
    def peaks(nodes):
        brace = {
            "kind": "bilinear",
            "name": "d",
            "between": ["ground", nodes // 13 * 4],
            "stiffness": 4e7,
            "yield_displacement": 0.002,
        }
        result = simulate(
            beam(nodes, [brace]), [("ductility", "d"), ("spring_force", nodes - 1)], {"g": GROUND}, ground="r.g"
        )
        return [each.peak for each in result.responses.values()], result.verdict

    (fine, verdict), (coarse, _) = peaks(300), peaks(27)
    assert fine == pytest.approx(coarse, rel=0.01)
    assert fine[0] > 2
    assert [each.level for each in verdict.findings if each.topic == "reduction"] == ["sound"]


def test_a_tower_with_a_mass_damper_holds_far_outside_its_priors():
    damper = {"kind": "tmd", "name": "d", "at": 200, "mass": 3e5, "frequency_hz": 0.25, "damping_ratio": 0.08}
    structure = chain(200, ["4e9 * a"] * 5 + ["4e9 * b"] * 95 + [4e9] * 100, [damper])
    values = {"a": np.array([0.7, 1.4, 0.02]), "b": np.array([1.3, 0.8, 9.0])}
    wanted = [("displacement", 200), ("drift", 2), ("stroke", "d")]
    system, error = reduced_and_whole(structure, wanted, values, parameters={"a": LOGNORMAL, "b": LOGNORMAL})
    assert system.size < 120
    assert error < 0.01


def test_supports_move_apart_under_a_reduced_beam():
    places, feet = np.linspace(0, 40, 201), np.array([motion(1), motion(2)]).swapaxes(0, 1)
    whole, mass = beam_stiffness(places, 5e10), np.diag([1600.0] * 199 + [800.0])
    stiffness, coupling = (
        whole[1:, 1:] + np.diag([0] * 199 + [3e8]),
        np.column_stack([whole[1:, 0], [0] * 199 + [-3e8]]),
    )
    following = -np.linalg.solve(stiffness, coupling)
    u, _, a = by_lsim(mass, modal_damping(mass, stiffness, 0.03), stiffness, -mass @ following @ feet[2])
    expected = {
        ("acceleration", 100): a[99] + following[99] @ feet[2],
        ("spring_stretch", 200): u[-1] + following[-1] @ feet[0] - feet[0, 1],
    }
    result = simulate(beam(201), expected, {"a": feet[2, 0], "b": feet[2, 1]}, inputs={0: "r.a", 200: "r.b"})
    assert_follows(result, expected.values())
    assert any(each.topic == "reduction" for each in result.verdict.findings)


def matrices_of_chain(folder, storeys, **others):
    drifts = np.eye(storeys) - np.eye(storeys, k=-1)
    lower = np.arange(storeys) < storeys // 2
    np.savez(
        folder / "model.npz",
        M=1e5 * np.eye(storeys),
        **{name: 4e9 * drifts[rows].T @ drifts[rows] for name, rows in (("A", lower), ("B", ~lower))},
    )
    parts = [{"matrix": {"file": "model.npz"}, "variable": name} for name in "ABM"]
    stiffness = [parts[0] | {"scale": others.pop("scale", 1)}, parts[1]]
    return {
        "kind": "matrices",
        "stiffness": stiffness,
        "mass": parts[2:],
        "influence": [1],
        "damping": DAMPING,
    } | others


def test_a_stiff_device_on_matrices_has_its_own_force(tmp_path):
    brace = [{"kind": "viscous", "name": "d", "between": [1, 2], "coefficient": 2e9}]
    wanted = [("device_force", "d"), ("displacement", {3: 1, 2: -1})]
    exact = simulate(chain(60, [4e9] * 60, brace), wanted, {"g": GROUND}, ground="r.g")
    structure = matrices_of_chain(tmp_path, 60, dofs={1: 1, 2: 2, 3: 3}, devices=brace)
    result = simulate(structure, wanted, {"g": GROUND}, folder=tmp_path, ground="r.g")
    assert_follows(result, [np.array(each.history) for each in exact.responses.values()])


def test_a_sweep_of_matrices_reaches_far_from_the_nominal_value(tmp_path):
    def curve(structure):
        study = {
            "structure": structure,
            "variables": {"size": 1},
            "responses": {"roof": {"quantity": "displacement", "at": 60}},
            "hazard": {"kind": "white_noise", "spectral_density": 0.01, "duration": 10, "dt": 0.01},
            "limits": {"sway": {"responses": ["roof"], "threshold": 0.3}},
            "analyses": {
                "s": {
                    "kind": "sweep",
                    "vary": {"size": {"low": 0.2, "high": 30, "points": 4}},
                    "method": {"kind": "rice"},
                    "limit": "sway",
                }
            },
        }
        return np.log(tremora.run(tremora.parse_study(study, tmp_path))["s"].curves["nominal"].pf)

    exact = curve(chain(60, ["4e9 * size"] * 30 + [4e9] * 30))
    assert curve(matrices_of_chain(tmp_path, 60, dofs={60: 60}, scale="size")) == pytest.approx(
        exact, rel=0.01, abs=0.01
    )
    assert np.ptp(exact) > 10


def test_validation_leaves_matrices_unread(tmp_path):
    structure = matrices_of_chain(tmp_path, 3, dofs={"roof": 3})
    (tmp_path / "model.npz").write_bytes(b"nothing")
    study = tremora.parse_study({"structure": structure}, tmp_path)
    with pytest.raises(tremora.InputError, match=r"structure.stiffness\[0\].matrix"):
        tremora.check(study)


def test_a_reduced_model_gives_the_same_on_any_number_of_threads(monkeypatch):
    study = {
        "parameters": {"k": LOGNORMAL | {"cov": 1.5}},
        "structure": beam(
            61, [{"kind": "tmd", "at": 30, "mass": 3e3, "frequency_hz": 2, "damping_ratio": 0.1}], "5e10 * k"
        ),
        "responses": {"sag": {"quantity": "displacement", "at": 30}},
        "records": {"r": {}},
        "analyses": {"s": {"kind": "simulate", "ground": "r.g", "state": "prior"}},
    }
    spreads = []
    for threads in "12":
        monkeypatch.setenv("TREMORA_THREADS", threads)
        result = tremora.run(tremora.parse_study(study), records={"r": record_of({"g": GROUND})})["s"]
        spreads.append(result.responses["sag"].peak_spread)
    assert spreads[0] == spreads[1]


@pytest.mark.parametrize("dashpot", [0.5, 1e4], ids=["light", "overdamped"])
@pytest.mark.parametrize("links", [1, 3])
def test_the_roots_of_linked_modes_are_those_of_lapack(links, dashpot):
    rng, size = np.random.default_rng(1), 24
    rates = np.sort(rng.uniform(3, 90, (5, size)))
    # One mode that no link touches, and in the last sample two alike.
    strokes = rng.standard_normal((5, links, size)) * (np.arange(size) != 4)
    rates[4, 7] = rates[4, 6]
    linked = LinkedModes(rates**2, 0.04 * rates, strokes, np.full((5, links), 30.0), np.full((5, links), dashpot))
    stiffness = rates[:, None] ** 2 * np.eye(size) + 30 * strokes.mT @ strokes
    damping = 0.04 * rates[:, None] * np.eye(size) + dashpot * strokes.mT @ strokes
    given = (stiffness, damping, *rng.standard_normal((3, 5, 1, size)))
    quick, exact = (
        histories(OscillatorBank(k, c, u[:, 0], v[:, 0], np.zeros((5, 1))), SHAKING.drive)
        for k, c, u, v in (from_linked(linked, *given), from_coupled(*given))
    )
    assert np.abs(quick - exact).max() < 1e-6 * np.abs(exact).max()


def test_a_device_on_a_row_without_mass_feels_its_flexibility(tmp_path):
    """A dashpot behind a spring, which is Maxwell's model."""
    stiffness, brace, dashpot = 4e7, 2e7, 1e6
    np.savez(tmp_path / "model.npz", K=[[stiffness + brace, -brace], [-brace, brace]], M=[1e5, 0])
    parts = {
        key: [{"matrix": {"file": "model.npz"}, "variable": name}] for key, name in (("stiffness", "K"), ("mass", "M"))
    }
    device = {"kind": "viscous", "name": "d", "between": ["ground", "end"], "coefficient": dashpot}
    structure = {
        "kind": "matrices",
        **parts,
        "influence": [1],
        "dofs": {"top": 1, "end": 2},
        "damping": {"kind": "none"},
    }
    system = [[0, 1, 0], [-stiffness / 1e5, 0, -1e-5], [0, brace, -brace / dashpot]]
    exact = signal.lsim((system, [[0], [-1], [0]], np.eye(3)[::2], np.zeros((2, 1))), GROUND, TIMES)[1].T
    wanted = [("displacement", "top"), ("device_force", "d")]
    assert_follows(
        simulate(structure | {"devices": [device]}, wanted, {"g": GROUND}, folder=tmp_path, ground="r.g"), exact
    )


def test_the_mode_that_sways_is_found_behind_many_that_the_ground_does_not_move(tmp_path):
    """Thirty floor beams of 21 masses each vibrate below the 5 Hz of a storey."""
    drifts = np.eye(21) - np.eye(21, k=-1)
    beams = [rate * 7.5e4 * drifts.T @ drifts for rate in np.linspace(1, 2, 30)]
    sparse.save_npz(tmp_path / "k.npz", sparse.block_diag([[[(10 * np.pi) ** 2]], *beams], "csc"))
    np.savez(tmp_path / "vectors.npz", mass=np.ones(631), influence=np.eye(631)[0])
    stored = {name: {"matrix": {"file": "vectors.npz"}, "variable": name} for name in ("mass", "influence")}
    structure = {"kind": "matrices", "stiffness": [{"matrix": {"file": "k.npz"}}], "mass": [stored["mass"]]}
    structure |= {"influence": stored["influence"], "dofs": {"roof": 1}, "damping": DAMPING}
    exact = by_lsim(np.eye(1), np.array([[0.6 * np.pi]]), np.array([[(10 * np.pi) ** 2]]), -GROUND[None])[0]
    assert_follows(simulate(structure, [("displacement", "roof")], {"g": GROUND}, folder=tmp_path, ground="r.g"), exact)


def test_a_reduced_model_holds_the_modes_that_set_its_damping():
    damper = {"kind": "tmd", "at": 40, "mass": 4e4, "frequency_hz": 1.2, "damping_ratio": 0.08}
    structure = chain(40, [4e9] * 40, [damper]) | {"damping": {"kind": "rayleigh", "ratio": 0.03, "modes": [1, 9]}}
    system, error = reduced_and_whole(structure, [("displacement", 40)], {})
    assert system.size < 20
    assert error < 0.01
