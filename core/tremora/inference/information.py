"""The information that a choice of sensors is expected to give."""

from dataclasses import dataclass

import numpy as np

from tremora.arrays import Floats
from tremora.inference.selection import Choice


@dataclass(frozen=True)
class Information:
    """About the parameters, from a record with a measured ground motion and independent sensor noise.

    Sensors then add their Fisher matrices F. With the parameters scaled to unit covariance in the state, a layout
    gains ½ log det(I + ΣF), which is the mutual information where the response is linear in the parameters.
    """

    fisher: Floats  # (samples of the state, candidates, parameters, parameters)
    factor: Floats  # from the scaled parameters to standard normal ones

    def bits(self, choice: Choice) -> float:
        return float(np.linalg.slogdet(self._precisions(choice))[1].mean() / (2 * np.log(2)))

    def remaining(self, choice: Choice) -> Floats:
        """Each parameter's standard deviation after the record, over that before."""
        after = self.factor @ np.linalg.inv(self._precisions(choice)).mean(axis=0) @ self.factor.T
        return np.asarray(np.sqrt(np.diag(after) / np.maximum(np.square(self.factor).sum(axis=1), 1e-300)))

    def _precisions(self, choice: Choice) -> Floats:
        precisions: Floats = np.eye(len(self.factor)) + self.fisher[:, list(choice)].sum(axis=1)
        return precisions
