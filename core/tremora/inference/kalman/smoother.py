"""The Kalman filter and smoother of a `StateSpace`, and trajectories drawn from the smoothed process.

A record is taken in blocks. The forward pass keeps only the state at the start of each, and the backward pass filters a
block again just before it needs it. So time is linear in the record's length, and memory is that of the outputs.

A trajectory is the smoothed mean plus a simulated error of the smoother (Durbin and Koopman 2002), which is exact.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from tremora.arrays import Floats
from tremora.inference.kalman.matrices import padded, sparse
from tremora.inference.kalman.passes import Moments, Tape, filter_block, filter_errors, smooth_block, smooth_errors
from tremora.inference.kalman.state_space import Signals, StateSpace, noise_covariances, square_root

# Trajectories are drawn this many at a time.
BUNDLE = 32
_NUMBERS_PER_BLOCK = 6_000_000


@dataclass(frozen=True)
class Estimate:
    """Of the outputs, (outputs, steps). Where they are `paired`, output i goes with output i + outputs / 2."""

    mean: Floats
    variance: Floats
    covariance: Floats  # (pairs, steps)
    innovations: Floats  # (sensors, steps), in their own standard deviations; NaN where a value is missing
    log_likelihood: float
    peaks: Floats  # (trajectories, outputs or pairs), of the absolute values


def run_filter(model: StateSpace, signals: Signals) -> Estimate:
    """Each output given the measurements up to its own time."""
    passes = _Passes(model, signals, paired=False)
    state, covariance = passes.start()
    for block in passes.blocks:
        passes.keep(block, passes.filter(block, state, covariance)[1])
    return passes.estimate(np.empty((0, model.outputs)))


def run_smoother(
    model: StateSpace, signals: Signals, paired: bool = False, trajectories: int = 0, seed: int = 0
) -> Generator[float, None, Estimate]:
    """Each output given all measurements. Yields the share of the work that is done.

    Of `paired` outputs, only the first of each pair gets the peaks of `trajectories`.
    """
    passes = _Passes(model, signals, paired)
    bundles = _Bundles(model, model.outputs // 2 if paired else model.outputs, -(-trajectories // BUNDLE), seed)
    state, covariance = passes.start()
    saved = [(state, covariance, bundles.start())]
    done, work = 0, (2 * len(passes.blocks) - 1) * (bundles.count + 1)
    for number, block in enumerate(passes.blocks[:-1]):
        state, covariance, errors = (each.copy() for each in saved[-1])
        tape, _ = passes.filter(block, state, covariance)
        for bundle in range(bundles.count):
            bundles.filter(number, bundle, signals.scales[:, block], tape, errors[bundle])
            yield (done + bundle) / work
        saved.append((state, covariance, errors))
        yield (done := done + bundles.count + 1) / work
    core = model.states + model.sensors
    transposed, slope, curvature = sparse(model.matrix[:core].T), np.zeros(core), padded(core, core)
    slopes, peaks = np.zeros((bundles.count, core, BUNDLE)), np.zeros((bundles.count, bundles.outputs, BUNDLE))
    for number, block in reversed(list(enumerate(passes.blocks))):
        state, covariance, errors = saved.pop()
        tape, moments = passes.filter(block, state, covariance)
        smooth_block(transposed, tape, slope, curvature, moments)
        passes.keep(block, moments)
        for bundle in range(bundles.count):
            kept = bundles.filter(number, bundle, signals.scales[:, block], tape, errors[bundle])
            smooth_errors(transposed, tape, kept, moments[0], slopes[bundle], peaks[bundle])
            yield (done + bundle) / work
        yield (done := done + bundles.count + 1) / work
    return passes.estimate(peaks.swapaxes(1, 2).reshape(bundles.count * BUNDLE, bundles.outputs)[:trajectories])


def log_likelihood_of(innovations: Floats, variances: Floats, observed: Floats) -> float:
    """−∞ where the filter has broken down."""
    present = ~np.isnan(observed)
    with np.errstate(all="ignore"):
        total = -float((innovations[present] ** 2 / variances[present] + np.log(2 * np.pi * variances[present])).sum())
    return total / 2 if np.isfinite(total) else -np.inf


class _Passes:
    def __init__(self, model: StateSpace, signals: Signals, paired: bool) -> None:
        self.model, self.signals, size = model, signals, len(model.matrix)
        self.matrix, self.known = sparse(model.matrix), np.array(model.known, order="C")
        self.noises = noise_covariances(model.noises, size)
        columns = sum(noise.shape[1] for noise in model.noises)
        per_step = (model.sensors + model.outputs) * (model.states + BUNDLE) + model.sensors * size + columns * BUNDLE
        length = min(max(_NUMBERS_PER_BLOCK // per_step, 64), signals.steps)
        self.blocks = [slice(first, min(first + length, signals.steps)) for first in range(0, signals.steps, length)]
        self.gains, self.crosses = padded(length * model.sensors, size), padded(length * model.outputs, model.states)
        self.rows = (model.outputs, model.outputs, model.outputs // 2 if paired else 0)
        self.moments = [np.empty((rows, signals.steps)) for rows in self.rows]
        self.innovations, self.spreads = np.empty((2, *signals.observed.shape))

    def start(self) -> tuple[Floats, Floats]:
        covariance = padded(self.model.states, self.model.states)
        covariance[:, : self.model.states] = self.model.start
        return np.zeros(self.model.states), covariance

    def filter(self, block: slice, state: Floats, covariance: Floats) -> tuple[Tape, Moments]:
        steps = block.stop - block.start
        innovations, spreads = np.empty((2, self.model.sensors, steps))
        means, variances, covariances = (np.empty((rows, steps)) for rows in self.rows)
        tape, moments = (self.gains, self.crosses, innovations, spreads), (means, variances, covariances)
        filter_block(self.matrix, self.known, self.noises, self.signals.arrays(block), state, covariance, tape, moments)
        self.innovations[:, block], self.spreads[:, block] = innovations, spreads
        return tape, moments

    def keep(self, block: slice, moments: Moments) -> None:
        for whole, part in zip(self.moments, moments, strict=True):
            whole[:, block] = part

    def estimate(self, peaks: Floats) -> Estimate:
        mean, variance, covariance = self.moments
        log_likelihood = log_likelihood_of(self.innovations, self.spreads, self.signals.observed)
        with np.errstate(all="ignore"):
            innovations = self.innovations / np.sqrt(self.spreads)
        return Estimate(mean, np.maximum(variance, 0, out=variance), covariance, innovations, log_likelihood, peaks)


class _Bundles:
    """Simulated errors. The noise of a block and bundle has its own stream, so that it can be drawn a second time."""

    def __init__(self, model: StateSpace, outputs: int, count: int, seed: int) -> None:
        self.model, self.outputs, self.count, self.seed = model, outputs, count, seed
        self.driven = sparse(np.hstack([model.matrix, *model.noises]))
        self.sources = np.repeat(np.arange(len(model.noises)), [noise.shape[1] for noise in model.noises])
        self.memory = np.empty((0, BUNDLE))

    def start(self) -> Floats:
        normals = np.random.default_rng(self.seed).standard_normal((self.count, self.model.states, BUNDLE))
        return square_root(self.model.start) @ normals

    def filter(self, block: int, bundle: int, scales: Floats, tape: Tape, errors: Floats) -> Floats:
        drawn, kept = (rows * scales.shape[1] for rows in (len(self.sources), self.model.sensors + self.outputs))
        if len(self.memory) < drawn + kept:
            self.memory = padded(drawn + kept, BUNDLE)
        normals, result = self.memory[:drawn], self.memory[drawn : drawn + kept]
        np.random.Generator(np.random.SFC64([self.seed, block + 1, bundle])).standard_normal(out=normals)
        filter_errors(self.driven, normals, np.ascontiguousarray(scales[self.sources]), tape, errors, result)
        return result
