"""A small basis that holds the lowest modes of K = Σ aᵢ Kᵢ and M = Σ bⱼ Mⱼ for all likely scales a and b.

The full model's modes at a spread of scales are compressed in the energy norm (proper orthogonal decomposition). The
basis is the fewest vectors that reproduce the frequencies, also at scales that did not go into it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, SuperLU, eigsh, splu

from tremora.arrays import Floats
from tremora.dynamics.eigen import undamped_modes
from tremora.errors import InputError
from tremora.structures.matrices_files import Matrix

# Up to this size, nothing is gained by reducing.
SOLVED_WHOLE = 24
_DENSE = 200
_LARGEST_BASIS = 300
CHECKS = 8
_SINGULAR = (
    "the stiffness is singular or not positive definite, so some part can move freely; export it with the supports "
    "applied, and without the rows of fixed or unused degrees of freedom"
)


@dataclass(frozen=True, eq=False)
class FullModel:
    """A row of scales holds those of the stiffnesses, and then those of the masses."""

    stiffnesses: Sequence[Matrix]
    masses: Sequence[Matrix]
    influence: Floats

    def assembled(self, scales: Floats) -> tuple[Matrix, Matrix]:
        parts = [scale * part for scale, part in zip(scales, [*self.stiffnesses, *self.masses], strict=True)]
        count = len(self.stiffnesses)
        return sum(parts[1:count], parts[0]), sum(parts[count + 1 :], parts[count])

    def modes(self, scales: Floats, count: int) -> tuple[Floats, Floats]:
        """ω² from the lowest, and shapes (degrees of freedom, modes) of unit strain energy."""
        stiffness, mass = self.assembled(scales)
        factors, size = _factorised(stiffness), stiffness.shape[0]
        # Turned round, the problem allows degrees of freedom without mass.
        if size <= max(_DENSE, 3 * count):
            inverses, shapes = linalg.eigh(mass.toarray(), stiffness.toarray())
        else:
            inverse = LinearOperator((size, size), matvec=factors.solve, dtype=np.float64)
            start = np.random.default_rng(0).standard_normal(size)
            inverses, shapes = eigsh(mass, count, stiffness, which="LA", v0=start, tol=1e-9, Minv=inverse)
        lowest = np.argsort(-inverses)[:count]
        if not inverses[lowest[-1]] > 1e-10 * inverses[lowest[0]]:
            found = int((inverses > 1e-10 * inverses.max()).sum())
            raise InputError(f"only {found} modes have mass, so lower `modes`; or else {_SINGULAR}", "modes")
        return 1 / inverses[lowest], shapes[:, lowest]

    def static_error(self, scales: Floats, shapes: Floats) -> float:
        """What these modes miss of the displacement under a steady acceleration of the ground, as a share."""
        stiffness, mass = self.assembled(scales)
        load, along = mass @ self.influence, self.influence != 0
        exact = _factorised(stiffness).solve(load)
        return float(np.abs(exact - shapes @ (shapes.T @ load))[along].max() / np.abs(exact[along]).max())


@dataclass(frozen=True, eq=False)
class ReducedModel:
    stiffnesses: Floats  # (parts, size, size)
    masses: Floats  # (parts, size, size)
    loads: Floats  # (parts of the mass, size)
    outputs: Floats  # (points, size)
    count: int

    @classmethod
    def of(cls, full: FullModel, basis: Floats, rows: Sequence[int], count: int) -> "ReducedModel":
        return cls(
            np.array([basis.T @ (part @ basis) for part in full.stiffnesses]),
            np.array([basis.T @ (part @ basis) for part in full.masses]),
            np.array([basis.T @ (part @ full.influence) for part in full.masses]),
            basis[list(rows)],
            count,
        )

    def leading(self, size: int) -> "ReducedModel":
        squares = (np.ascontiguousarray(each[:, :size, :size]) for each in (self.stiffnesses, self.masses))
        return ReducedModel(next(squares), next(squares), self.loads[:, :size], self.outputs[:, :size], self.count)

    def modes(self, scales: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row of scales: ω², participation factors, and the shapes (points, modes) of unit modal mass."""
        of_stiffness, of_mass = np.split(scales, [len(self.stiffnesses)], axis=1)
        stiffness, mass = np.tensordot(of_stiffness, self.stiffnesses, 1), np.tensordot(of_mass, self.masses, 1)
        whitening = np.linalg.inv(np.linalg.cholesky(stiffness))
        flexibility = whitening @ mass @ whitening.mT
        # The shift keeps directions without mass from stalling the solver.
        shift = 1e-9 * np.trace(flexibility, axis1=1, axis2=2)[:, None]
        found = undamped_modes(np.ones(mass.shape[:2]), flexibility + shift[:, :, None] * np.eye(mass.shape[1]))
        inverses = (found.eigenvalues - shift)[:, ::-1][:, : self.count]
        shapes = whitening.mT @ (found.shapes[:, :, ::-1][:, :, : self.count] / np.sqrt(inverses[:, None]))
        return 1 / inverses, ((of_mass @ self.loads)[:, None] @ shapes)[:, 0], self.outputs @ shapes

    def error(self, scales: Floats, exact: Floats) -> float:
        """The largest of any frequency, as a share."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return float(np.nan_to_num(np.abs(np.sqrt(self.modes(scales)[0] / exact) - 1), nan=np.inf).max())


def reduced(full: FullModel, scales: Floats, rows: Sequence[int], count: int, tolerance: float) -> ReducedModel:
    """`scales` starts with the nominal ones. No more of the others are solved than are needed."""
    stiffness = full.assembled(scales[0])[0]
    if stiffness.shape[0] <= SOLVED_WHOLE:
        return ReducedModel.of(full, np.linalg.inv(np.linalg.cholesky(stiffness.toarray())).T, rows, count)
    solved = [full.modes(row, count) for row in scales[: 1 + CHECKS]]
    while True:
        snapshots = np.hstack([shapes for _, shapes in solved])
        solved += [full.modes(row, count) for row in scales[len(solved) : len(solved) + CHECKS]]
        energies, mixtures = np.linalg.eigh(snapshots.T @ (stiffness @ snapshots))
        kept = np.flatnonzero(energies > 1e-11 * energies[-1])[::-1][:_LARGEST_BASIS]
        model = ReducedModel.of(full, snapshots @ (mixtures[:, kept] / np.sqrt(energies[kept])), rows, count)
        checked, exact = scales[: len(solved)], np.array([eigenvalues for eigenvalues, _ in solved])
        if (error := model.error(checked, exact)) <= tolerance:
            break
        if len(solved) == len(scales):
            mend = "raise this, or use fewer `modes`, fewer parts or narrower priors"
            raise InputError(f"the reduced model misses a frequency by {error:.2g} of its value; {mend}", "tolerance")
    # A larger basis never has a larger error, so bisection finds the least.
    low, high = count, len(kept)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if model.leading(middle).error(checked, exact) <= tolerance else (middle + 1, high)
    return model.leading(high)


def _factorised(stiffness: Matrix) -> SuperLU:
    diagonal = stiffness.diagonal()
    if (loose := diagonal <= 0).any():
        raise InputError(f"degree of freedom {loose.argmax() + 1} has no stiffness: {_SINGULAR}", "stiffness")
    try:
        factors = splu(sparse.csc_array(stiffness), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        raise InputError(_SINGULAR, "stiffness") from None
    if not (factors.U.diagonal()[factors.perm_c] > 1e-12 * diagonal).all():
        raise InputError(_SINGULAR, "stiffness")
    return factors
