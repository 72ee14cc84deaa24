"""The filter, smoother, trajectories and crossing rates against filterpy, dense algebra and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.stats import ks_2samp, multivariate_normal, norm

from tremora.events import finish
from tremora.inference.kalman import smoother
from tremora.inference.kalman.crossings import Process, exceedance
from tremora.inference.kalman.smoother import run_filter, run_smoother
from tremora.inference.kalman.state_space import Signals, StateSpace


def random_system(rng, states, sensors, outputs):
    size = states + sensors + outputs
    matrix = rng.standard_normal((size, states))
    matrix[:states] *= 0.9 / np.abs(np.linalg.eigvals(matrix[:states])).max()
    noises = [rng.standard_normal((size, 2)), np.eye(size, sensors, -states)]
    start = rng.standard_normal((states, 1))
    return StateSpace(matrix, rng.standard_normal((size, 1)), noises, sensors, start @ start.T)


def by_dense_algebra(model, signals):
    """All outputs and sensors as one linear map of all that is random, conditioned at once."""
    states, sensors, columns = model.states, model.sensors, sum(noise.shape[1] for noise in model.noises)
    variances, axes = np.linalg.eigh(model.start)
    factor = np.pad(axes * np.sqrt(np.maximum(variances, 0)), ((0, 0), (0, columns * signals.steps)))
    mean, means, factors, current = np.zeros(states), [], [], model
    for step in range(signals.steps):
        current = dict(model.later).get(step, current)
        mean, factor = current.matrix @ mean + current.known @ signals.inputs[:, step], current.matrix @ factor
        noise = np.hstack([each * scale for each, scale in zip(current.noises, signals.scales[:, step], strict=True)])
        factor[:, states + step * columns : states + (step + 1) * columns] += noise
        means.append(mean[states:])
        factors.append(factor[states:])
        mean, factor = mean[:states], factor[:states]
    means, factors, present = np.array(means), np.array(factors), ~np.isnan(signals.observed.T)
    seen, wanted = factors[:, :sensors][present], factors[:, sensors:]
    surprise = (signals.observed.T - means[:, :sensors])[present]
    gain = wanted @ np.linalg.pinv(seen)
    likelihood = multivariate_normal(cov=seen @ seen.T).logpdf(surprise)
    return (means[:, sensors:] + gain @ surprise).T, (wanted - gain @ seen).swapaxes(0, 1), likelihood


@pytest.mark.parametrize(("states", "sensors"), [(3, 1), (15, 3), (18, 2)])
def test_correlated_noise_gaps_blocks_and_a_changing_system_are_exact(states, sensors, monkeypatch):
    monkeypatch.setattr(smoother, "_NUMBERS_PER_BLOCK", 1)
    rng, steps = np.random.default_rng(states), 150
    model = replace(random_system(rng, states, sensors, 4), later=[(80, random_system(rng, states, sensors, 4))])
    observed = np.where(rng.random((sensors, steps)) < 0.2, np.nan, rng.standard_normal((sensors, steps)))
    observed[:, 60:70] = np.nan
    signals = Signals(observed, rng.standard_normal((1, steps)), rng.uniform(0.5, 1.5, (2, steps)))
    mean, factor, likelihood = by_dense_algebra(model, signals)
    found = finish(run_smoother(model, signals, paired=True, trajectories=2000, seed=3))
    assert found.mean == pytest.approx(mean, abs=1e-7)
    assert found.variance == pytest.approx(np.square(factor).sum(axis=2), abs=1e-7)
    assert found.covariance == pytest.approx((factor[:2] * factor[2:]).sum(axis=2), abs=1e-7)
    assert found.log_likelihood == pytest.approx(likelihood)
    peaks = np.abs(mean[:2, :, None] + factor[:2] @ rng.standard_normal((factor.shape[2], 2000))).max(axis=1)
    for ours, theirs in zip([*found.peaks.T, found.peaks.max(axis=1)], [*peaks, peaks.max(axis=0)], strict=True):
        assert ks_2samp(ours, theirs).pvalue > 0.001


def test_compact_moments_lose_only_the_last_digits():
    rng = np.random.default_rng(0)
    model = random_system(rng, 3, 1, 2)
    signals = Signals(rng.standard_normal((1, 100)), rng.standard_normal((1, 100)), np.ones((2, 100)))
    full, compact = (finish(run_smoother(model, signals, paired=True, compact=each)) for each in (False, True))
    assert np.array_equal(compact.mean, full.mean)
    assert compact.variance.nbytes == full.variance.nbytes / 2
    assert compact.variance == pytest.approx(full.variance, rel=1e-7)
    assert compact.covariance == pytest.approx(full.covariance, rel=1e-7)


def test_filter_and_smoother_agree_with_filterpy():
    rng, states, steps = np.random.default_rng(0), 6, 200
    model = random_system(rng, states, 2, states)
    model.matrix[states + 2 :], model.noises[0][states:] = np.eye(states), 0
    model = replace(model, known=model.known[:, :0], start=np.eye(states))
    signals = Signals(rng.standard_normal((2, steps)), np.empty((0, steps)), np.ones((2, steps)))
    peer, noise = KalmanFilter(states, 2), model.noises[0][:states]
    peer.F, peer.H, peer.Q = model.matrix[:states], model.matrix[states : states + 2], noise @ noise.T
    means, covariances, _, _ = peer.batch_filter(signals.observed.T[:, :, None], update_first=True)
    smoothed = peer.rts_smoother(means, covariances)[:2]
    for found, (mean, covariance) in (
        (run_filter(model, signals), (means, covariances)),
        (finish(run_smoother(model, signals)), smoothed),
    ):
        assert found.mean == pytest.approx(mean[:, :, 0].T, abs=1e-7)
        assert found.variance == pytest.approx(np.diagonal(covariance, axis1=1, axis2=2).T, abs=1e-7)


def test_a_stationary_process_crosses_at_rices_rate():
    ones = np.ones(1001)
    expected, _ = Process(0.5 * ones, 4 * ones, 0 * ones, 36 * ones, 0 * ones, 0.01).crossings(7)
    rate = 3 / (2 * np.pi) * (np.exp(-(6.5**2) / 8) + np.exp(-(7.5**2) / 8))
    assert expected == pytest.approx(10 * rate + norm.sf(3.25) + norm.sf(3.75))


@pytest.mark.parametrize("std", [0.1, 1e-3])
def test_a_pulse_of_uncertain_height_crosses_as_often_as_it_is_too_high(std):
    """z = (1 + e) sin t, whose rate is wholly correlated with it, and which passes a narrow band within a step."""
    times = np.linspace(0.01, 3.1, 40)
    shape, slope = np.sin(times), np.cos(times)
    process = Process(shape, (std * shape) ** 2, slope, (std * slope) ** 2, std**2 * shape * slope, times[1] - times[0])
    assert exceedance([process.crossings(1 + 2.5 * std)]) == pytest.approx(norm.sf(2.5), rel=0.05)
    assert exceedance([process.crossings(0.3)]) == pytest.approx(1)
