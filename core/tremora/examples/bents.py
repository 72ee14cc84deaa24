"""The records of the three-bent bridge: one motion at four strengths, on a bridge that keeps its damage.

The real bridge differs from the study's model. Its hinges yield sooner, and they behave like cracked concrete: each
has the secant stiffness and the damping of the greatest ductility that it has reached.
"""

from functools import cache

import numpy as np

from tremora.analyses.event.degradation import added_damping
from tremora.arrays import Floats
from tremora.examples import example
from tremora.mechanics.assembly import Assembly
from tremora.quantities import Batch
from tremora.records import SourceFile
from tremora.records.units import STANDARD_GRAVITY
from tremora.study.study import Study

PEAKS_IN_G = {"low": 0.17, "moderate": 0.32, "high": 0.63, "extreme": 1.0}
_STRENGTH = 0.9
_NOISE = 0.03
_DT, _SUBSTEPS = 0.01, 4
_MOTION = {
    "kind": "clough_penzien",
    "spectral_density": 1,
    "ground": {"frequency_hz": 4, "damping_ratio": 0.6},
    "high_pass": {"frequency_hz": 0.5, "damping_ratio": 0.6},
    "envelope": {"kind": "gamma", "peak_time": 4, "significant_duration": 7},
    "duration": 15,
}


def record_files(seed: int = 1) -> dict[str, SourceFile]:
    files, rng = {}, np.random.default_rng(2)
    for name, (ground, deck, _) in shaken(seed).items():
        noisy = deck + _NOISE * deck.std(axis=0) * rng.standard_normal(deck.shape)
        rows = np.column_stack([_DT * np.arange(len(ground)), ground, noisy])
        header = "time (s),ground (m/s2),deck1 (m/s2),deck2 (m/s2),deck3 (m/s2)"
        lines = [header, *(",".join(f"{value:.7g}" for value in row) for row in rows), ""]
        files[name] = SourceFile(f"bents-{name}-simulated.csv", "\n".join(lines).encode())
    return files


@cache
def shaken(seed: int = 1) -> dict[str, tuple[Floats, Floats, Floats]]:
    """For each event: the ground's and the deck's acceleration, and the ductility that each bent has reached."""
    hazard, batch = Study.parse({"hazard": _MOTION}).require_hazard(), Batch({}, 1)
    timing = hazard.timing(batch, _DT)
    normals = np.random.default_rng(seed).standard_normal((1, timing.steps))
    motion = hazard.motion(normals, timing, batch).values[0, 0]
    bridge, events = _Bridge(), {}
    for name, peak in PEAKS_IN_G.items():
        ground = motion * (peak * STANDARD_GRAVITY / np.abs(motion).max())
        events[name] = (ground, bridge.respond(ground), bridge.reached)
    return events


class _Bridge:
    def __init__(self) -> None:
        study = example("bents").study
        structure, nominal = study.structure_with(), study.nominal_values
        mesh = structure.mesh(Batch({**nominal, "strength": _STRENGTH}, 1))
        self.masses, self.ratio = mesh.inertias()[0], nominal["damping"]
        hinges = [[mesh.springs[bent, end] for end in ("foot", "head")] for bent in structure.points()]
        self.sway = np.array([sum(hinge.stiffness for hinge in pair) for pair in hinges])
        self.per_drift = 1 / np.array([np.min([hinge.yield_stroke for hinge in pair]) for pair in hinges])
        scaled = Assembly(mesh, modal=False).stiffness[0]
        self.deck = scaled * np.sqrt(np.outer(self.masses, self.masses)) - np.diag(self.sway)
        self.reached = np.zeros(len(self.masses))

    def respond(self, ground: Floats) -> Floats:
        """By the leapfrog method."""
        step = _DT / _SUBSTEPS
        fine = np.interp(np.arange(len(ground) * _SUBSTEPS) / _SUBSTEPS, np.arange(len(ground)), ground)
        drift, velocity, acceleration = np.zeros((3, len(self.masses)))
        history = np.empty((len(fine), len(self.masses)))
        sway, dashpots = self._properties()
        for index, shaking in enumerate(fine):
            if ((ductility := np.abs(drift) * self.per_drift) > self.reached).any():
                self.reached = np.maximum(self.reached, ductility)
                sway, dashpots = self._properties()
            forces = self.deck @ drift + sway * drift + dashpots * (velocity + step / 2 * acceleration)
            history[index] = -forces / self.masses
            acceleration = history[index] - shaking
            velocity = velocity + step * acceleration
            drift = drift + step * velocity
        return history[::_SUBSTEPS]

    def _properties(self) -> tuple[Floats, Floats]:
        sway = self.sway / np.maximum(self.reached, 1)
        return sway, 2 * (self.ratio + added_damping(self.reached)) * np.sqrt(sway * self.masses)
