"""A hazard, a drift limit and their analyses for a shear building, from three numbers that the engineer gives."""

import math
from typing import Any

from tremora.figures.structure import nominal_frequencies_hz
from tremora.model.model import Model
from tremora.quantities import Batch
from tremora.records.units import STANDARD_GRAVITY
from tremora.structures.shear_building import ShearBuilding
from tremora_frontend.editor.choices import entries, learned_states
from tremora_frontend.forms.paths import free_name

_FIRM_GROUND = {"frequency_hz": 2.5, "damping_ratio": 0.6}
_DURATION = 15
# The mean peak of such a motion, in standard deviations.
_PEAK_FACTOR = 3.3
_DAMPER_MASS_RATIO = 0.02


def spectral_density(peak_g: float) -> float:
    """Of Kanai-Tajimi noise, whose variance is π S ω (1 + 4 ζ²) / (2 ζ)."""
    rate, ratio = 2 * math.pi * _FIRM_GROUND["frequency_hz"], _FIRM_GROUND["damping_ratio"]
    return (peak_g * STANDARD_GRAVITY / _PEAK_FACTOR) ** 2 * 2 * ratio / (math.pi * rate * (1 + 4 * ratio**2))


def starting_risk(document: dict[str, Any], model: Model, peak_g: float, drift: float) -> dict[str, Any]:
    """The parts of `document` that change. `drift` is in m. Of what is there, only the hazard and `drift` give way."""
    building = model.structure
    assert isinstance(building, ShearBuilding)
    responses, analyses = entries(document, "responses").copy(), entries(document, "analyses").copy()
    variables = entries(document, "variables") | {"peak_ground_g": peak_g}
    drifts = [_drift_at(level, responses) for level in range(1, len(building.masses) + 1)]
    learned = learned_states(document)
    states, method = ["nominal", "prior", *learned], {"kind": "rice" if building.linear else "auto"}
    analyses.setdefault("risk", {"kind": "reliability", "states": states, "limits": ["drift"], "method": method})
    if building.linear and "damper" not in analyses:
        frequency, mass = nominal_frequencies_hz(model)[0], Batch(model.nominal_values, 1).stack(building.masses).sum()
        damper = {"kind": "tmd", "at": len(drifts), "mass": _rounded(_DAMPER_MASS_RATIO * mass)}
        variables.setdefault("damper_hz", _rounded(frequency))
        analyses["damper"] = {
            "kind": "sweep",
            "add_devices": [{**damper, "frequency_hz": "damper_hz", "damping_ratio": 0.08}],
            "vary": {"damper_hz": {"low": _rounded(0.6 * frequency), "high": _rounded(1.3 * frequency)}},
            "limit": "drift",
            "states": ["nominal", *learned[-1:]],
            "method": dict(method),
        }
    return {
        "variables": variables,
        "responses": responses,
        "hazard": {
            "kind": "kanai_tajimi",
            "spectral_density": f"{spectral_density(1):.3g} * peak_ground_g ** 2",
            "ground": dict(_FIRM_GROUND),
            "duration": _DURATION,
        },
        "limits": entries(document, "limits") | {"drift": {"responses": drifts, "threshold": _rounded(drift)}},
        "analyses": analyses,
    }


def _drift_at(level: int, responses: dict[str, Any]) -> str:
    """The name of this storey's drift, which is added if there is none."""
    for name, response in responses.items():
        if isinstance(response, dict) and (response.get("quantity"), str(response.get("at"))) == ("drift", str(level)):
            return name
    name = free_name(f"drift{level}_", list(responses)) if f"drift{level}" in responses else f"drift{level}"
    responses[name] = {"quantity": "drift", "at": level}
    return name


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
