"""Responses of nonlinear equations that start at rest. A sample that diverges, or is too stiff to step, gives NaN."""

import numpy as np

from tremora.arrays import Floats, Indices
from tremora.dynamics.nonlinear.equations import ENERGY, SLOTS, Equations
from tremora.dynamics.nonlinear.stepping import integrate
from tremora.dynamics.nonlinear.tables import Numbers, tabulated


def respond(equations: Equations, ground: Floats, dt: float, held: bool, substeps: Indices, whole: bool) -> Floats:
    """Histories (batch, outputs, steps) if `whole`, and else their peaks (batch, outputs, 1).

    `ground` is (components, batch or 1, steps). Each sample takes its own `substeps`, whatever its neighbours need.
    """
    layout, numbers = tabulated(equations)
    count, size = max(len(substeps), ground.shape[1]), len(layout.skyline)
    energies = bool(equations.outputs[:, :, 2 * size + ENERGY : -len(ground) : SLOTS].any())
    result = np.full((count, equations.outputs.shape[1], ground.shape[2] if whole else 1), np.nan)
    for rung in np.unique(substeps[substeps > 0]):
        rows = slice(None) if (substeps == rung).all() else np.flatnonzero(substeps == rung)
        own = Numbers(*(np.ascontiguousarray(table[rows]) for table in numbers))
        shaking = np.require(ground if ground.shape[1] == 1 else ground[:, rows], np.float64, ["C", "W"])
        found = result[rows]
        integrate(layout, own, shaking, float(dt), held, int(rung), energies, found)
        if not isinstance(rows, slice):
            result[rows] = found
    result[~np.isfinite(result[:, :, -1]).all(axis=1)] = np.nan
    return result
