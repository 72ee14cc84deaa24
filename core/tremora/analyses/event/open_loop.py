"""Whether the models of a state predict the sensors from the measured ground motion alone.

A filter pulls any model onto its sensors, so its own fit says little about the places that have none. There its bands
take the models as right. What the models miss without the filter's help shows whether they are.
"""

from collections.abc import Sequence

import numpy as np

from tremora.analyses.context import Context
from tremora.analyses.event.filter_model import Disturbances, FilterModel
from tremora.analyses.event.recording import Recording
from tremora.analyses.event.shaking_levels import opening_covariance
from tremora.arrays import Floats
from tremora.findings import Code
from tremora.inference.kalman.smoother import run_filter

MOST_MODELS = 16
# As shares of a signal. Bands start to fail at the first, and a linear fit to a real frame stays below the second.
# A model that is only out of tune misses about √2, and one with the wrong sign misses 2.
_POOR_FIT, _OVERCONFIDENT, _NO_FIT = 0.05, 0.35, 1.6
# The floor of a spectrum is a low guess of the noise's variance.
_MOST_NOISE = 1.5
# The real structure may lie this many standard deviations from the middle of a state.
_WITHIN_STATE = 2.5


def judge_fit(context: Context, recording: Recording, centre: FilterModel, models: Sequence[FilterModel]) -> None:
    """The filter models have no outputs. `models` are samples of the state, and none if it is certain."""
    names, shares = list(recording.channels), unexplained(recording, [centre])
    if models and shares.max() <= _NO_FIT:
        shares = np.minimum(shares, unexplained(recording, models))
    if (share := float(shares.max())) <= _POOR_FIT:
        return
    subject = "the state's models miss" if models else "the model misses"
    text = (
        f"Driven by the ground motion alone, {subject} {share:.0%} of {names[shares.argmax()]}. The filter corrects "
        "that at the sensors; elsewhere the errors can be several times the bands, so the peaks and probabilities look "
        "surer than they are. Check each channel's unit and sign, and average over a state that holds the structure's "
        "real values."
    )
    context.note("unreliable" if share > _OVERCONFIDENT else "caution", Code.OPEN_LOOP_MISFIT, text)


def unexplained(recording: Recording, models: Sequence[FilterModel]) -> Floats:
    """The share of each sensor's signal that the models' mean misses, beyond the noise and their own spread."""
    sizes = np.sqrt(np.nanmean(recording.measured**2, axis=1))
    # With sensors this noisy, the filter listens only to learn the first state and to bridge the ground's gaps.
    deaf = Disturbances(sizes, recording.unrecorded)
    total, square = np.zeros_like(recording.measured), np.zeros(len(sizes))
    for each in models:
        posed = each.posed(deaf, recording.measured, recording.inputs, opening_covariance(each.equations, recording))
        errors = run_filter(*posed).innovations
        total += errors
        square += np.nanmean(errors**2, axis=1)
    missed, noise = np.nanmean((total / len(models)) ** 2, axis=1), (recording.noise_floors / sizes) ** 2
    explained = _MOST_NOISE * noise + _WITHIN_STATE**2 * (square / len(models) - missed)
    return np.asarray(np.sqrt(np.maximum(missed - explained, 0) / np.maximum(1 - noise, 0.1)))
