"""Small models, and the force laws written out as differential equations for an adaptive solver."""

import numpy as np
from scipy.integrate import solve_ivp

from tremora.dynamics.response import Drive
from tremora.model.excitation import Excitation
from tremora.model.model import Model
from tremora.model.system import System
from tremora.quantities import Batch

DT = 0.01


def shaking(seconds=4.0, peak=4.0, dt=DT, seed=1):
    """A smooth burst of sines between 0.4 and 6 Hz."""
    rng, times = np.random.default_rng(seed), np.arange(0, seconds + dt / 2, dt)
    waves = np.sin(2 * np.pi * np.geomspace(0.4, 6, 12)[:, None] * times + rng.uniform(0, 2 * np.pi, (12, 1)))
    return peak / 6 * waves.sum(axis=0) * np.sin(np.pi * times / seconds) ** 2


def system_of(structure, responses, excitation=None, **others):
    """`responses` are pairs of a quantity and a place."""
    named = {f"r{index}": {"quantity": quantity, "at": at} for index, (quantity, at) in enumerate(responses)}
    model = Model.parse({"structure": structure, "responses": named, **others})
    model.check_parts()
    return System(model, list(model.responses.values()), excitation or Excitation())


def histories(structure, responses, ground, dt=DT):
    drive = ground if isinstance(ground, Drive) else Drive(np.atleast_2d(ground)[:, None], dt)
    return system_of(structure, responses, Excitation.of_ground(drive)).histories(Batch({}, 1))[0]


def storeys(masses, stiffnesses, *devices, damping=None, **others):
    return {
        "kind": "shear_building",
        "masses": masses,
        "stiffnesses": stiffnesses,
        "damping": {"kind": "modal", "ratio": damping} if damping else {"kind": "none"},
        "devices": list(devices),
        **others,
    }


def solved(rates, size, ground, dt=DT, tolerance=1e-7):
    """The states (size, steps) of dy/dt = rates(y, g) from rest, for a ground motion that is linear between samples."""
    ground = np.atleast_2d(ground)
    times = dt * np.arange(ground.shape[1])

    def derivative(time, state):
        return rates(state, *(np.interp(time, times, component) for component in ground))

    options = {"t_eval": times, "max_step": dt, "rtol": tolerance, "atol": 1e-3 * tolerance}
    return solve_ivp(derivative, (0, times[-1]), np.zeros(size), **options).y


def bouc_wen_rate(z, velocity, reach, exponent):
    return (velocity - abs(velocity) * z * abs(z) ** (exponent - 1) / 2 - velocity * abs(z) ** exponent / 2) / reach


def rubber_rate(q, velocity, height):
    return (velocity - np.linalg.norm(velocity) * (np.linalg.norm(q) + 1e-30) ** -0.3 * q) / (0.25 * height)


def rubber_force(u, q, area, height):
    strain = np.linalg.norm(u) / height
    elastic = 0.22 * strain + 0.20 * max(strain - 1.8, 0) ** 2
    return 1e6 * area * (elastic * u / (np.linalg.norm(u) + 1e-30) + (0.25 + 0.02 * strain + 0.016 * strain**3) * q)


def error(found, expected):
    """The largest difference, as a share of the peak."""
    return np.abs(found - expected).max() / np.abs(expected).max()
