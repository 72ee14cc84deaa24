"""Second moments of an oscillator bank under white noise of autocorrelation δ(τ).

The Lyapunov equation A P + P Aᵀ + B Bᵀ = 0 of a bank splits into one 2×2 block for each pair of oscillators, and each
block has a closed form.
"""

import numpy as np

from tremora.arrays import Floats
from tremora.dynamics.oscillators import OscillatorBank


def stationary_variances(bank: OscillatorBank) -> Floats:
    """Each oscillator's share (batch, outputs, oscillators) of the outputs' variances, feedthrough aside."""
    ki, kj = bank.stiffness[:, :, None], bank.stiffness[:, None, :]
    ci, cj = bank.damping[:, :, None], bank.damping[:, None, :]
    crossed = ci * kj + cj * ki
    divisor = (ki - kj) ** 2 + (ci + cj) * crossed
    displacements, velocities = (ci + cj) / divisor, crossed / divisor
    displacement_with_velocity = (ki - kj) / divisor
    u, v = bank.from_displacement, bank.from_velocity
    shares: Floats = (u @ displacements) * u + (v @ velocities + 2 * u @ displacement_with_velocity) * v
    return shares


def passes_white_noise(bank: OscillatorBank) -> np.ndarray:
    """Whether each output (batch, outputs), or its rate of change, holds white noise, and so has no crossing rate."""
    rates = np.sqrt(bank.stiffness)[:, None]
    size = (np.abs(bank.from_velocity) + np.abs(bank.from_displacement) / rates).sum(axis=2)
    direct = np.abs(bank.feedthrough) * rates.max(axis=2) + np.abs(bank.from_velocity.sum(axis=2))
    return np.asarray(bank.by_input(direct - 1e-8 * size).max(axis=1) > 0)
