"""Supports, rocking and forces, against models in absolute coordinates that SciPy solves."""

import numpy as np
import pytest
from scipy import linalg
from scipy.integrate import solve_ivp

import tremora
from tests.mechanics.support import DT, TIMES, assert_follows, beam_stiffness, by_lsim, modal_damping, motion, simulate
from tests.retrofit.support import bouc_wen_rate
from tremora.model.system import System
from tremora.records.integration import high_pass_corner, integrated

DAMPING = {"kind": "modal", "ratio": 0.04}
PLACES, MASS, RIGIDITY, SPRINGS = [0, 10, 22, 30, 41], 4e4, 3e10, {2: 5e7, 4: 9e7}
BEAM = {
    "kind": "beam",
    "nodes": {
        name: {"x": x, "mass": MASS} | ({"spring": SPRINGS[index]} if index in SPRINGS else {})
        for index, (name, x) in enumerate(zip("abcde", PLACES, strict=True))
    }
    | {"a": {"x": 0, "support": "pinned"}},
    "rigidity": RIGIDITY,
    "damping": DAMPING,
}
FEET = np.array([motion(seed) for seed in range(3)]).swapaxes(0, 1)
CHANNELS = dict(zip("ace", FEET[2], strict=True))
INPUTS = {name: f"r.{name}" for name in "ace"}
MASSES, STOREYS, HEIGHT = np.array([3e5, 3e5, 2e5]), np.array([6e8, 5e8, 3e8]), 4.0
BUILDING = {"kind": "shear_building", "masses": MASSES.tolist(), "stiffnesses": STOREYS.tolist(), "damping": DAMPING}
BASE = {
    "sway": {"stiffness": 2e9, "damping": 2e7, "mass": 2e5},
    "rocking": {"stiffness": 1.5e11, "damping": 6e8, "inertia": 5e6},
}


def beam_matrices():
    """The mass, the stiffness and damping of the four free nodes, and the stiffness from the three feet to them."""
    whole = beam_stiffness(PLACES, RIGIDITY)
    stiffness, coupling = whole[1:, 1:] + np.diag([0, SPRINGS[2], 0, SPRINGS[4]]), np.zeros((4, 3))
    coupling[:, 0], coupling[1, 1], coupling[3, 2] = whole[1:, 0], -SPRINGS[2], -SPRINGS[4]
    return MASS * np.eye(4), stiffness, modal_damping(MASS * np.eye(4), stiffness, 0.04), coupling


@pytest.mark.parametrize("dashpot", [0, 8e5])
@pytest.mark.parametrize("named", ["ace", "ce"])
def test_a_beam_on_three_supports(named, dashpot):
    mass, stiffness, damping, coupling = beam_matrices()
    forces = -coupling @ FEET[0] + damping @ -np.linalg.solve(stiffness, coupling) @ FEET[1]
    forces[1] += dashpot * FEET[1, 1]
    u, v, a = by_lsim(mass, damping + np.diag([0, dashpot, 0, 0]), stiffness, forces)
    frame = FEET.mean(axis=1) if named == "ace" else FEET[:, 0]
    expected = {
        ("acceleration", "a"): FEET[2, 0],
        ("acceleration", "b"): a[0],
        ("displacement", "d"): u[2] - frame[0],
        ("velocity", "d"): v[2] - frame[1],
        ("spring_stretch", "c"): u[1] - FEET[0, 1],
        ("spring_force", "e"): SPRINGS[4] * (u[3] - FEET[0, 2]),
        ("bending_moment", "b"): 10 * beam_stiffness(PLACES, RIGIDITY)[0] @ np.vstack([FEET[0, 0], u]),
    }
    structure = BEAM
    if dashpot:
        structure = BEAM | {
            "devices": [{"kind": "viscous", "name": "v", "between": ["ground", "c"], "coefficient": dashpot}]
        }
        expected["device_force", "v"] = dashpot * (v[1] - FEET[1, 1])
    ground = {} if named == "ace" else {"ground": "r.a"}
    result = simulate(structure, expected, CHANNELS, inputs={name: INPUTS[name] for name in named}, **ground)
    assert_follows(result, expected.values())
    assert 0.05 < result.high_pass_hz < 0.5
    assert result.verdict.level == "sound"


def test_a_yielding_device_feels_the_supports_move_apart():
    _, stiffness, damping, coupling = beam_matrices()
    brace, reach, dashpot = 6e7, 0.004, 3e5
    # The damping acts beyond the quasi-static motion of the structure at rest, its device included.
    at_rest = coupling.copy()
    at_rest[1, 1] -= brace
    following = -np.linalg.solve(stiffness + np.diag([0, brace, 0, 0]), at_rest)

    def rates(time, state):
        w, dw = (np.array([np.interp(time, TIMES, each) for each in FEET[order]]) for order in (0, 1))
        u, v, z = state[:4], state[4:8], state[8]
        forces = -stiffness @ u - coupling @ w - damping @ (v - following @ dw)
        forces[1] -= brace * (0.1 * (u[1] - w[1]) + 0.9 * reach * z) + dashpot * (v[1] - dw[1])
        return [*v, *(forces / MASS), bouc_wen_rate(z, v[1] - dw[1], reach, 2)]

    states = solve_ivp(rates, (0, TIMES[-1]), np.zeros(9), t_eval=TIMES, max_step=DT, rtol=1e-6, atol=1e-9).y
    stroke, foot = states[1] - FEET[0, 1], {"between": ["ground", "c"]}
    devices = [
        {"kind": "bouc_wen", "name": "h", "stiffness": brace, "yield_displacement": reach, "post_yield_ratio": 0.1}
        | foot,
        {"kind": "viscous", "coefficient": dashpot} | foot,
    ]
    expected = {
        ("stroke", "h"): stroke,
        ("device_force", "h"): brace * (0.1 * stroke + 0.9 * reach * states[8]),
        ("acceleration", "c"): np.array([rates(*each)[5] for each in zip(TIMES, states.T, strict=True)]),
    }
    assert np.abs(stroke).max() > 2 * reach
    assert_follows(simulate(BEAM | {"devices": devices}, expected, CHANNELS, inputs=INPUTS), expected.values())


def test_bents_move_on_their_own():
    bents = {
        name: {"x": x, "mass": MASS, "height": 5, "foot": {"stiffness": 2e8}}
        for name, x in zip("ace", (0, 20, 35), strict=True)
    }
    sway = 2 * 2 * 2e8 / 25
    mass, stiffness = MASS * np.eye(3), beam_stiffness([0, 20, 35], RIGIDITY) + sway * np.eye(3)
    damping = modal_damping(mass, stiffness, 0.04)
    u, _, a = by_lsim(mass, damping, stiffness, sway * (FEET[0] + damping @ np.linalg.solve(stiffness, FEET[1])))
    expected = {
        ("drift", "c"): u[1] - FEET[0, 1],
        ("bent_shear", "e"): sway * (u[2] - FEET[0, 2]),
        ("acceleration", "a"): a[0],
    }
    bridge = {"kind": "bent_bridge", "bents": bents, "deck_rigidity": RIGIDITY, "damping": DAMPING}
    assert_follows(simulate(bridge, expected, CHANNELS, inputs=INPUTS), expected.values())


def test_supports_that_move_alike_are_the_ground():
    wanted = [("acceleration", "b"), ("displacement", "d"), ("spring_force", "c")]
    alike = simulate(BEAM, wanted, CHANNELS, ground="r.a")
    result = simulate(BEAM, wanted, CHANNELS, inputs=dict.fromkeys("ace", "r.a"))
    assert_follows(result, [np.array(each.history) for each in alike.responses.values()], 1e-9)


def rocking_building():
    """For the absolute sway and tilt of the base and the floors' sway, with ground that sways and rocks."""
    (x, rocking), mass = (motion(1), motion(2, 5e-4)), np.diag([2e5, 5e6, *MASSES])
    shears = np.array([[-1, -HEIGHT, 1, 0, 0], [0, -HEIGHT, -1, 1, 0], [0, -HEIGHT, 0, -1, 1]])
    soil, dashpots = np.diag([2e9, 1.5e11, 0, 0, 0]), np.diag([2e7, 6e8, 0, 0, 0])
    stiffness = shears.T @ np.diag(STOREYS) @ shears + soil
    damping = modal_damping(mass, stiffness, 0.04) + dashpots
    rigid = np.array([[1, 0, 1, 1, 1], [0, 1, HEIGHT, 2 * HEIGHT, 3 * HEIGHT]]).T
    ground = np.stack([x, rocking], axis=1)
    u, _, a = by_lsim(mass, damping, stiffness, -mass @ rigid @ ground[2])
    u, a = u + rigid @ ground[0], a + rigid @ ground[2]
    values = (a[4], a[0], shears[1] @ u, STOREYS[0] * shears[0] @ u, u[0] - x[0], 1.5e11 * (u[1] - rocking[0]))
    return {"x": x[2], "tilt": rocking[2]}, [*values, u[4] - rigid[4] @ ground[0]]


_ROCKED = [
    *(("acceleration", 3), ("acceleration", 0), ("drift", 2), ("storey_shear", 1)),
    *(("spring_stretch", 0), ("spring_moment", 0), ("displacement", 3)),
]


@pytest.mark.parametrize("yielding", [{}, {"yielding": {"yield_drift": 10}}], ids=["exact", "stepped"])
def test_a_building_on_a_flexible_base_that_rocks(yielding):
    channels, expected = rocking_building()
    structure = BUILDING | {"heights": HEIGHT, "base": BASE} | yielding
    result = simulate(structure, _ROCKED, channels, {"tilt": "rad/s2"}, ground="r.x", inputs={"rocking": "r.tilt"})
    assert_follows(result, expected)


@pytest.mark.parametrize("axis", "xy")
def test_a_building_in_three_dimensions_rocks_as_its_plane_does(axis):
    channels, expected = rocking_building()
    floors = [
        {"mass": mass, "rotational_inertia": 30 * mass, "height": HEIGHT}
        | {"columns": [{"x": [-5, 5], "y": [-4, 4], "rigidity_x": storey * HEIGHT**3 / 48}]}
        for mass, storey in zip(MASSES, STOREYS, strict=True)
    ]
    channels = {
        "x": channels["x"],
        "other": motion(5)[2],
        "left": 6 * channels["tilt"] + 1,
        "right": 1 - 6 * channels["tilt"],
    }
    inputs = {"x": "r.other", "y": "r.other"} | {axis: "r.x", f"rocking_{axis}": {"r.left": 1 / 12, "r.right": -1 / 12}}
    structure = {"kind": "building_3d", "floors": floors, "base": BASE, "damping": DAMPING}
    wanted = [(quantity, f"{level}.{axis}") for quantity, level in _ROCKED]
    assert_follows(simulate(structure, wanted, channels, inputs=inputs), expected)


def test_a_twisting_base_turns_a_floor():
    floor = {
        "mass": 1e5,
        "rotational_inertia": 3e6,
        "height": 4,
        "columns": [{"x": [-5, 5], "y": [-4, 4], "rigidity_x": 4e7}],
    }
    stiffness, twist = np.array([[4 * 12 * 4e7 / 64 * 41]]), motion(1, 1e-3)
    u, _, a = by_lsim(np.array([[3e6]]), 0.08 * np.sqrt(3e6 * stiffness), stiffness, -3e6 * twist[2:])
    structure = {"kind": "building_3d", "floors": [floor], "places": {"edge": [5, 0]}, "damping": DAMPING}
    channels = {"g": motion(2)[2], "t": twist[2]}
    result = simulate(
        structure,
        [("rotation", 1), ("acceleration", "1.edge.y")],
        channels,
        {"t": "rad/s2"},
        ground="r.g",
        inputs={"twist": "r.t"},
    )
    assert_follows(result, [u[0], 5 * (a[0] + twist[2])])


@pytest.mark.parametrize(("rigidity", "shear"), [(1e12, 1e15), (1e19, 2e9)], ids=["bending", "shear"])
def test_a_tall_building_has_the_frequencies_of_a_cantilever(rigidity, shear):
    masses = [1e5] * 99 + [5e4]
    structure = BUILDING | {"masses": masses, "stiffnesses": [shear] * 100, "heights": 1, "bending_rigidity": rigidity}
    bending = np.array([1.8751, 4.6941, 7.8548]) ** 2 * np.sqrt(rigidity / 1e5) / 100**2
    shearing = np.array([1, 3, 5]) * np.pi / 200 * np.sqrt(shear / 1e5)
    system = System(tremora.parse_study({"structure": structure}), modes=3)
    assert 2 * np.pi * system.frequencies_hz(system.nominal)[0] == pytest.approx(
        np.minimum(bending, shearing), rel=3e-3
    )


def test_bending_and_shear_add_their_flexibilities():
    levels, rigidity, ground = HEIGHT * np.arange(1, 4), 8e10, motion(1)[2]
    low, high = np.minimum.outer(levels, levels), np.maximum.outer(levels, levels)
    # A storey's stiffness is that between floors that do not turn, which includes its own h³ / 12 EI.
    of_shear = np.cumsum(1 / STOREYS - HEIGHT**3 / (12 * rigidity))
    stiffness = np.linalg.inv(low**2 * (3 * high - low) / (6 * rigidity) + np.minimum.outer(of_shear, of_shear))
    mass = np.diag(MASSES)
    u, _, a = by_lsim(mass, modal_damping(mass, stiffness, 0.04), stiffness, -np.outer(MASSES, ground))
    shear = (stiffness @ u)[1:].sum(axis=0)
    expected = {
        ("acceleration", 3): a[2] + ground,
        ("drift", 3): u[2] - u[1],
        ("storey_shear", 2): shear,
        ("shear_deformation", 2): shear / STOREYS[1],
        ("rotation", 3): levels**2 / (2 * rigidity) @ stiffness @ u,
    }
    structure = BUILDING | {"heights": HEIGHT, "bending_rigidity": rigidity}
    assert_follows(simulate(structure, expected, {"g": ground}, ground="r.g"), expected.values(), 1e-6)


@pytest.mark.parametrize("kind", ["shear_building", "yielding", "matrices"])
@pytest.mark.parametrize("shaken", [False, True])
def test_a_force_on_a_floor(kind, shaken, tmp_path):
    drifts, push, ground = np.eye(3) - np.eye(3, k=-1), 1e5 * motion(3)[2], shaken * motion(4)[2]
    mass, stiffness = np.diag(MASSES), drifts.T @ np.diag(STOREYS) @ drifts
    u, _, a = by_lsim(
        mass, modal_damping(mass, stiffness, 0.04), stiffness, np.outer([0, 1, 0], push) - np.outer(MASSES, ground)
    )
    structure = BUILDING | ({"yielding": {"yield_drift": 10}} if kind == "yielding" else {})
    if kind == "matrices":
        np.savez(tmp_path / "model.npz", K=stiffness, M=mass)
        parts = {
            key: [{"matrix": {"file": "model.npz"}, "variable": name}]
            for key, name in (("stiffness", "K"), ("mass", "M"))
        }
        structure = {"kind": kind, **parts, "influence": [1], "dofs": {2: 2, 3: 3}, "damping": DAMPING}
    expected = {("acceleration", 2): a[1] + ground, ("displacement", 3): u[2]}
    settings = {"forces": {2: "r.f"}} | ({"ground": "r.g"} if shaken else {})
    result = simulate(structure, expected, {"f": push / 1e3, "g": ground}, {"f": "kN"}, tmp_path, **settings)
    assert_follows(result, expected.values())
    assert ("peak force" in result.summary().headline) != shaken
    assert result.to_record().channel("force_2").values == pytest.approx(push)


def test_the_corner_rises_with_the_noise_and_keeps_the_displacement():
    displacement, _, acceleration = motion(1)
    noise = np.random.default_rng(0).standard_normal(len(TIMES))
    corners = []
    for size in (1e-6, 0.01):
        series = (acceleration + size * noise + 0.05)[None]
        corners.append(high_pass_corner(series, DT))
        assert linalg.norm(integrated(series, DT, corners[-1])[1][0] - displacement) < 0.03 * linalg.norm(displacement)
    assert corners[0] <= corners[1] < 0.7


def test_a_result_that_rests_on_the_corner_says_so():
    slow = 0.3 * np.sin(2 * np.pi * 0.3 * TIMES) * np.sin(np.pi * TIMES / TIMES[-1]) ** 2
    result = simulate(
        BEAM, [("spring_force", "c")], CHANNELS | {"c": CHANNELS["c"] + slow}, inputs=INPUTS, high_pass_hz=0.5
    )
    assert "above 0.5 Hz, as stated" in result.warnings[0]


@pytest.mark.parametrize(
    ("structure", "settings", "message"),
    [
        (BEAM, {"inputs": INPUTS | {"b": "r.a"}}, "inputs.b: 'b' is no support.*The supports are: a, c, e"),
        (BEAM, {"inputs": {"pier": "r.a"}}, "inputs.pier: unknown support 'pier'.*a, c, e"),
        (BEAM, {"inputs": {"a": "r.a"}}, "inputs: the supports c, e would have no motion.*The supports are: a, c, e"),
        (BEAM, {"ground": "r.a", "high_pass_hz": 0.1}, "high_pass_hz: no supports move apart"),
        (BEAM, {"inputs": INPUTS, "high_pass_hz": 50}, "high_pass_hz: this would filter out"),
        (BEAM, {"forces": {"b": "r.a"}}, "forces.b: this needs a channel in N"),
        (BEAM, {"forces": {"a": {"r.a": 2}}}, "forces.a: 'a' is held rigidly"),
        (BEAM, {"forces": {"z": "r.a"}}, "forces.z: unknown node 'z'"),
        (BEAM, {"inputs": INPUTS | {"c": "q.c"}}, "inputs.c: unknown record 'q'"),
        (BUILDING, {"ground": "r.a", "inputs": {"rocking": "r.c"}}, "Rocking needs the structure's `heights`"),
        (BUILDING | {"heights": 3}, {"inputs": {"rocking": "r.c"}}, "the support 'x' would have no motion"),
        (BUILDING | {"heights": 3}, {"ground": "r.a", "inputs": {"rocking": "r.c"}}, "needs a channel in rad/s²"),
        (BUILDING, {"ground": "r.a", "inputs": {"x": "r.c"}}, "ground: `inputs` gives every direction"),
        (BUILDING | {"base": BASE}, {"ground": "r.a"}, "structure.heights: bending and rocking need"),
    ],
)
def test_inputs_that_do_not_fit_are_named(structure, settings, message):
    with pytest.raises(tremora.InputError, match=message):
        simulate(structure, [("acceleration", "b" if structure is BEAM else 1)], CHANNELS, **settings)


def test_a_device_to_the_ground_feels_the_foundation_slide():
    dashpot = {"kind": "viscous", "name": "d", "between": ["ground", 0], "coefficient": 2e7}
    wanted, channels = [("displacement", 3), ("spring_stretch", 0)], {"g": motion(1)[2]}
    exact = simulate(BUILDING | {"base": {"sway": BASE["sway"]}}, wanted, channels, ground="r.g")
    structure = BUILDING | {"base": {"sway": BASE["sway"] | {"damping": 0}}, "devices": [dashpot]}
    result = simulate(structure, [wanted[0], ("stroke", "d")], channels, ground="r.g")
    assert_follows(result, [np.array(each.history) for each in exact.responses.values()], 1e-6)


def test_a_gap_in_a_support_is_not_integrated():
    channels = CHANNELS | {"c": np.where(np.abs(TIMES - 5) < 0.01, np.nan, CHANNELS["c"]), "deck": motion(7)[2]}
    with pytest.raises(tremora.InputError, match=r"inputs.c: 'r.c' lacks \d values.*fill_gaps"):
        simulate(BEAM, [("acceleration", "b")], channels, kind="reconstruct", inputs=INPUTS, measured={"r0": "r.deck"})
