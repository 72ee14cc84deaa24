"""What each tracked parameter does to the structure, and the structure as a map of them for the extended filter.

Parameters are tracked in the standard normal space of their priors, so they stay within the priors' bounds.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import eigvalsh

from tremora.analyses.event.equations import Equations, change_of_basis
from tremora.arrays import Floats
from tremora.inference.kalman.state_space import discretised
from tremora.model.beliefs import physical_values
from tremora.model.model import Model
from tremora.quantities import Batch, names_in
from tremora.structures.assembly import Assembly

_NUDGE = 1e-3
_NO_EFFECT = 1e-7
_CURVE_POINTS = 65


class Coefficients:
    """A point holds the parameters `names`. If none of them sets the damping, it ends with the logarithm of a factor
    on the structure's damping, since yielding and cracking change that too."""

    def __init__(self, model: Model, sensors: list[str], names: list[str], start: Floats) -> None:
        self.model, self.names, self.structure = model, names, model.structure_with()
        self.priors = {name: model.parameters[name] for name in names}
        self.responses = [model.response(name) for name in sensors]
        self.scales_damping = (
            not names_in(self.structure.damping) & set(names) and self.structure.damping.kind != "none"
        )
        self.start = np.append(start, [0.0] * self.scales_damping)
        self.reference = self.assembly(self.start[None])

    def assembly(self, points: Floats) -> Assembly:
        batch = Batch({**self.model.nominal_values, **physical_values(self.priors, points)}, len(points))
        assembly = Assembly(self.structure, batch)
        if self.scales_damping:
            assembly.own_damping = assembly.own_damping * np.exp(points[:, -1:])
        return assembly

    def maps(self, dt: float, points: Floats) -> Floats:
        """[x; ground; its rise] → [next x; sensors], or NaN if a point is impossible."""
        with np.errstate(all="ignore"):
            assembly = self.assembly(points)
            equations = Equations.of(assembly, self.responses, self.reference)
            if assembly.batch.faults or not np.isfinite(equations.system).all():
                return np.full((len(points), 1, 1), np.nan)
            transition, held, rise = discretised(equations.system, equations.load[:, :, None], dt)
        direct = equations.direct[:, :, None]
        return np.block([[transition, held, rise[:, :, None]], [equations.outputs, direct, np.zeros_like(direct)]])

    @cached_property
    def effects(self) -> tuple[Floats, Floats, Floats]:
        """The greatest relative change of mass, of stiffness and of damping, per unit of each coordinate."""
        nudged = self.assembly(self.start + _NUDGE * np.eye(len(self.start)))
        masses = np.abs(nudged.frame.masses / self.reference.frame.masses - 1).max(axis=1)
        for link, own in zip(nudged.links, self.reference.links, strict=True):
            if link.mass is not None and own.mass is not None:
                masses = np.maximum(masses, np.abs(link.mass / own.mass - 1))
        # A trace of damping in every mode keeps the ratio finite for an undamped structure.
        trace = np.diag(1e-3 * np.sqrt(np.diag(self.reference.stiffness[0])))
        stiffness = self._log_ratios(nudged, nudged.stiffness, self.reference.stiffness[0])
        damping = self._log_ratios(nudged, nudged.damping, self.reference.damping[0], trace)
        masses, stiffness, damping = (np.abs(each) / _NUDGE for each in (masses, stiffness, damping))
        return masses, stiffness, damping

    @property
    def roles(self) -> list[str]:
        """Of each coordinate: 'stiffness' or 'damping', which can change in an event, or else 'constant'."""
        return [
            "constant" if mass > _NO_EFFECT or max(k, c) <= _NO_EFFECT else "stiffness" if k > _NO_EFFECT else "damping"
            for mass, k, c in zip(*self.effects, strict=True)
        ]

    def log_stiffness(self, column: int, normals: Floats) -> Floats:
        """Relative to the start, in the deformation that this parameter affects most. For a storey, that is its own."""
        grid = np.linspace(normals.min(), normals.max() + 1e-9, _CURVE_POINTS)
        points = np.tile(self.start, (len(grid), 1))
        points[:, column] = grid
        with np.errstate(all="ignore"):
            assembly = self.assembly(points)
            curve = self._log_ratios(assembly, assembly.stiffness, self.reference.stiffness[0])
        return np.interp(normals, grid[assembly.batch.valid], curve[assembly.batch.valid])

    def _log_ratios(self, assembly: Assembly, matrices: Floats, own: Floats, added: Floats | float = 0.0) -> Floats:
        back = np.linalg.inv(change_of_basis(assembly, self.reference))
        ratios = np.array([eigvalsh(matrix + added, own + added) for matrix in back.mT @ matrices @ back])
        logarithms = np.log(np.maximum(ratios, 1e-12))
        return np.take_along_axis(logarithms, np.abs(logarithms).argmax(axis=1)[:, None], axis=1)[:, 0]
