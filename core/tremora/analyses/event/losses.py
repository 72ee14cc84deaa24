"""From tracked parameters to losses of stiffness, and alarms.

A filter that follows a real structure is surer than it should be, since it takes the model's form as right. But an
earthquake does not stiffen a structure, so any apparent gain shows how far off the filter can be. All bands are widened
until the greatest gain is no longer significant.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from tremora.analyses.event.reconstruction import BAND
from tremora.analyses.event.tracks import Band, Loss
from tremora.arrays import Floats

# The greatest loss or gain is the extreme of many moments, so it has to be clearer than a final one.
_CLEAR_AT_ANY_TIME = 3.5


@dataclass(frozen=True)
class Change:
    """Of the logarithm of a stiffness since the start, against time."""

    median: Floats
    std: Floats


def apparent_gain(changes: Mapping[str, Change]) -> float:
    """The greatest rise of a logarithm, beyond what its band explains."""
    return max([0.0, *(float((each.median - _CLEAR_AT_ANY_TIME * each.std).max()) for each in changes.values())])


def losses_of(
    changes: Mapping[str, Change], doubt: float, times: Floats, threshold: float
) -> tuple[dict[str, Loss], list[str]]:
    """With `doubt` added to every standard deviation. Also the names that raise an alarm, from the worst."""
    losses, lasting, passing = {}, [], []
    for name, change in changes.items():
        std = np.maximum(np.hypot(change.std, doubt), 1e-12)
        band = np.exp(change.median + BAND * np.array([[0], [-1], [1]]) * std)
        clearness = (np.log1p(-threshold) - change.median) / std
        losses[name] = Loss(
            final=1 - band[0, -1],
            low=1 - band[2, -1],
            high=1 - band[1, -1],
            probability=ndtr(clearness[-1]),
            greatest=1 - band[0].min(),
            greatest_probability=ndtr(clearness.max()),
            time=times[band[0].argmin()],
            remaining=Band.of(band),
        )
        lasting += [name] * bool(clearness[-1] > BAND)
        passing += [name] * bool(clearness.max() > _CLEAR_AT_ANY_TIME)
    # While one stiffness falls, the estimates of its neighbours dip for a moment too.
    return losses, sorted(lasting or passing, key=lambda name: -losses[name].greatest)
