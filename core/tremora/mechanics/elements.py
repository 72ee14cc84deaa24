"""Elements that several kinds of structure are made of. Each is a few springs."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tremora.arrays import Weight
from tremora.mechanics.forms import Form
from tremora.mechanics.mesh import Link, Mesh
from tremora.quantities import Batch, Real


def lengths_between(places: Sequence[Real], batch: Batch, what: str) -> list[Weight]:
    """From each place along a line to the next. A sample where `what` are out of order is rejected."""
    lengths = [end - start for start, end in pairwise(map(batch.weight, places))]
    for length in lengths:
        batch.reject(np.less_equal(length, 0), f"the {what} should be listed in order of increasing x")
    return [length if np.all(length > 0) else np.where(length > 0, length, 1.0).ravel() for length in lengths]


def add_beam(
    mesh: Mesh, number: int, start: tuple[Form, Form], end: tuple[Form, Form], length: Weight, rigidity: Weight
) -> None:
    """An Euler-Bernoulli element between two ends, each a deflection and a rotation.

    Its strain energy splits into that of a constant moment and that of a constant shear, so it is two springs.
    """
    slope = (start[1] + end[1]) / 2.0 - (end[0] - start[0]) / length
    mesh.springs["uniform", number] = Link([end[1] - start[1]], rigidity / length)
    mesh.springs["antisymmetric", number] = Link([slope], 12 * rigidity / length)


def end_moment(mesh: Mesh, number: int, at_start: bool) -> Form:
    """EI times the curvature at one end of a beam element."""
    return mesh.springs["uniform", number].force() + mesh.springs["antisymmetric", number].force() * (0.5 - at_start)
