"""A linear Gaussian system in time steps, written as one map from the state to everything that follows from it:

    [xₖ₊₁; yₖ; zₖ] = matrix xₖ + known uₖ + Σₛ scaleₛₖ noiseₛ eₛₖ,       e standard normal.

y are the sensors and z the outputs. A source of noise may enter all three, so the noise of the state and that of the
sensors can be correlated, as they are when a force acts on a floor that carries an accelerometer.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from tremora.arrays import Floats
from tremora.inference.kalman.matrices import width_for


@dataclass(frozen=True)
class StateSpace:
    matrix: Floats  # (states + sensors + outputs, states)
    known: Floats  # (the same rows, inputs)
    noises: Sequence[Floats]  # for each source, (the same rows, its columns)
    sensors: int
    start: Floats  # the covariance of the first state, whose mean is zero
    # Systems of the same shape that take over, each from its step on.
    later: Sequence[tuple[int, "StateSpace"]] = ()

    @property
    def states(self) -> int:
        return int(self.matrix.shape[1])

    @property
    def outputs(self) -> int:
        return len(self.matrix) - self.states - self.sensors


@dataclass(frozen=True)
class Signals:
    observed: Floats  # (sensors, steps), NaN where a value is missing
    inputs: Floats  # (inputs, steps)
    scales: Floats  # (sources, steps)

    @property
    def steps(self) -> int:
        return int(self.observed.shape[1])

    def arrays(self, steps: slice = slice(None)) -> tuple[Floats, Floats, Floats]:
        """Writable and contiguous, so that each kernel is compiled once."""
        observed, inputs, scales = (
            np.require(each[:, steps], np.float64, ["C", "W"]) for each in (self.observed, self.inputs, self.scales)
        )
        return observed, inputs, scales


def noise_covariances(noises: Sequence[Floats], size: int) -> Floats:
    """In the layout of `add_noise`."""
    covariances = np.zeros((len(noises), size, width_for(size)))
    for covariance, noise in zip(covariances, noises, strict=True):
        covariance[:, :size] = noise @ noise.T
    return covariances.reshape(-1, width_for(size))


def discretised(system: Floats, inputs: Floats, dt: float, ramps: int = 0) -> tuple[Floats, Floats, Floats]:
    """The exact step of ẋ = system x + inputs u, for batches of matrices.

    Returns the transition, the effect of inputs that are held over the step, and that of their rise over the step for
    the first `ramps` of them, which are linear in time.
    """
    size, count = inputs.shape[-2:]
    end = size + count
    scales = np.maximum(np.abs(inputs).max(axis=-2, keepdims=True), 1e-300) * dt
    whole = np.zeros((*system.shape[:-2], end + ramps, end + ramps))
    whole[..., :size, :size], whole[..., :size, size:end] = system * dt, inputs * dt / scales
    whole[..., size : size + ramps, end:] = np.eye(ramps)
    step = expm(whole)[..., :size, :]
    # Rounding would otherwise fill in the zeros that make the filter fast.
    transition = np.where(np.abs(step[..., :size]) < 1e-17, 0.0, step[..., :size])
    return transition, step[..., size:end] * scales, step[..., end:] * scales[..., :ramps]


def settled_covariance(transition: Floats, noise: Floats, steps: int) -> Floats:
    """Of a state that has been driven from rest for at least `steps`, which is finite even without damping."""
    covariance = noise @ noise.T
    for _ in range(steps.bit_length()):
        covariance, transition = covariance + transition @ covariance @ transition.T, transition @ transition
    return covariance


def square_root(covariance: Floats) -> Floats:
    """A factor F with F Fᵀ = covariance, which may be singular."""
    variances, axes = np.linalg.eigh(covariance)
    factor: Floats = axes * np.sqrt(np.maximum(variances, 0))
    return factor
