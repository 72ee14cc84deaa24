"""A uniform shear building, from its number of storeys and its first frequency."""

import math
from typing import Any

import numpy as np

from tremora.errors import InputError
from tremora.records import Spectrum, TransferFunction

_MOST_PARAMETERS = 5
_LEAST_COHERENCE, _LEAST_AMPLIFICATION, _LEAST_POWER = 0.5, 2.0, 0.02


def storey_stiffness(storeys: int, mass: float, frequency_hz: float) -> float:
    """Of equal storeys under equal floors, whose first mode has ω = 2 √(k / m) sin(π / (4 n + 2))."""
    return mass * (math.pi * frequency_hz / math.sin(math.pi / (4 * storeys + 2))) ** 2


def first_frequency(view: TransferFunction, roof: Spectrum) -> float:
    """The middle of the lowest strong, coherent peak of the transfer function from the ground to the roof."""
    magnitude, coherence = (np.array([each or 0 for each in series]) for series in (view.magnitude, view.coherence))
    strength = magnitude * coherence
    # Where neither channel moves, the ratio of their noise can be anything.
    moves = np.interp(view.frequencies_hz, roof.frequencies_hz, roof.values) > _LEAST_POWER * max(roof.values)
    clear = moves & (coherence > _LEAST_COHERENCE) & (magnitude > _LEAST_AMPLIFICATION)
    if not clear.any():
        raise InputError("these two channels show no clear resonance; check them, or type the first frequency")
    frequencies = np.array(view.frequencies_hz)
    onset = frequencies[clear & (strength >= 0.3 * strength[clear].max())][0]
    # The second mode of a shear building is well over 1.8 times its first.
    peak = np.where(clear & (frequencies <= 1.8 * onset), strength, 0)
    # The peak of a well-damped building is broad and ragged, so its highest point says little.
    top = peak >= 0.7 * peak.max()
    return float(np.average(frequencies[top], weights=peak[top]))


def starting_model(
    storeys: int, frequency_hz: float, mass: float, ground: str | None, roof: str | None
) -> dict[str, Any]:
    """A structure and its update. Tall buildings share a stiffness factor among several storeys."""
    levels, bands = range(1, storeys + 1), min(storeys, _MOST_PARAMETERS)
    stiffness = f"{storey_stiffness(storeys, mass, frequency_hz):.4g}".replace("e+0", "e").replace("e+", "e")
    factor = {"distribution": "lognormal", "median": 1, "cov": 0.3, "unit": "factor"}
    damping = {"distribution": "lognormal", "median": 0.05, "cov": 0.7, "unit": "ratio"}
    data = {"kind": "time_history", "ground": ground, "measured": {f"floor{storeys}": roof} if roof else {}}
    update = {"kind": "update", "data": [{key: value for key, value in data.items() if value is not None}]}
    return {
        "parameters": {f"k{band + 1}": dict(factor) for band in range(bands)} | {"damping": damping},
        "structure": {
            "kind": "shear_building",
            "masses": [mass] * storeys,
            "stiffnesses": [f"{stiffness} * k{(level - 1) * bands // storeys + 1}" for level in levels],
            "damping": {"kind": "modal", "ratio": "damping"},
        },
        "responses": {f"floor{level}": {"quantity": "acceleration", "at": level} for level in levels},
        "analyses": {"updated": update} if ground or roof else {},
    }
