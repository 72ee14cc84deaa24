"""Importance sampling for the first excursion of a linear response to Gaussian noise (Au and Beck 2001).

The response is y(t) = Σ h(t − s) a(s) z(s), summed over steps and components, so exceeding the threshold at one time
is a half-space of z with a known probability. A sample picks one of those events by its probability, draws z within
it, and counts the n events that then occur. The sum of all their probabilities, over n, is an unbiased estimate of the
probability of any.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.special import log_ndtr, ndtr, ndtri_exp

from tremora.arrays import Floats

# Above this probability at a single time, failure is so common that plain sampling does better.
_COMMON = 0.05


def accumulated(products: Floats, amplitudes: Floats) -> Floats:
    """Σ products(t − s) a(s)²: a variance or covariance in time. The shapes are (n, responses, steps), (n, steps)."""
    steps = products.shape[-1]
    if (amplitudes == amplitudes[:, :1]).all():
        return np.cumsum(products, axis=-1) * amplitudes[:, None, :1] ** 2
    length = fft.next_fast_len(2 * steps, real=True)
    return np.asarray(
        fft.irfft(fft.rfft(products, length) * fft.rfft(amplitudes[:, None] ** 2, length), length)[..., :steps]
    )


def response_stds(impulses: Floats, amplitudes: Floats) -> Floats:
    """(n, responses, steps), from `impulses` (n, components, responses, steps)."""
    return np.sqrt(np.maximum(accumulated(np.square(impulses).sum(axis=1), amplitudes), 1e-300))


def excursion_estimates(
    impulses: Floats,
    amplitudes: Floats,
    thresholds: Floats,
    normals: Floats,
    respond: Callable[[Floats], Floats],
) -> Floats:
    """One estimate for each row of `normals`, which holds a number for each component and step, and two more.

    `impulses` (h), `amplitudes` (a) and `thresholds` have a row for each sample, or one for all. `respond` maps the
    noise z (samples, components, steps) to the responses, (samples, responses, steps).
    """
    count, (components, _, steps) = len(normals), impulses.shape[1:]
    indices = (thresholds[:, None, None] / response_stds(impulses, amplitudes)).reshape(-1, impulses[0, 0].size)
    each = 2 * ndtr(-indices)
    running = np.cumsum(each, axis=1)
    samples = np.arange(count)
    total = running[samples % len(running), -1]
    picks = ndtr(normals[:, -1]) * total
    events = np.searchsorted(running[0], picks) if len(running) == 1 else (running < picks[:, None]).sum(axis=1)
    responses, times = np.divmod(np.minimum(events, running.shape[1] - 1), steps)

    # Row t of this view is the impulse response read backwards from t.
    backwards = np.lib.stride_tricks.sliding_window_view(
        np.pad(impulses[..., ::-1], ((0, 0), (0, 0), (0, 0), (0, steps))), steps, -1
    )
    directions = backwards[samples % len(impulses), :, responses, steps - 1 - times] * amplitudes[:, None]
    directions, noise = directions.reshape(count, -1), normals[:, :-2]
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
    index = np.minimum(indices[samples % len(indices), responses * steps + times], 40)
    distances = -ndtri_exp(log_ndtr(normals[:, -2]) + log_ndtr(-index))
    common = (each.max(axis=1) > _COMMON)[samples % len(each)]
    shifts = np.where(common, 0, distances - np.einsum("ns,ns->n", noise, directions))
    histories = respond((noise + shifts[:, None] * directions).reshape(count, components, steps))
    excursions = (np.abs(histories) > thresholds[:, None, None]).sum(axis=(1, 2))
    estimates: Floats = np.where(common, excursions > 0, total / np.maximum(excursions, 1))
    return np.where(np.isfinite(histories[..., -1]).all(axis=1), estimates, np.nan)
