"""From tracked parameters to losses of stiffness, and alarms.

A filter that follows a real structure is surer than it should be, since it takes the model's form as right. But an
earthquake does not stiffen a structure, so any apparent gain shows how far off the filter can be. A gain that lasts is
added to every standard deviation, and a passing loss has to be clear of the greatest passing gain.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from tremora.analyses.event.reconstruct_result import BAND
from tremora.analyses.event.track_result import Band, Loss
from tremora.arrays import Floats

# The greatest loss or gain is the extreme of many moments, so it has to be clearer than a final one.
_CLEAR_AT_ANY_TIME = 3.5


@dataclass(frozen=True)
class Change:
    """Of the logarithm of a stiffness since the start, against time."""

    median: Floats
    std: Floats


def apparent_gain(changes: Mapping[str, Change]) -> float:
    """The greatest final rise of a logarithm, beyond what its band explains."""
    return max([0.0, *(float(each.median[-1] - BAND * each.std[-1]) for each in changes.values())])


def losses_of(
    changes: Mapping[str, Change], doubt: float, times: Floats, threshold: float
) -> tuple[dict[str, Loss], list[str]]:
    """With `doubt` added to every standard deviation. Also the names that raise an alarm, from the worst."""
    losses, lasting, passing = {}, [], []
    swing = max([0.0, *(float((each.median - BAND * each.std).max()) for each in changes.values())])
    for name, change in changes.items():
        std = np.maximum(np.hypot(change.std, doubt), 1e-12)
        band = np.exp(change.median + BAND * np.array([[0], [-1], [1]]) * std)
        clearness = (np.log1p(-threshold) - change.median) / std
        at_its_clearest = ((np.log1p(-threshold) - change.median) / np.hypot(std, swing)).max()
        losses[name] = Loss(
            final=1 - band[0, -1],
            low=1 - band[2, -1],
            high=1 - band[1, -1],
            probability=ndtr(clearness[-1]),
            greatest=1 - band[0].min(),
            greatest_probability=ndtr(at_its_clearest),
            time=times[band[0].argmin()],
            remaining=Band.of(band),
        )
        lasting += [name] * bool(clearness[-1] > BAND)
        passing += [name] * bool(at_its_clearest > _CLEAR_AT_ANY_TIME)
    # While one stiffness falls, the estimates of its neighbours dip for a moment too.
    return losses, sorted(lasting or passing, key=lambda name: -losses[name].greatest)
