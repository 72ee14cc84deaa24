"""Coordinates of unit mass for the bare structure: its modes, or its degrees of freedom that have mass."""

from dataclasses import dataclass

import numpy as np

from tremora.arrays import Floats
from tremora.dynamics.eigen import undamped_modes
from tremora.errors import InputError
from tremora.mechanics.mesh import Mesh
from tremora.mechanics.projection import Projection, static_solution

# In (rad/s)². This much of the mass, added to the stiffness, holds a structure that rests on its devices alone.
_SHIFT = 1.0
# A mode whose period is this share of the longest, squared, has no mass but for rounding.
_MASSLESS = 1e-14
# This puts a mode without mass about thirty times above the highest of the others.
_TOKEN_MASS = 1e-3


@dataclass(frozen=True)
class Coordinates:
    """Their stiffness is diag(`eigenvalues`) if they are modes."""

    shapes: Floats  # (samples, own columns, coordinates)
    eigenvalues: Floats  # ω² of the modes, (samples, coordinates)
    # Of coordinates that are not modes: their stiffness, and the modes in terms of them.
    stiffness: Floats | None = None
    modes: Floats | None = None


def shift_of(mesh: Mesh) -> float:
    """Matrices come with their supports applied, and need none."""
    return 0.0 if mesh.superelement else _SHIFT


def lumped_coordinates(projection: Projection, modal: bool) -> Coordinates:
    """Of a whole mesh with lumped masses. What has no mass is condensed statically, which is exact.

    Unless `modal`, they are the scaled degrees of freedom, which keep the matrices of a chain of storeys sparse.
    """
    own, kept = projection.own, np.array(projection.mesh.with_mass())
    stiffness, masses = projection.stiffness[:, :own, :own], projection.mass[:, kept, kept]
    recovery = None
    if len(kept) < own:
        condensed = np.setdiff1d(np.arange(own), kept)
        recovery, rows = np.tile(np.eye(own)[:, kept], (len(stiffness), 1, 1)), condensed[:, None]
        recovery[:, condensed] = -static_solution(stiffness[:, rows, condensed], stiffness[:, rows, kept])
        stiffness = stiffness[:, kept] @ recovery
        stiffness = (stiffness + stiffness.mT) / 2
    count = max(len(stiffness), len(masses))
    masses = np.broadcast_to(masses, (count, len(kept)))
    modes = undamped_modes(masses, np.broadcast_to(stiffness, (count, len(kept), len(kept))))
    eigenvalues, scale = np.maximum(modes.eigenvalues, 0), 1 / np.sqrt(masses)
    shapes = modes.shapes if modal else scale[:, None] * np.eye(len(kept))
    shapes = shapes if recovery is None else recovery @ shapes
    if modal:
        return Coordinates(shapes, eigenvalues)
    return Coordinates(
        shapes, eigenvalues, stiffness * scale[:, :, None] * scale[:, None], modes.shapes / scale[..., None]
    )


def ritz_coordinates(projection: Projection, with_mass: int | None = None) -> Coordinates:
    """The modes within a basis, or of matrices whose mass is not lumped. Those without mass come last.

    If it is known how many are `with_mass`, the others get a token one, and can serve as coordinates.
    """
    own, shift = projection.own, shift_of(projection.mesh)
    mass = projection.mass[:, :own, :own]
    # Turned round, the problem allows directions without mass, and the lowest modes are the most accurate.
    try:
        whitening = np.linalg.inv(np.linalg.cholesky(projection.stiffness[:, :own, :own] + shift * mass))
    except np.linalg.LinAlgError:
        raise InputError("at some scales the stiffness is not positive definite; narrow the priors") from None
    flexibility = whitening @ mass @ whitening.mT
    # The offset keeps directions without mass from stalling the solver.
    offset = 1e-9 * np.trace(flexibility, axis1=1, axis2=2)[:, None]
    modes = undamped_modes(np.ones(flexibility.shape[:2]), flexibility + offset[:, :, None] * np.eye(own))
    inverses = (modes.eigenvalues - offset)[:, ::-1]
    inverses = np.maximum(inverses, _MASSLESS * inverses[:, :1])
    if with_mass is not None:
        inverses[:, with_mass:] = _TOKEN_MASS * inverses[:, with_mass - 1, None]
    shapes = whitening.mT @ (modes.shapes[:, :, ::-1] / np.sqrt(inverses[:, None]))
    return Coordinates(shapes, np.maximum(1 / inverses - shift, 0))


def truncated(modes: Coordinates, count: int, loads: Floats) -> Coordinates:
    """The lowest `count` modes, and the static shapes that `loads` (samples, own columns, loads) give the others."""
    if count + loads.shape[2] >= modes.eigenvalues.shape[1]:
        return modes
    higher, eigenvalues = modes.shapes[:, :, count:], modes.eigenvalues[:, count:, None]
    static = higher.mT @ loads / np.maximum(eigenvalues, 1e-300)
    static /= np.maximum(np.linalg.norm(static, axis=1, keepdims=True), 1e-300)
    # A load that repeats another then brings in the next mode, rather than noise.
    directions = np.linalg.qr(static + 1e-7 * np.eye(*static.shape[1:]))[0]
    stiffness = directions.mT @ (eigenvalues * directions)
    residual = undamped_modes(np.ones(stiffness.shape[:2]), stiffness)
    shapes = np.broadcast_to(modes.shapes[:, :, :count], (len(stiffness), modes.shapes.shape[1], count))
    lowest = np.broadcast_to(modes.eigenvalues[:, :count], (len(stiffness), count))
    return Coordinates(
        np.concatenate([shapes, higher @ (directions @ residual.shapes)], axis=2),
        np.concatenate([lowest, residual.eigenvalues], axis=1),
    )
