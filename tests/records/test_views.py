"""The views, against closed forms and independent libraries."""

import json

import numpy as np
import pytest
from scipy import signal

from tests.support.shared import SHARED, needs_shared
from tremora import records
from tremora.errors import InputError
from tremora.figures import records as figures
from tremora.records import Channel, Record, read_record

G = 9.80665


def channel(values, dt=0.01, unit="m/s2", name="a"):
    return Record.from_arrays({name: values}, dt, unit).channel()


def quake(dt=0.01, seed=1):
    times = np.arange(0, 20, dt)
    return np.random.default_rng(seed).normal(size=times.size) * np.sin(np.pi * times / 20) ** 4


def test_traces_keep_peaks_and_gaps_and_sharpen_on_zoom():
    values = np.random.default_rng(0).normal(size=2_000_000)
    values[[777_777, 1_234_567]] = 50, -60
    values[300_000:310_000] = values[500_001] = np.nan
    whole = records.traces([channel(values)], points=1000).traces[0]
    shown = np.array(whole.values, dtype=float)
    assert len(shown) < 1010
    assert (whole.times[np.nanargmax(shown)], np.nanmax(shown), np.nanmin(shown)) == (7777.77, 50, -60)
    assert {3000.0, 5000.01} <= set(np.array(whole.times)[np.isnan(shown)])
    assert records.traces([channel(values)], 100, 105).traces[0].values == values[10_000:10_501].tolist()
    assert records.traces([channel(values)], 1e6, 2e6).traces[0].values == []


def test_traces_count_samples_while_the_step_is_unknown():
    view = records.traces([Channel("a", np.arange(5.0), None)])
    assert (view.time_unit, view.traces[0].times) == ("sample", [0, 1, 2, 3, 4])


def test_fourier_amplitude_of_a_sine_is_half_its_amplitude_times_the_duration():
    times = np.arange(100_000) * 0.01
    spectrum = records.fourier_spectra([channel(5 + 3 * np.sin(2 * np.pi * 17 * times))]).spectra[0]
    assert spectrum.peak_hz == pytest.approx(17)
    assert max(spectrum.values) == pytest.approx(3 * 1000 / 2)
    assert len(spectrum.values) <= 4000


def test_power_spectrum_of_white_noise_spreads_its_variance_up_to_nyquist():
    noise = np.random.default_rng(0).normal(scale=2, size=200_000)
    spectrum = records.power_spectra([channel(noise)], segment=5).spectra[0]
    assert np.mean(spectrum.values) == pytest.approx(4 / 50, rel=0.02)
    assert (spectrum.resolution_hz, spectrum.averages) == (0.2, 799)


def test_spectrogram_follows_a_sweep():
    times = np.arange(0, 600, 0.01)
    view = records.spectrogram(channel(signal.chirp(times, 2, 600, 32)), start=100)
    ridge = np.array(view.frequencies_hz)[np.argmax(view.decibels, axis=0)]
    np.testing.assert_allclose(ridge, 2 + np.array(view.times) / 20, atol=0.2)


def test_transfer_function_recovers_a_known_filter_and_noise_lowers_the_coherence():
    rng = np.random.default_rng(0)
    x, (b, a) = rng.normal(size=200_000), signal.butter(2, 10, fs=100)
    y = signal.lfilter(b, a, x) + 0.5 * rng.normal(size=x.size)
    view = records.transfer_function(channel(x), channel(y), segment=2)
    exact = signal.freqz(b, a, view.frequencies_hz, fs=100)[1][2:]
    found = np.array(view.magnitude) * np.exp(1j * np.radians(view.phase_degrees))
    np.testing.assert_allclose(found[2:], exact, atol=0.04)
    np.testing.assert_allclose(view.coherence[2:], abs(exact) ** 2 / (abs(exact) ** 2 + 0.25), atol=0.05)


@pytest.mark.parametrize("steps_per_period", [2.5, 4, 10, 100])
def test_resonance_has_its_exact_amplitude_even_at_few_samples_a_period(steps_per_period):
    times, period = np.arange(40_000) * 0.01, steps_per_period * 0.01
    motion = np.sin(2 * np.pi * times / period + 0.3) * signal.windows.tukey(times.size, 0.2)
    spectrum = records.response_spectra([channel(motion)], periods=[period]).spectra[0]
    assert spectrum.pseudo_acceleration[0] == pytest.approx(1 / (2 * 0.05), rel=0.006)


def test_a_long_period_peaks_after_a_short_pulse_has_ended():
    pulse = np.sin(np.linspace(0, np.pi, 101)) ** 2
    spectrum = records.response_spectra([channel(pulse, 0.001)], periods=[50], damping_ratios=[0]).spectra[0]
    assert spectrum.pseudo_velocity[0] == pytest.approx(0.05, rel=1e-3)


def test_response_spectra_agree_with_eqsig():
    from eqsig import sdof

    motion, periods = quake(), np.geomspace(0.03, 5, 12)
    # eqsig steps along straight lines and sees peaks only at samples, so it gets a finer copy of the same lines.
    fine = np.interp(np.arange(0, 20, 0.0005), np.arange(motion.size) * 0.01, motion)
    view = records.response_spectra([channel(motion)], periods=periods, interpolation="linear")
    expected = sdof.pseudo_response_spectra(fine, 0.0005, periods, 0.05)[2]
    np.testing.assert_allclose(view.spectra[0].pseudo_acceleration, expected, rtol=0.005)


@needs_shared
def test_el_centro_has_its_textbook_spectrum():
    # Chopra, Dynamics of Structures: 2.67, 5.97 and 7.47 in at 2 % damping.
    ground = read_record(SHARED / "data/el-centro-1940/elCentro.AT2").channel()
    view = records.response_spectra([ground], periods=[0.5, 1, 2], damping_ratios=[0.02], interpolation="linear")
    np.testing.assert_allclose(np.array(view.spectra[0].displacement) / 0.0254, [2.67, 5.97, 7.47], rtol=0.01)


def test_intensity_of_a_known_displacement():
    times = np.arange(0, 10.0005, 0.001)
    displacement = 0.1 * np.sin(np.pi * times / 10) ** 4 * np.cos(2 * np.pi * times)
    velocity = np.gradient(displacement, times)
    found = records.intensity_measures(channel(np.gradient(velocity, times), 0.001))
    assert (found.pgv, found.pgd) == pytest.approx((abs(velocity).max(), 0.1), rel=1e-3)
    assert found.high_pass_hz is None
    offset = records.intensity_measures(channel(np.gradient(velocity, times) + 0.05, 0.001))
    assert offset.pgd == pytest.approx(0.1, rel=0.01)
    assert "drifts" in offset.warnings[0]


def test_arias_intensity_and_duration_of_a_steady_sine():
    found = records.intensity_measures(channel(2 * np.cos(2 * np.pi * 5 * np.arange(2001) * 0.01)))
    assert found.arias_intensity == pytest.approx(np.pi / (2 * G) * 2 * 20)
    assert (found.pga, found.significant_duration, found.significant_duration_5_75) == pytest.approx((2, 18, 14))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: records.response_spectra([channel(quake(), unit="m")]), "holds displacement"),
        (lambda: records.response_spectra([channel(quake())], damping_ratios=[5]), "five per cent is 0.05"),
        (lambda: records.intensity_measures(Channel("a", quake(), 0.01)), "unit of channel 'a' is not known"),
        (lambda: records.fourier_spectra([channel(np.r_[quake(), np.nan])]), "lacks 1 of"),
        (lambda: records.power_spectra([channel(quake())], segment=100), "segment: should be from"),
        (lambda: records.spectrogram(channel(quake()), 5, 2), "end: should be later"),
        (lambda: records.traces([channel(quake())], np.nan), "start: should be a number"),
    ],
)
def test_impossible_views_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("values", [quake(), np.zeros(16)], ids=["quake", "dead"])
def test_every_view_survives_json_and_has_a_figure_with_units(values):
    a, b = channel(values), channel(values[::-1], name="b")
    for view, draw in [
        (records.traces([a, b]), figures.traces_figure),
        (records.fourier_spectra([a, b]), figures.spectra_figure),
        (records.power_spectra([a, b]), figures.spectra_figure),
        (records.spectrogram(a), figures.spectrogram_figure),
        (records.transfer_function(a, b), figures.transfer_function_figure),
        (records.response_spectra([a], periods=[0.1, 1]), figures.response_spectra_figure),
        (records.intensity_measures(a), figures.intensity_figure),
    ]:
        assert type(view).model_validate_json(json.dumps(view.model_dump(), allow_nan=False)) == view
        figure = draw(view)
        titles = [axis.title.text for axis in (*figure.select_yaxes(), list(figure.select_xaxes())[-1])]
        assert all(title.endswith(")") for title in titles)
