"""The likelihood of measured modes, given the model's modes that they are paired with.

The logarithm of a frequency or a damping ratio, and each component of a shape across itself, has a Gaussian error:
that of the measurement, and one of the model that all modes of a test share in size. Where that size is unknown, it is
integrated out over a prior that is flat in its logarithm.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from tremora.arrays import Floats

_FREQUENCY_ERRORS = np.geomspace(0.002, 0.1, 20)
_SHAPE_ERRORS = np.geomspace(0.005, 0.5, 32)
_DAMPING_ERRORS = np.geomspace(0.05, 1, 16)
_LEAST_DAMPING = 1e-6


@dataclass(frozen=True)
class ModalErrorModel:
    frequencies: Floats  # (modes,), as measured
    shapes: Sequence[Floats]  # empty where none was measured
    # The standard errors of those measurements, (modes,).
    frequency_stds: Floats
    shape_stds: Floats
    # The model's errors, as shares. None where they are unknown.
    frequency_error: float | None
    shape_error: float | None

    def log_likelihood(self, frequencies: Floats, macs: Floats) -> Floats:
        """From the model's frequencies and the MAC of each pair, both (batch, modes)."""
        squares = np.square(np.log(frequencies / self.frequencies))
        own = np.square(self.frequency_stds / self.frequencies)
        errors = _FREQUENCY_ERRORS if self.frequency_error is None else np.array([self.frequency_error])
        total = _log_density(squares, np.ones(len(own)), own + errors[:, None] ** 2)
        if rows := [row for row, shape in enumerate(self.shapes) if len(shape)]:
            counts = np.array([len(self.shapes[row]) for row in rows])
            own = np.square([self.shape_stds[row] / np.linalg.norm(self.shapes[row]) for row in rows])
            errors = _SHAPE_ERRORS if self.shape_error is None else np.array([self.shape_error])
            # The squared distance between the two shapes at unit length.
            squares = 2 * (1 - np.sqrt(macs[:, rows]))
            total += _log_density(squares, counts - 1.0, own + errors[:, None] ** 2 / counts)
        return total


def damping_log_likelihood(modelled: Floats, measured: Floats, stds: Floats, error: float | None) -> Floats:
    """Of damping ratios (batch, modes). `error` is the model's, as a share, or None where it is unknown."""
    squares = np.square(np.log(np.maximum(modelled, _LEAST_DAMPING) / measured))
    errors = _DAMPING_ERRORS if error is None else np.array([error])
    return _log_density(squares, np.ones(len(measured)), np.square(stds / measured) + errors[:, None] ** 2)


def _log_density(squares: Floats, freedoms: Floats, variances: Floats) -> Floats:
    """Of sums of squares (batch, modes), averaged over the rows of `variances` (sizes, modes)."""
    each = -(squares @ (1 / variances).T + np.log(2 * np.pi * variances) @ freedoms) / 2
    return np.asarray(logsumexp(each, axis=1) - np.log(len(variances)))
