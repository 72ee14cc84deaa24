"""An extended Kalman filter and smoother that tunes its own noise.

Each pass gives, for every noise, how large the data make it (rᵀQr) and how large it was expected to be (tr QN). At the
greatest likelihood the two are equal, and scaling each variance by their ratio leads there (MacKay's fixed point). The
sensors and the system's noise each have one level. The random walk has one for each parameter and each moment, taken
over a short window, so that it opens where a parameter jumps and closes where the data show that it holds still.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from tremora.arrays import Flags, Floats
from tremora.inference.kalman.extended import Local, filter_nearby, smooth_nearby
from tremora.inference.kalman.innovations import log_likelihood_of, redundancy
from tremora.inference.kalman.matrices import padded
from tremora.inference.kalman.state_space import Signals, noise_covariances

PASSES = 8
_GREATEST_FACTOR = 10.0
_LEAST_SHARE = 1e-6
# Parameters that leave their linearisation more often than this are not settling.
_FREE_MOVES, _MOST_MOVES_PER_STEP = 300, 0.1


class DivergenceError(Exception):
    def __init__(self, step: int) -> None:
        super().__init__(step)
        self.step = step


@dataclass(frozen=True)
class RandomWalkSystem:
    """A system whose parameters walk, with first guesses of its noise."""

    # From points (count, parameters) to their maps [x; u] → [x'; y]. It gives NaN for a point that is impossible.
    maps: Callable[[Floats], Floats]
    reach: Floats  # how far each parameter may move before the map is linearised again
    noises: Sequence[Floats]  # for each source, (x + y, its columns)
    start: Floats  # the covariance of the first x
    mean: Floats  # of the parameters at the start
    covariance: Floats
    walk: Floats  # (parameters, steps), the variance of each step
    sensor_variances: Floats
    tuned: Flags  # for each sensor and then each source, whether its level is to be found
    least_variances: Floats  # of sensors that are tuned
    window: int  # in steps
    _locals: dict[bytes, Local] = field(default_factory=dict)

    def local(self, point: Floats) -> Local:
        """Centres lie on a lattice, so that later passes can use those of earlier ones."""
        centre = np.round(point / self.reach) * self.reach + 0.0
        if (key := centre.tobytes()) not in self._locals:
            shifts = np.diag(self.reach / 4)
            maps = self.maps(np.vstack([centre, centre + shifts, centre - shifts]))
            above, below = np.split(maps[1:], 2)
            terms = np.concatenate([maps[:1], (above - below) * (2 / self.reach)[:, None, None]])
            self._locals[key] = (centre, self.reach, np.ascontiguousarray(terms))
        return self._locals[key]


@dataclass(frozen=True)
class ParameterEstimate:
    """Series are (parameters or sensors, steps), given all of the record."""

    mean: Floats
    variance: Floats
    change: Floats
    change_variance: Floats
    final_covariance: Floats
    residuals: Floats  # of the measurements from their prediction one step ahead
    innovations: Floats  # the same in their own standard deviations
    sensor_variances: Floats
    source_peaks: Floats  # the greatest scale of each source of noise
    log_likelihood: float

    def widened(self, factors: Floats) -> Self:
        """With the variance of each parameter times its factor."""
        variance, change_variance = self.variance * factors[:, None], self.change_variance * factors[:, None]
        final = self.final_covariance * np.sqrt(np.outer(factors, factors))
        return replace(self, variance=variance, change_variance=change_variance, final_covariance=final)


def smooth_parameters(system: RandomWalkSystem, signals: Signals) -> Generator[float, None, ParameterEstimate]:
    """The last pass that holds. Yields the share of the work that is done."""
    count, sensors = len(system.mean), len(system.sensor_variances)
    levels, walk, last = np.ones(len(system.tuned)), system.walk, None
    least = np.append(system.least_variances / system.sensor_variances, [_LEAST_SHARE] * len(system.noises))
    for number in range(PASSES):
        variances, scales = system.sensor_variances * levels[:sensors], signals.scales * np.sqrt(levels[sensors:, None])
        white = np.vstack([walk, np.repeat(variances[:, None], signals.steps, axis=1)])
        try:
            estimate, scores = yield from _one_pass(system, replace(signals, scales=scales), white, number / PASSES)
        except DivergenceError:
            if last is None:
                raise
            break
        last = estimate
        seen, expected = scores * np.vstack([white, scales**2])
        ratios = (seen[count:].sum(axis=1) + 1e-9) / (expected[count:].sum(axis=1) + 1e-9)
        levels = np.where(system.tuned, np.maximum(levels * _bounded(ratios), least), 1.0)
        # The 1 leaves the walk as it is where the data say nothing.
        evidence = (seen[:count] / redundancy(estimate.innovations), expected[:count])
        seen, expected = (1 + _windowed(each, system.window) for each in evidence)
        walk = walk * _bounded(seen / expected)
    assert last is not None
    return last


def _bounded(ratios: Floats) -> Floats:
    return np.clip(ratios, 1 / _GREATEST_FACTOR, _GREATEST_FACTOR)


def _windowed(series: Floats, width: int) -> Floats:
    once = uniform_filter1d(series, width, axis=1, mode="constant")
    return np.asarray(width * uniform_filter1d(once, width, axis=1, mode="constant"))


def _one_pass(
    system: RandomWalkSystem, signals: Signals, white: Floats, done: float
) -> Generator[float, None, tuple[ParameterEstimate, Floats]]:
    own, count, (sensors, steps) = len(system.start), len(system.mean), signals.observed.shape
    states = own + 2 * count
    size, initial, change = states + sensors, slice(own, own + count), slice(own + count, states)
    noises = noise_covariances([np.insert(noise, [own] * 2 * count, 0, axis=0) for noise in system.noises], size)
    path, covariance = np.zeros((steps + 1, states)), padded(states, states)
    path[0, initial], covariance[:own, :own], covariance[initial, initial] = (
        system.mean,
        system.start,
        system.covariance,
    )
    residuals, spreads = np.empty((2, sensors, steps))
    tape = (path, padded(steps * sensors, size), padded(steps * 2 * count, states), residuals, spreads)
    arrays, step = signals.arrays(), 0
    stretches: list[tuple[Local, int, int]] = []
    while step < steps:
        point = path[step, initial] + path[step, change]
        if not np.isfinite(point).all() or not np.isfinite((local := system.local(point))[2]).all():
            raise DivergenceError(step)
        if len(stretches) > _FREE_MOVES + steps * _MOST_MOVES_PER_STEP:
            raise DivergenceError(step)
        end = filter_nearby(local, noises, arrays, white, step, covariance, tape)
        stretches.append((local, step, end))
        step = end
        if len(stretches) % 100 == 0:
            yield done + step / steps / PASSES
    if (log_likelihood := log_likelihood_of(residuals, spreads, signals.observed)) == -np.inf:
        raise DivergenceError(int((np.isfinite(path[1:]).all(axis=1) & (spreads > 0).all(axis=0)).argmin()))
    adjoint, moments = (np.zeros(size), padded(size, size)), np.empty((4, count, steps))
    scores = np.empty((2, count + sensors + len(system.noises), steps))
    for local, first, end in reversed(stretches):
        smooth_nearby(local, noises, arrays[1], (first, end), tape, adjoint, moments, scores)
    yield done + 1 / PASSES
    final = covariance[own:, own:states].reshape(2, count, 2, count).sum(axis=(0, 2))
    mean, variance, smoothed_change, change_variance = moments
    fit = (residuals, residuals / np.sqrt(spreads), white[count:, 0], signals.scales.max(axis=1), log_likelihood)
    return ParameterEstimate(mean, variance, smoothed_change, change_variance, final, *fit), scores
