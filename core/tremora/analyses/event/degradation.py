"""How ductility, stiffness and damping are tied together (Soyoz et al. 2010, 4, 7 and 8)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tremora.analyses.context import Context
from tremora.arrays import Floats, Values
from tremora.dynamics.response import Drive
from tremora.errors import InputError
from tremora.hazards.shaking import drive_of
from tremora.model.model import Model
from tremora.model.system import System
from tremora.quantities import Batch
from tremora.structures.assembly import Assembly
from tremora.structures.building_3d import Building3D
from tremora.structures.responses import Response

_GRID_POINTS = 4001
# Enough to move every hinge, and far too little to yield one.
_TAPS, _TAP_DT = 1e-3 * np.sin(np.outer([1, 0.7], np.arange(64)))[:, None], 0.01


def added_damping(ductility: Floats) -> Floats:
    """What yielding adds to the damping ratio (Kowalsky et al. 1994), for a hardening of 5 %."""
    root = np.sqrt(np.maximum(ductility, 1))
    return np.maximum(1 - 0.95 / root - 0.05 * root, 0) / np.pi


def combined(predicted: Floats, identified: float, std: float) -> Floats:
    """Samples of the ductility given both sources, in the same order of rank as the `predicted` ones.

    The prior is the normal fitted to the prediction. A hinge that stays elastic keeps its stiffness, so the
    `identified` value measures the ductility or 1, whichever is greater.
    """
    mean, spread = predicted.mean(), max(predicted.std(), 1e-6 * predicted.mean())
    # Fine enough for the narrower of the two, wherever between them the product lies.
    centre = (mean / spread**2 + identified / std**2) / (spread**-2 + std**-2)
    offsets = np.linspace(-8, 8, _GRID_POINTS)
    grid = np.unique(np.maximum(np.concatenate([mean + spread * offsets, centre + min(spread, std) * offsets]), 0))
    log_density = -(((grid - mean) / spread) ** 2) / 2 - ((np.maximum(grid, 1) - identified) / std) ** 2 / 2
    density = np.exp(log_density - log_density.max())
    mass = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) * np.diff(grid))])
    ranks = (predicted.argsort(kind="stable").argsort() + 0.5) / len(predicted)
    return np.asarray(np.interp(ranks, mass / mass[-1], grid))


def check_hinge(model: Model, hinge: str, parameter: str) -> None:
    """Dividing the parameter by a ductility gives this hinge its secant stiffness, at the same strength."""
    shares, structure, response = np.array([1, 0.75, 0.5]), model.structure_with(), model.response(hinge)
    batch = Batch({**model.nominal_values, parameter: float(model.nominal_values[parameter]) * shares}, len(shares))
    assembly = Assembly(structure, batch)
    whole, less, half = np.trace(assembly.stiffness, axis1=1, axis2=2)
    if not whole - less > 1e-9 * whole or not np.isclose(whole - less, less - half, rtol=1e-3):
        raise InputError(f"the hinge's stiffness should be proportional to '{parameter}'")
    if device := structure.device_at("ductility", str(response.at)):
        reach = np.asarray(assembly.links[device[0]].yield_stroke)
    else:
        reach = 1 / np.abs(structure.gauge("ductility", str(response.at), assembly.frame, batch).weights).max(axis=1)
    if not np.allclose(reach * shares, reach[0], rtol=1e-3, atol=0):
        raise InputError(
            f"'{parameter}' should scale the stiffness of this very hinge, and leave its strength as it is; name the "
            f"hinge's own parameter, and divide a `yield_drift` or `yield_displacement` by it"
        )


@dataclass(frozen=True)
class Degrading:
    """Samples of a structure whose hinges are softened by the greatest ductility that they have been through."""

    context: Context
    hinges: Mapping[str, str]  # the stiffness parameter of each ductility response
    damping: str | None
    values: Values  # of the undamaged samples
    count: int

    def damaged(self, reached: Floats) -> Values:
        """For the ductilities `reached` so far, (samples, hinges). A shared parameter takes its hinges' worst."""
        values = dict(self.values)
        for parameter in set(self.hinges.values()):
            own = [each == parameter for each in self.hinges.values()]
            values[parameter] = self.values[parameter] / np.maximum(reached[:, own].max(axis=1), 1)
        if self.damping:
            values[self.damping] = self.values[self.damping] + added_damping(reached).mean(axis=1)
        return values

    def yield_deformations(self) -> Floats:
        """Of the undamaged hinges, (samples, hinges)."""
        ductilities = [self.context.model.response(name) for name in self.hinges]
        tap = drive_of(list(_TAPS[: 1 + isinstance(self.context.model.structure, Building3D)]), _TAP_DT)
        peaks = self._peaks([*self._deformations(), *ductilities], self.values, tap)
        deformations, demands = np.split(peaks, 2, axis=1)
        with np.errstate(invalid="ignore"):
            return deformations / demands

    def peak_deformations(self, reached: Floats, drive: Drive) -> Floats:
        """Infinite for a sample that cannot be run."""
        return self._peaks(self._deformations(), self.damaged(reached), drive)

    def _deformations(self) -> list[Response]:
        structure, found = self.context.model.structure_with(), []
        for response in map(self.context.model.response, self.hinges):
            if structure.device_at("ductility", str(response.at)):
                found.append(Response(quantity="stroke", at=response.at))
            else:
                found.append(
                    Response(quantity="drift", at=str(response.at).removesuffix(".foot").removesuffix(".head"))
                )
        return found

    def _peaks(self, responses: list[Response], values: Values, drive: Drive) -> Floats:
        system = System(self.context.model.structure_with(), responses)

        def peaks(batch: Batch, _rows: slice) -> Floats:
            return system.peaks(batch, drive)

        return self.context.runs.over(peaks, values, self.count, np.inf, system.chunk())
