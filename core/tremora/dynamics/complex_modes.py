"""The bank of oscillators that equals ẍ + C ẋ + K x = load · g, through its complex modes.

LAPACK finds these for any C and K, in n³ operations. Where a few links couple many classical modes, the matrix of
the problem is Z(s) = D(s) + B Δ(s) Bᵀ, with D and Δ diagonal. Its determinant then costs n operations, and Aberth's
iteration finds all roots in n². A sample whose modes do not add up to the identity goes to LAPACK after all.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tremora.arrays import Floats
from tremora.dynamics.compiler import kernel

Complexes: TypeAlias = NDArray[np.complex128]
# k and c (batch, n), and u and v (batch, inputs, outputs, n).
Oscillators: TypeAlias = tuple[Floats, Floats, Floats, Floats]

# Where two poles nearly coincide their weights grow without bound and cancel. Moving one by this relative amount
# changes the response by about as much, and keeps the cancellation far above rounding.
_NUDGE_DAMPING = 1e-7
_WORST_CANCELLATION = 1e4
_LEAST_MODES, _MODES_PER_LINK = 16, 6
# Roots are sought as conjugate pairs at first. A pair that has not settled by then is overdamped, and parts.
_PAIRED_SWEEPS, _MOST_SWEEPS = 10, 60
_SETTLED, _COMPLETE = 1e-13, 1e-7


@dataclass(frozen=True)
class LinkedModes:
    """K = diag(stiffness) + Σ springs b bᵀ, and C likewise, for the rows b of `strokes`."""

    stiffness: Floats  # (batch, n)
    damping: Floats
    strokes: Floats  # (batch, links, n)
    springs: Floats  # (batch, links)
    dashpots: Floats


def from_coupled(
    stiffness: Floats, damping: Floats, load: Floats, from_displacement: Floats, from_velocity: Floats
) -> Oscillators:
    """The matrices are (batch, n, n), `load` is (batch, inputs, n), and the output weights are (batch, outputs, n)."""
    # With the state [ω x, ẋ] the eigenvectors are well scaled, so large participations can only mean cancellation.
    rates = np.sqrt(np.diagonal(stiffness, axis1=1, axis2=2))
    poles, vectors, shares = _by_lapack(stiffness, damping, load, rates)
    defective = ~(np.abs(shares).max(axis=2) <= _WORST_CANCELLATION * np.linalg.norm(load, axis=2)).all(axis=1)
    if defective.any():
        uneven = _NUDGE_DAMPING * rates[defective] * np.linspace(1, 0, load.shape[2])
        nudged = damping[defective] + uneven[:, :, None] * np.eye(load.shape[2])
        poles[defective], vectors[defective], shares[defective] = _by_lapack(
            stiffness[defective], nudged, load[defective], rates[defective]
        )
    outputs = np.concatenate([from_displacement / rates[:, None], from_velocity], axis=2)
    residues = (outputs @ vectors)[:, None] * shares[:, :, None]
    # LAPACK lists conjugates next to each other; real poles, always even in number, pair up at the end.
    order = np.argsort(poles.imag == 0, axis=1, kind="stable")
    poles, residues = np.take_along_axis(poles, order, 1), np.take_along_axis(residues, order[:, None, None], 3)
    return _paired(poles, residues)


def _paired(poles: Complexes, residues: Complexes) -> Oscillators:
    """Each two neighbouring poles, which are conjugate or both real, as one oscillator."""
    one, two = poles[:, 0::2], poles[:, 1::2]
    of_one, of_two = residues[..., 0::2], residues[..., 1::2]
    return (
        (one * two).real,
        -(one + two).real,
        -(of_one * two[:, None, None] + of_two * one[:, None, None]).real,
        (of_one + of_two).real,
    )


def _by_lapack(
    stiffness: Floats, damping: Floats, load: Floats, rates: Floats
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count, _, size = load.shape
    system = np.zeros((count, 2 * size, 2 * size))
    system[:, :size, size:] = rates[:, :, None] * np.eye(size)
    system[:, size:, :size] = -stiffness / rates[:, None]
    system[:, size:, size:] = -damping
    poles, vectors = (part.astype(np.complex128) for part in np.linalg.eig(system))
    # An exactly defective matrix has parallel eigenvectors; this keeps the solve finite so that it is caught.
    regular = vectors + 1e-15 * np.eye(2 * size)
    shares = np.linalg.solve(regular, np.concatenate([np.zeros_like(load), load], axis=2).mT)
    return poles, vectors, shares.mT


def from_linked(
    linked: LinkedModes,
    stiffness: Floats,
    damping: Floats,
    load: Floats,
    from_displacement: Floats,
    from_velocity: Floats,
) -> Oscillators:
    """As `from_coupled`, for matrices that `linked` describes too."""
    count, links, size = linked.strokes.shape
    if size < max(_LEAST_MODES, _MODES_PER_LINK * links):
        return from_coupled(stiffness, damping, load, from_displacement, from_velocity)
    rates = np.sqrt(np.diagonal(stiffness, axis1=1, axis2=2))
    ratios = np.minimum(np.diagonal(damping, axis1=1, axis2=2) / (2 * rates), 0.7)
    poles = rates * (1j * np.sqrt(1 - ratios**2) - ratios) * (1 + 1e-6 * np.exp(1j * np.arange(size)))
    poles, shapes = (
        np.stack([poles, poles.conj()], axis=2).reshape(count, -1),
        np.empty((count, 2 * size, size), complex),
    )
    k, c, b, springs, dashpots = (np.require(each, np.float64, ["C", "W"]) for each in vars(linked).values())
    _aberth(k, c, b, springs, dashpots, poles, shapes)
    with np.errstate(all="ignore"):
        outputs = from_displacement @ shapes.mT + from_velocity @ shapes.mT * poles[:, None]
        bank = _paired(poles, (load @ shapes.mT)[:, :, None] * outputs[:, None])
        identity = ((shapes.sum(axis=2) * poles)[:, None] @ shapes)[:, 0]
        unpaired = np.abs((poles[:, 0::2] + poles[:, 1::2]).imag) / np.abs(poles[:, 0::2])
        lost = ~(np.maximum(np.abs(identity - 1), unpaired).max(axis=1) < _COMPLETE)
    if lost.any():
        given = (stiffness, damping, load, from_displacement, from_velocity)
        for part, exact in zip(bank, from_coupled(*(each[lost] for each in given)), strict=True):
            part[lost] = exact
    return bank


@kernel
def _aberth(
    k: Floats, c: Floats, b: Floats, springs: Floats, dashpots: Floats, poles: Complexes, shapes: Complexes
) -> None:
    """Refines `poles`, which come in pairs, and fills each one's shape x, with xᵀ Z′ x = 1."""
    count, links, size = b.shape
    inverse, work = np.empty(size, np.complex128), np.empty((links, 2 * links + 1), np.complex128)
    for sample in range(count):
        roots, unsettled = poles[sample], np.arange(2 * size) % 2 == 0
        for sweep in range(_MOST_SWEEPS):
            for i in range(2 * size):
                if not unsettled[i]:
                    continue
                s = roots[i]
                slope = _solve_links(
                    k[sample], c[sample], b[sample], springs[sample], dashpots[sample], s, i, inverse, work
                )
                for j in range(2 * size):
                    slope -= _reciprocal(s - roots[j]) if j != i else 0
                step = _reciprocal(slope)
                unsettled[i] = abs(step) > _SETTLED * abs(s)
                roots[i] -= step if unsettled[i] else 0
                if sweep < _PAIRED_SWEEPS:
                    roots[i + 1] = roots[i].conjugate()
                elif sweep == _PAIRED_SWEEPS and i % 2 == 0:
                    roots[i + 1], unsettled[i + 1] = 1.3 * roots[i + 1], True
        for i in range(2 * size):
            if i % 2 and roots[i] == roots[i - 1].conjugate():
                shapes[sample, i] = shapes[sample, i - 1].conj()
                continue
            # Just beside the root, Z⁻¹ turns almost any vector into the shape.
            s, x = roots[i] * (1 + 1e-12), shapes[sample, i]
            _solve_links(k[sample], c[sample], b[sample], springs[sample], dashpots[sample], s, i, inverse, work)
            norm = 0j
            for j in range(size):
                pushed = complex(_probe(i, j))
                for link in range(links):
                    pushed -= b[sample, link, j] * work[link, 2 * links]
                x[j] = inverse[j] * pushed
                norm += x[j] ** 2 * (2 * roots[i] + c[sample, j])
            for link in range(links):
                norm += dashpots[sample, link] * (b[sample, link] * x).sum() ** 2
            x *= _reciprocal(np.sqrt(norm))


@kernel
def _solve_links(
    k: Floats,
    c: Floats,
    b: Floats,
    springs: Floats,
    dashpots: Floats,
    s: complex,
    root: int,
    inverse: Complexes,
    work: Complexes,
) -> complex:
    """d/ds log det Z. Leaves D⁻¹ in `inverse`, and the links' forces under the probe in the last column of `work`.

    With G = Bᵀ D⁻¹ B, the columns of `work` are I + Δ G, its derivative, and Δ Bᵀ D⁻¹ probe.
    """
    links, slope = len(b), 0j
    work[:] = 0
    for j in range(len(k)):
        inverse[j] = flexibility = _reciprocal(s * (s + c[j]) + k[j])
        rate = (2 * s + c[j]) * flexibility
        slope += rate
        for row in range(links):
            own, impedance = b[row, j] * flexibility, springs[row] + s * dashpots[row]
            work[row, 2 * links] += impedance * own * _probe(root, j)
            for column in range(links):
                work[row, column] += impedance * own * b[column, j]
                work[row, links + column] += (dashpots[row] - impedance * rate) * own * b[column, j]
    for row in range(links):
        work[row, row] += 1
    for row in range(links):
        pivot = _reciprocal(work[row, row])
        for column in range(2 * links + 1):
            work[row, column] *= pivot
        for other in range(links):
            factor = work[other, row] * (other != row)
            for column in range(2 * links + 1):
                work[other, column] -= factor * work[row, column]
    for row in range(links):
        slope += work[row, links + row]
    return slope


@kernel
def _probe(root: int, coordinate: int) -> float:
    return 1.0 if coordinate == root // 2 else 1e-3


@kernel
def _reciprocal(z: complex) -> complex:
    """Numba's own division is slower, and raises an error at zero."""
    scale = 1 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)
