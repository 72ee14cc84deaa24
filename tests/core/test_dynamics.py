"""The compiled kernels against SciPy's solvers."""

import numpy as np
import pytest
from scipy import linalg, signal

from tremora.dynamics.complex_modes import from_coupled
from tremora.dynamics.covariance import stationary_variances
from tremora.dynamics.eigen import undamped_modes
from tremora.dynamics.oscillators import OscillatorBank
from tremora.dynamics.residuals import free_vibrations, residual_gram
from tremora.dynamics.response import Drive, histories, peaks


def random_bank(rng, count, oscillators, outputs):
    rates = 10 ** rng.uniform(0, 2.3, (count, oscillators))
    u, v = rng.standard_normal((2, count, outputs, oscillators))
    damping = 2 * rates * 10 ** rng.uniform(-2.5, 0.5, rates.shape)
    direct = rng.standard_normal((count, outputs))
    return OscillatorBank(rates**2, damping, u * rates[:, None] ** 2, v * rates[:, None], direct)


def state_space(bank, sample):
    k, c, u, v, d = (array[sample] for array in bank.arrays())
    size = len(k)
    system = np.block([[np.zeros((size, size)), np.eye(size)], [-np.diag(k), -np.diag(c)]])
    return system, np.repeat([0.0, 1.0], size)[:, None], np.hstack([u, v]), d[:, None]


def solved(system, motion, dt, held=False):
    return signal.lsim(system, motion, dt * np.arange(len(motion)), interp=not held)[1].reshape(len(motion), -1).T


def assert_close(found, expected, share):
    assert np.abs(found - expected).max() <= share * np.abs(expected).max()


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("oscillators", [1, 6, 13])
def test_histories_and_peaks_match_lsim(held, oscillators):
    rng = np.random.default_rng(oscillators)
    bank, motions = random_bank(rng, 19, oscillators, 3), 1 + rng.standard_normal((19, 333))
    found = histories(bank, Drive(motions[None], 0.01, held))
    for sample in (0, 7, 18):
        assert_close(found[sample], solved(state_space(bank, sample), motions[sample], 0.01, held), 1e-10)
    np.testing.assert_array_equal(peaks(bank, Drive(motions[None], 0.01, held)), np.abs(found).max(axis=2))


@pytest.mark.parametrize("damping_ratio", [0, 0.02, 1, 50])
@pytest.mark.parametrize("radians_per_step", [1e-5, 1e-2, 1, np.pi, 2 * np.pi, 40, 3000])
def test_one_oscillator_is_exact_at_any_step_and_damping(radians_per_step, damping_ratio):
    rate, motion = radians_per_step / 0.01, 2 + np.random.default_rng(1).standard_normal(2000)
    weights = np.array([[[1.0], [0.0]]]), np.array([[[0.0], [1 / rate]]])
    bank = OscillatorBank(np.array([[rate**2]]), np.array([[2 * damping_ratio * rate]]), *weights, np.zeros((1, 2)))
    aliased = radians_per_step in (np.pi, 2 * np.pi)
    expected = solved(state_space(bank, 0), motion, 0.01)
    assert_close(histories(bank, Drive(motion[None, None], 0.01))[0], expected, 1e-3 if aliased else 1e-7)


def test_a_step_load_follows_the_closed_form():
    rate, ratio, times = 7.0, 0.05, 0.01 * np.arange(500)
    damped = rate * np.sqrt(1 - ratio**2)
    decay = np.exp(-ratio * rate * times) * (np.cos(damped * times) + ratio * rate / damped * np.sin(damped * times))
    one, zero = np.ones((1, 1, 1)), np.zeros((1, 1, 1))
    bank = OscillatorBank(np.array([[rate**2]]), np.array([[2 * ratio * rate]]), one, zero, zero[0])
    assert_close(histories(bank, Drive(np.ones((1, 1, 500)), 0.01))[0, 0], (1 - decay) / rate**2, 1e-12)


@pytest.mark.parametrize(("lags", "free"), [(0, False), (3, False), (0, True), (4, True)])
def test_the_gram_matrix_is_that_of_the_stored_columns(lags, free):
    rng = np.random.default_rng(3)
    bank, drive = random_bank(rng, 1, 3, 2), Drive(rng.standard_normal((1, 1, 203)), 0.01)
    measured = rng.standard_normal((2, 203))
    gram = residual_gram(bank, drive, measured, lags, free)[0]
    for channel, residual in enumerate(measured - solved(state_space(bank, 0), drive.values[0, 0], 0.01)):
        columns = [np.pad(residual, (lag, 0))[:203] for lag in range(lags + 1)]
        columns = np.vstack([columns, *([free_vibrations(bank, 0.01, 203)] if free else [])])
        assert_close(gram[channel], columns @ columns.T, 1e-9)


@pytest.mark.parametrize("size", [1, 2, 9, 40])
def test_modes_match_lapack(size):
    rng = np.random.default_rng(size)
    masses, roots = 10 ** rng.uniform(0, 3, (11, size)), rng.standard_normal((11, size, size + 2))
    modes = undamped_modes(masses, roots @ roots.mT)
    for mass, root, eigenvalues, shapes in zip(masses, roots, modes.eigenvalues, modes.shapes, strict=True):
        np.testing.assert_allclose(eigenvalues, linalg.eigh(root @ root.T, np.diag(mass))[0], rtol=1e-8)
        assert_close(shapes.T @ root @ root.T @ shapes, np.diag(eigenvalues), 1e-10)
        assert_close(shapes.T * mass @ shapes, np.eye(size), 1e-10)


def test_variances_solve_the_lyapunov_equation():
    bank = random_bank(np.random.default_rng(5), 4, 5, 3)
    for sample, variances in enumerate(stationary_variances(bank).sum(axis=2)):
        system, load, outputs, _ = state_space(bank, sample)
        covariance = linalg.solve_continuous_lyapunov(system, -load @ load.T)
        np.testing.assert_allclose(variances, np.diag(outputs @ covariance @ outputs.T), rtol=1e-7)


@pytest.mark.parametrize("same_poles", [False, True])
def test_a_cascade_is_the_product_of_its_banks(same_poles):
    rng = np.random.default_rng(6)
    bank, source, motion = random_bank(rng, 1, 3, 2), random_bank(rng, 1, 2, 1), rng.standard_normal(400)
    if same_poles:
        source.stiffness[0, 0], source.damping[0, 0] = bank.stiffness[0, 1], bank.damping[0, 1]
    (a, b, c, d), (sa, sb, sc, sd) = state_space(bank, 0), state_space(source, 0)
    joined = np.block([[a, b @ sc], [np.zeros((4, 6)), sa]]), np.vstack([b @ sd, sb]), np.hstack([c, d @ sc]), d @ sd
    found = histories(bank.driven_by(source), Drive(motion[None, None], 0.01))[0]
    assert_close(found, solved(joined, motion, 0.01), 1e-3 if same_poles else 1e-9)


def test_a_mass_damper_whose_complex_modes_coincide_is_still_solved():
    # At this tuning and damping the two pairs of poles are one.
    ratio = 0.05
    tuning, damping_ratio = 1 / (1 + ratio), np.sqrt(ratio / (1 + ratio))
    stroke = np.array([-1, ratio**-0.5])
    stiffness = np.diag([1.0, 0.0]) + ratio * tuning**2 * np.outer(stroke, stroke)
    damping, load = 2 * damping_ratio * ratio * tuning * np.outer(stroke, stroke), np.array([1, ratio**0.5])
    k, c, u, v = from_coupled(stiffness[None], damping[None], load[None, None], np.eye(2)[None], np.zeros((1, 2, 2)))
    motion = np.random.default_rng(7).standard_normal(1000)
    system = np.block([[np.zeros((2, 2)), np.eye(2)], [-stiffness, -damping]])
    expected = solved((system, np.r_[0, 0, load][:, None], np.eye(2, 4), np.zeros((2, 1))), motion, 0.1)
    assert_close(
        histories(OscillatorBank(k, c, u[:, 0], v[:, 0], np.zeros((1, 2))), Drive(motion[None, None], 0.1))[0],
        expected,
        1e-5,
    )
