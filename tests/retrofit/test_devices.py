"""Each force law against an adaptive solver of the equations as their sources print them."""

import numpy as np
import pytest

from tests.retrofit.support import (
    bouc_wen_rate,
    error,
    histories,
    rubber_force,
    rubber_rate,
    shaking,
    solved,
    storeys,
)

MASS, SPRING, RATIO = 1e4, 4e5, 0.02
DASHPOT = 2 * RATIO * np.sqrt(SPRING * MASS)
STIFFNESS, REACH, AREA, HEIGHT = 1.2e6, 0.005, np.pi / 4 * (0.15**2 - 0.05**2), 0.03


def friction_rate(stretch, velocity):
    """Jensen's equation 31, for the stretch s = δ − γ¹ + γ²."""
    return velocity * (1 - np.clip((stretch * np.sign(velocity) - 0.0042) / (0.006 - 0.0042), 0, 1))


def bouc_wen(exponent):
    return (
        {
            "kind": "bouc_wen",
            "stiffness": STIFFNESS,
            "yield_displacement": REACH,
            "post_yield_ratio": 0.1,
            "exponent": exponent,
        },
        lambda u, v, z: STIFFNESS * (0.1 * u + 0.9 * REACH * z),
        lambda z, v: bouc_wen_rate(z, v, REACH, exponent),
    )


def viscous(exponent):
    return (
        {"kind": "viscous", "coefficient": 1.5e4, "exponent": exponent},
        lambda u, v, z: 1.5e4 * np.sign(v) * abs(v) ** exponent,
        lambda z, v: 0,
    )


# The settings, the force, and the rate of the inner state.
LAWS = {
    "bouc_wen 1": bouc_wen(1),
    "bouc_wen 2": bouc_wen(2),
    "bouc_wen 4.5": bouc_wen(4.5),
    "bilinear": (
        {"kind": "bilinear", "stiffness": STIFFNESS, "yield_displacement": REACH, "post_yield_ratio": 0.1},
        lambda u, v, z: STIFFNESS * (0.1 * u + 0.9 * REACH * z),
        lambda z, v: 0 if z * np.sign(v) >= 1 else v / REACH,
    ),
    "friction": (
        {"kind": "friction", "stiffness": STIFFNESS, "yield_displacement": 0.0042, "slip_displacement": 0.006},
        lambda u, v, stretch: STIFFNESS * stretch,
        friction_rate,
    ),
    "rubber": (
        {"kind": "rubber_bearing", "outer_diameter": 0.15, "inner_diameter": 0.05, "rubber_height": HEIGHT},
        lambda u, v, q: rubber_force(np.array([u]), np.array([q]), AREA, HEIGHT)[0],
        lambda q, v: rubber_rate(np.array([q]), np.array([v]), HEIGHT)[0],
    ),
    "viscous 0.5": viscous(0.5),
    "viscous 1.8": viscous(1.8),
}


def oscillator(settings):
    return storeys([MASS], [SPRING], {**settings, "between": [0, 1], "name": "brace"}, damping=RATIO)


@pytest.mark.parametrize("law", LAWS)
def test_a_device_follows_its_law(law):
    settings, force, rate = LAWS[law]
    ground = shaking(peak=6)

    def rates(state, g):
        u, v, z = state
        return v, -g - (SPRING * u + DASHPOT * v + force(u, v, z)) / MASS, rate(z, v)

    u, v, z = solved(rates, 3, ground)
    forces = np.array([force(*state) for state in zip(u, v, z, strict=True)])
    wanted = [("drift", 1), ("velocity", 1), ("device_force", "brace"), ("acceleration", 1)]
    expected = [u, v, forces, -(SPRING * u + DASHPOT * v + forces) / MASS]
    assert np.abs(u).max() > (1.8 * HEIGHT if law == "rubber" else 4 * REACH)
    for found, exact in zip(histories(oscillator(settings), wanted, ground), expected, strict=True):
        assert np.abs(found).max() == pytest.approx(np.abs(exact).max(), rel=0.004)
        assert error(found, exact) < 0.02


@pytest.mark.parametrize("law", [*LAWS, "linear"])
def test_energy_balances(law):
    settings = LAWS[law][0] if law in LAWS else {"kind": "viscous", "coefficient": 1.5e4}
    dt = 0.001
    ground = shaking(peak=6, dt=dt)
    wanted = [("drift", 1), ("velocity", 1), ("device_force", "brace"), ("dissipated_energy", "brace")]
    u, v, force, lost = histories(oscillator(settings), wanted, ground, dt)
    hardening = settings.get("post_yield_ratio", 0) * STIFFNESS
    stored = 0
    if "stiffness" in settings:
        stored = hardening * u**2 / 2 + (force - hardening * u) ** 2 / (2 * (STIFFNESS - hardening))
    elif law == "rubber":
        strain = np.abs(u) / HEIGHT
        stored = 1e6 * AREA * HEIGHT * (0.11 * strain**2 + 0.2 / 3 * np.maximum(strain - 1.8, 0) ** 3)
    power = -MASS * ground * v - DASHPOT * v**2
    supplied = dt * (np.cumsum(power) - power / 2)
    assert lost[-1] > 0.3 * supplied.max()
    assert error(MASS * v**2 / 2 + SPRING * u**2 / 2 + stored + lost, supplied) < 1e-3


def test_ductility_is_the_stroke_over_that_at_first_yield():
    stroke, ductility = histories(
        oscillator(LAWS["friction"][0]), [("stroke", "brace"), ("ductility", "brace")], shaking()
    )
    assert ductility == pytest.approx(stroke / 0.0042)


def test_coupled_power_law_dampers():
    dampers = [{"kind": "viscous", "between": [i, i + 1], "coefficient": 2e4, "exponent": 0.4} for i in range(3)]
    ground = shaking(peak=6)

    def rates(state, g):
        drift, rate = np.diff(state[:3], prepend=0), np.diff(state[3:], prepend=0)
        # Rounded off below 0.01 mm/s, or the solver would crawl where a damper sticks.
        shear = 2e6 * drift + 2e4 * rate * (rate**2 + 1e-10) ** -0.3
        return [*state[3:], *(np.diff(shear, append=0) / MASS - g)]

    expected = np.diff(solved(rates, 6, ground, tolerance=1e-5)[:3], axis=0, prepend=0)
    found = histories(storeys([MASS] * 3, [2e6] * 3, *dampers), [("drift", level) for level in (1, 2, 3)], ground)
    assert max(map(error, found, expected)) < 0.005
