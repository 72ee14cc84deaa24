"""Every linear system here is a bank of oscillators. For one input g:

    q̈ⱼ + cⱼ q̇ⱼ + kⱼ qⱼ = g,        yₛ = Σⱼ (uₛⱼ qⱼ + vₛⱼ q̇ⱼ) + dₛ g.

A classical mode is one such oscillator, and so is a pair of complex modes, a pair of overdamped ones, and a ground
filter. One kernel and one covariance formula therefore serve all of them.

Several inputs share the poles k and c. A bank then has a row of u, v and d for each input and output, input by input,
and an output is the sum of its rows' responses.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tremora.arrays import Floats

# Where two poles nearly coincide their weights grow without bound and cancel. Moving one by these relative amounts
# changes the response by about as much, and keeps the cancellation far above rounding.
_NUDGE_FILTER = 2e-5
_NUDGE_DAMPING = 1e-7
_WORST_CANCELLATION = 1e4


@dataclass(frozen=True)
class OscillatorBank:
    stiffness: Floats  # k, (batch, oscillators)
    damping: Floats  # c, (batch, oscillators)
    from_displacement: Floats  # u, (batch, rows, oscillators)
    from_velocity: Floats  # v, (batch, rows, oscillators)
    feedthrough: Floats  # d, (batch, rows)
    inputs: int = 1

    @classmethod
    def gain(cls, factor: Floats) -> Self:
        """One output that is the input times `factor` (batch,)."""
        none = np.empty((len(factor), 0))
        return cls(none, none, none[:, None], none[:, None], factor[:, None])

    def arrays(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        return self.stiffness, self.damping, self.from_displacement, self.from_velocity, self.feedthrough

    @property
    def outputs(self) -> int:
        return int(self.feedthrough.shape[1]) // self.inputs

    def by_input(self, of_rows: Floats) -> Floats:
        """(batch, rows, ...) as (batch, inputs, outputs, ...)."""
        return of_rows.reshape(len(of_rows), self.inputs, self.outputs, *of_rows.shape[2:])

    def scaled(self, strengths: Floats) -> "OscillatorBank":
        """With each input multiplied by its factor in `strengths` (batch, inputs)."""
        k, c, u, v, d = self.arrays()
        factors = np.repeat(strengths, self.outputs, axis=1)
        return OscillatorBank(k, c, u * factors[:, :, None], v * factors[:, :, None], d * factors, self.inputs)

    def derivative(self) -> "OscillatorBank":
        """The outputs' rates of change. Only for a bank without feedthrough."""
        k, c, u, v = self.stiffness[:, None], self.damping[:, None], self.from_displacement, self.from_velocity
        return OscillatorBank(self.stiffness, self.damping, -k * v, u - c * v, v.sum(axis=2), self.inputs)

    def driven_by(self, source: "OscillatorBank") -> "OscillatorBank":
        """This bank with `source`, of one row, before each input: the partial fractions of their product."""
        gap = _resultant(self.stiffness[:, :, None], self.damping[:, :, None], *_poles_of(source))
        coincide = (np.abs(gap) < (0.5 * _NUDGE_FILTER * source.stiffness[:, None]) ** 2).any(axis=1)
        source = replace(source, stiffness=source.stiffness * (1 + _NUDGE_FILTER * coincide))
        own, of_source = _weights_within_product(self, source), _weights_within_product(source, self)
        return OscillatorBank(
            np.concatenate([self.stiffness, source.stiffness], axis=1),
            np.concatenate([self.damping, source.damping], axis=1),
            np.concatenate([own[0], of_source[0]], axis=2),
            np.concatenate([own[1], of_source[1]], axis=2),
            self.feedthrough * source.feedthrough,
            self.inputs,
        )


def _poles_of(bank: OscillatorBank) -> tuple[Floats, Floats]:
    return bank.stiffness[:, None, :], bank.damping[:, None, :]


def _resultant(k: Floats, c: Floats, other_k: Floats, other_c: Floats) -> Floats:
    """Zero where the two oscillators share a pole."""
    return (other_k - k) ** 2 - c * (other_k - k) * (other_c - c) + k * (other_c - c) ** 2


def _weights_within_product(bank: OscillatorBank, other: OscillatorBank) -> tuple[Floats, Floats]:
    # At the poles of one oscillator s² = −c s − k, so the other bank's transfer function is a + b s there.
    k, c = bank.stiffness[:, :, None], bank.damping[:, :, None]
    other_k, other_c = _poles_of(other)
    resultant = _resultant(k, c, other_k, other_c)
    inverse_a, inverse_b = (other_k - k - c * (other_c - c)) / resultant, (c - other_c) / resultant
    u, v = other.from_displacement, other.from_velocity
    a = u @ inverse_a.mT - v @ (k * inverse_b).mT + other.feedthrough[:, :, None]
    b = u @ inverse_b.mT + v @ (inverse_a - c * inverse_b).mT
    u, v = bank.from_displacement, bank.from_velocity
    return u * a - k.mT * v * b, u * b + v * a - c.mT * v * b


def from_coupled(
    stiffness: Floats, damping: Floats, load: Floats, from_displacement: Floats, from_velocity: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """(k, c, u, v) of the bank that equals ẍ + C ẋ + K x = load · g, through its complex modes.

    The matrices are (batch, n, n), `load` is (batch, inputs, n), and the output weights are (batch, outputs, n).
    u and v come back as (batch, inputs, outputs, n).
    """
    # With the state [ω x, ẋ] the eigenvectors are well scaled, so large participations can only mean cancellation.
    rates = np.sqrt(np.diagonal(stiffness, axis1=1, axis2=2))
    poles, vectors, shares = _complex_modes(stiffness, damping, load, rates)
    defective = ~(np.abs(shares).max(axis=2) <= _WORST_CANCELLATION * np.linalg.norm(load, axis=2)).all(axis=1)
    if defective.any():
        uneven = _NUDGE_DAMPING * rates[defective] * np.linspace(1, 0, load.shape[2])
        nudged = damping[defective] + uneven[:, :, None] * np.eye(load.shape[2])
        poles[defective], vectors[defective], shares[defective] = _complex_modes(
            stiffness[defective], nudged, load[defective], rates[defective]
        )
    outputs = np.concatenate([from_displacement / rates[:, None], from_velocity], axis=2)
    residues = (outputs @ vectors)[:, None] * shares[:, :, None]
    # LAPACK lists conjugates next to each other; real poles, always even in number, pair up at the end.
    order = np.argsort(poles.imag == 0, axis=1, kind="stable")
    poles, residues = np.take_along_axis(poles, order, 1), np.take_along_axis(residues, order[:, None, None], 3)
    one, two = poles[:, 0::2], poles[:, 1::2]
    of_one, of_two = residues[..., 0::2], residues[..., 1::2]
    return (
        (one * two).real,
        -(one + two).real,
        -(of_one * two[:, None, None] + of_two * one[:, None, None]).real,
        (of_one + of_two).real,
    )


def _complex_modes(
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
