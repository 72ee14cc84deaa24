"""How clearly tracked stiffnesses fell.

A filter that follows a real structure is surer than it should be, since it takes the model's form as right. But an
earthquake does not stiffen a structure, so any apparent gain shows how far off the filter can be. A gain that lasts is
added to every standard deviation, and a passing loss has to be clear of the greatest passing gain.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from tremora.arrays import Floats


@dataclass(frozen=True)
class Change:
    """Of the logarithm of a stiffness since the start, (steps,)."""

    median: Floats
    std: Floats


@dataclass(frozen=True)
class Drop:
    remaining: Floats  # (3, steps): the share of the stiffness that is left, and the lower and upper edge of its band
    # By how many standard deviations the loss exceeds the threshold: at the end, and at its clearest.
    final_score: float
    peak_score: float


def apparent_gain(changes: Collection[Change], width: float) -> float:
    """The greatest final rise of a logarithm, beyond a band of `width` standard deviations."""
    return max([0.0, *(float(each.median[-1] - width * each.std[-1]) for each in changes)])


def drops(changes: Mapping[str, Change], extra_std: float, threshold: float, width: float) -> dict[str, Drop]:
    """Against the share `threshold` of a stiffness, with bands of `width` standard deviations."""
    swing = max([0.0, *(float((each.median - width * each.std).max()) for each in changes.values())])

    def drop(change: Change) -> Drop:
        std, excess = np.maximum(np.hypot(change.std, extra_std), 1e-12), np.log1p(-threshold) - change.median
        remaining = np.exp(change.median + width * np.array([[0], [-1], [1]]) * std)
        return Drop(remaining, excess[-1] / std[-1], (excess / np.hypot(std, swing)).max())

    return {name: drop(change) for name, change in changes.items()}
