"""A batch of nonlinear structures in coordinates of unit mass:

    ẍ + C ẋ + K x + Σ bₑ fₑ = Σ loadₖ gₖ(t),

where element e has the stroke bₑ · x and the force fₑ, and gₖ are the rows of the drive.
Outputs are weighted sums of signals: x, ẋ, the `SLOTS` of each element, and g.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tremora.arrays import Floats, Indices
from tremora.dynamics.nonlinear.laws import Law

# Of each element. An element with one axis leaves the second force and the sizes at zero.
FORCE, FORCE_ACROSS, ENERGY, FORCE_SIZE, STROKE_SIZE, SLOTS = range(6)

# The step in radians of the fastest mode, whose limit of stability is 2, and of the modes that the ground excites.
_OF_FASTEST, _OF_EXCITED = 0.6, 0.08
MOST_SUBSTEPS = 4096
# Samples that need about as many substeps share a rung, and so can run side by side.
_RUNGS = np.unique(np.ceil(2 ** np.arange(0, np.log2(MOST_SUBSTEPS) + 0.1, 0.5) - 0.3)).astype(np.intp)


@dataclass(frozen=True)
class Element:
    law: Law
    axes: Sequence[Floats]  # b, one or two of (batch, coordinates)
    # A linear dashpot belongs in C. As an element it only counts its energy.
    acts: bool = True


@dataclass(frozen=True)
class Equations:
    stiffness: Floats  # K, (batch, coordinates, coordinates)
    damping: Floats  # C
    loads: Floats  # (batch, rows, coordinates)
    elements: Sequence[Element]
    outputs: Floats  # (batch, outputs, signals)
    inputs: int  # how many rows of `loads` act on the structure itself

    def substeps(self, dt: float) -> Indices:
        """For each sample, from its own stiffest state. Zero where it would take more than `MOST_SUBSTEPS`."""
        axes = [(axis, element.law.stiffest) for element in self.elements for axis in element.axes]
        stiffest = self.stiffness
        if axes:
            directions, tangents = (np.stack(parts, axis=1) for parts in zip(*axes, strict=True))
            stiffest = stiffest + (directions * tangents[:, :, None]).mT @ directions
        # Gershgorin's bound on the largest eigenvalue, and their mean weighted by each mode's effective mass.
        fastest = np.abs(stiffest).sum(axis=2).max(axis=1)
        loads = self.loads[:, : self.inputs]
        excited = ((loads @ stiffest * loads).sum(axis=2) / (np.square(loads).sum(axis=2) + 1e-300)).max(axis=1)
        needed = dt * np.sqrt(np.fmax(fastest / _OF_FASTEST**2, excited / _OF_EXCITED**2))
        counts: Indices = np.append(_RUNGS, 0)[np.searchsorted(_RUNGS, needed)]
        return counts
