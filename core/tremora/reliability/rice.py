"""Rice's formula: how often a zero-mean Gaussian response leaves the band ±b (Papadimitriou et al. 2001, 13–14).

If such crossings are independent, the first comes within the duration with probability 1 − exp(−their expected number).
Crossings of a lightly damped response come in clumps, so this errs on the high side.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from tremora.arrays import Floats


@dataclass(frozen=True)
class Moments:
    """Of responses y and their rates ẏ, each (samples, responses, times). A time stands for `interval` seconds."""

    variance: Floats
    rate_variance: Floats
    covariance: Floats
    interval: Floats  # (samples or 1,)

    def failure_probabilities(self, thresholds: Floats) -> Floats:
        """For `thresholds` (samples, levels), of a crossing by any response."""
        variance = np.maximum(self.variance, 1e-300)
        slope = self.covariance / variance
        spread = np.sqrt(np.maximum(self.rate_variance - slope * self.covariance, 1e-300))
        crossings = []
        for column in thresholds.T:
            level = column[:, None, None]
            density = np.exp(-(level**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
            # The mean of the positive part of ẏ, given y = b.
            drift = np.clip(slope * level / spread, -40, 1e100)
            speed = spread * (np.exp(-(drift**2) / 2) / np.sqrt(2 * np.pi) + drift * ndtr(drift))
            crossings.append(2 * (density * np.maximum(speed, 0)).sum(axis=(1, 2)) * self.interval)
        expected: Floats = np.stack(crossings, axis=1)
        return -np.expm1(-expected)
