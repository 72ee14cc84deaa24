import numpy as np
import pytest

import tremora
from tests.retrofit.support import error, histories, rubber_force, rubber_rate, shaking, solved, storeys, system_of
from tremora.errors import InputError
from tremora.quantities import Batch

MASS, INERTIA, HEIGHT, CENTRE = 5e4, 6e5, 3.0, np.array([5.0, 2.5])
# x, y, and the rigidities for sway along x and y.
COLUMNS = [(0, 0, 3e6, 2e6), (10, 0, 1e6, 1e6), (10, 6, 1e6, 4e6), (0, 6, 2e6, 1e6)]
BOTH = np.array([shaking(), shaking(seed=2)])


def building(floors=2, **changes):
    columns = [{"x": [x], "y": [y], "rigidity_x": along, "rigidity_y": across} for x, y, along, across in COLUMNS]
    floor = {"mass": MASS, "rotational_inertia": INERTIA, "centre": CENTRE.tolist(), "height": HEIGHT}
    return {
        "kind": "building_3d",
        "floors": [{**floor, "columns": columns}] * floors,
        "places": {"corner": [10, 6]},
        "damping": {"kind": "none"},
        **changes,
    }


def at(x, y):
    """From a floor's coordinates to the motion of a place on it."""
    return np.array([[1, 0, CENTRE[1] - y], [0, 1, x - CENTRE[0]]])


STOREY = sum(at(x, y).T @ np.diag([12 * kx, 12 * ky]) @ at(x, y) for x, y, kx, ky in COLUMNS) / HEIGHT**3


@pytest.mark.parametrize("stepped", [False, True])
def test_an_eccentric_building_with_a_damper_under_two_turned_components(stepped):
    angle, rate, corner = np.radians(30), 2 * np.pi, at(10, 6)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    stiffness, masses = np.kron([[2, -1], [-1, 1]], STOREY), np.tile([MASS, MASS, INERTIA], 2)

    def accelerations(state):
        u, v = state[:7], state[7:]
        pull = 2000 * (rate**2 * (u[6] - corner[1] @ u[3:6]) + 0.2 * rate * (v[6] - corner[1] @ v[3:6]))
        return np.r_[(np.r_[0, 0, 0, pull * corner[1]] - stiffness @ u[:6]) / masses, -pull / 2000]

    def rates(state, *ground):
        gx, gy = turn @ ground
        return np.r_[state[7:], accelerations(state) - [gx, gy, 0, gx, gy, 0, gy]]

    states = solved(rates, 14, BOTH)
    expected = {
        ("acceleration", "2.corner.x"): np.array([corner[0] @ accelerations(each)[3:6] for each in states.T]),
        ("acceleration", "0.y"): (turn @ BOTH)[1],
        ("drift", "2.corner.y"): corner[1] @ (states[3:6] - states[:3]),
        ("displacement", "1.x"): at(0, 0)[0] @ states[:3],
        ("rotation", "2"): states[5],
        ("storey_shear", "1.y"): STOREY[1] @ states[:3],
        ("stroke", "damper"): states[6] - corner[1] @ states[3:6],
    }
    devices = [
        {"kind": "tmd", "name": "damper", "at": "2.corner.y", "mass": 2000, "frequency_hz": 1, "damping_ratio": 0.1}
    ]
    devices += [{"kind": "bilinear", "between": ["0.x", "1.x"], "stiffness": 0, "yield_displacement": 1}] * stepped
    found = histories(building(devices=devices, ground_angle_deg=30), expected, BOTH)
    assert max(map(error, found, expected.values())) < (5e-3 if stepped else 1e-4)


def test_a_grid_of_columns_gives_the_frequencies_of_sway_and_twist():
    columns = [{"x": [-6, 0, 6], "y": [-4, 4], "rigidity_x": 2e6, "rigidity_y": 3e6, "torsional_rigidity": 1e6}]
    structure = building()
    structure["floors"] = [{"mass": MASS, "rotational_inertia": INERTIA, "height": 3, "columns": columns}]
    kx, ky = 12 * 2e6 / 27, 12 * 3e6 / 27
    squares = [6 * kx / MASS, 6 * ky / MASS, (6 * 16 * kx + 4 * 36 * ky + 6 * 1e6 / 3) / INERTIA]
    assert system_of(structure, []).assembly(Batch({}, 1)).modes.eigenvalues[0] == pytest.approx(squares)


def isolated(**changes):
    bearing = {"kind": "rubber_bearing", "name": "b", "between": [0, 1], "outer_diameter": 0.4, "rubber_height": 0.06}
    floors = [{"mass": MASS, "rotational_inertia": INERTIA, "height": 1, "columns": []}]
    return {**building(), "floors": floors, "devices": [bearing], **changes}


def test_a_bearing_couples_its_two_axes():
    def force(state):
        return rubber_force(state[:2], state[4:], np.pi * 0.04, 0.06)

    def rates(state, *ground):
        return np.r_[state[2:4], -force(state) / MASS - ground, rubber_rate(state[4:], state[2:4], 0.06)]

    states = solved(rates, 6, 1.5 * BOTH)
    forces = np.array([force(state) for state in states.T]).T
    expected = {
        ("stroke", "b.x"): states[0],
        ("stroke", "b"): np.hypot(*states[:2]),
        ("device_force", "b.y"): forces[1],
        ("device_force", "b"): np.hypot(*forces),
        ("acceleration", "1.y"): -forces[1] / MASS,
    }
    found = histories(isolated(), expected, 1.5 * BOTH)
    assert max(map(error, found, expected.values())) < 0.005
    assert error(histories(isolated(), [("stroke", "b.x")], 1.5 * BOTH[0])[0], states[0]) > 0.05


def test_a_bearing_is_the_same_in_every_direction():
    plane = storeys([MASS], [0], isolated()["devices"][0])
    (expected,) = histories(plane, [("stroke", "b")], BOTH[0])
    x, y = histories(isolated(ground_angle_deg=60), [("stroke", "b.x"), ("stroke", "b.y")], BOTH[0])
    assert error(0.5 * x + np.sqrt(0.75) * y, expected) < 1e-6


def test_an_update_under_two_components_finds_both_rigidities():
    structure = building(1, damping={"kind": "modal", "ratio": 0.05})
    columns = [{"x": [0, 10], "y": [0, 6], "rigidity_x": "2e6 * kx", "rigidity_y": "2e6 * ky"}]
    structure["floors"] = [{**structure["floors"][0], "columns": columns}]
    prior = {"distribution": "uniform", "low": 0.5, "high": 1.5}
    study = {
        "parameters": {"kx": {**prior, "nominal": 0.8}, "ky": {**prior, "nominal": 1.2}},
        "structure": structure,
        "responses": {axis: {"quantity": "acceleration", "at": f"1.corner.{axis}"} for axis in "xy"},
        "hazard": {"kind": "point_source", "magnitude": 5.5, "distance_km": 10, "duration": 5, "across": 0.8},
    }
    event = tremora.run(tremora.parse_study({**study, "analyses": {"e": {"kind": "simulate", "noise": 0.1}}}))["e"]
    data = {"kind": "time_history", "ground": "e.ground", "ground_across": "e.ground_across"}
    update = {"kind": "update", "data": [{**data, "measured": {"x": "e.x", "y": "e.y"}}]}
    study |= {"records": {"e": {}}, "analyses": {"u": update}}
    samples = tremora.run(tremora.parse_study(study), records={"e": event.to_record()})["u"].samples
    assert [np.mean(samples["kx"]), np.mean(samples["ky"])] == pytest.approx([0.8, 1.2], abs=0.005)


@pytest.mark.parametrize(
    ("changes", "response", "message"),
    [
        ({}, ("acceleration", 2), "write 2.x or 2.y"),
        ({}, ("drift", 2), "write 2.x or 2.y"),
        ({}, ("drift", "0.x"), "lowest storey is 1"),
        ({}, ("rotation", "1.x"), "level alone"),
        ({}, ("velocity", "1.croner.x"), "did you mean '1.corner.x'"),
        ({}, ("ductility", "1.x"), "unknown device"),
        ({"places": {"x": [0, 0]}}, ("drift", "1.x"), "other than x or y"),
        (
            {"devices": [{"kind": "viscous", "between": ["0.x", "1.y"], "coefficient": 1}]},
            ("drift", "1.x"),
            "same axis",
        ),
        ({"devices": [{"kind": "viscous", "between": [0, 1], "coefficient": 1}]}, ("drift", "1.x"), "direction"),
    ],
)
def test_wrong_points_are_refused_with_the_mend(changes, response, message):
    with pytest.raises(InputError, match=message):
        system_of(building(**changes), [response])


def test_a_storey_without_columns_has_no_shear_to_pass_for_zero():
    structure = building(1)
    structure["floors"][0]["columns"] = []
    with pytest.raises(InputError, match="use `device_force`"):
        system_of(structure, [("storey_shear", "1.x")])
