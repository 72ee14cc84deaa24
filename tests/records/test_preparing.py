"""Processing steps, flags and alignment, against signals whose result is known."""

import numpy as np
import pytest

from tests.records.writers import npy, read
from tremora.errors import InputError
from tremora.records import align

DT = 0.01
TIMES = np.arange(4000) * DT
MIDDLE = slice(500, -500)


def sine(hz, times=TIMES):
    return np.sin(2 * np.pi * hz * times)


def prepared(values, *steps, **options):
    return read(npy(values), **{"units": "m/s2", "dt": DT, "processing": list(steps)} | options).channels[0]


def test_trim_counts_from_the_original_start_and_keeps_both_ends():
    channel = prepared(TIMES, {"kind": "trim", "start": 1, "end": 30}, {"kind": "trim", "start": 2.5, "end": 3})
    np.testing.assert_allclose(channel.values, TIMES[250:301])
    np.testing.assert_allclose(channel.times, channel.values)


def test_detrend_taper_scale_and_flip():
    assert abs(prepared(3 + TIMES - 0.02 * TIMES**2, {"kind": "detrend", "order": 2}).values).max() < 1e-10
    from scipy.signal.windows import tukey

    steps = {"kind": "taper", "fraction": 0.1}, {"kind": "scale", "factor": "3 / 2"}, {"kind": "flip"}
    np.testing.assert_allclose(prepared(np.ones(4000), *steps).values, -1.5 * tukey(4000, 0.2), atol=1e-12)


@pytest.mark.parametrize("hz", [0.5, 1, 3, 10, 20])
def test_the_filter_has_butterworths_gain_squared_and_no_delay(hz):
    warped, low, high = np.tan(np.pi * DT * np.array([hz, 1, 10]))
    gain = 1 / (1 + (low / warped) ** 8) / (1 + (warped / high) ** 8)
    values = prepared(sine(hz), {"kind": "filter", "high_pass_hz": 1, "low_pass_hz": 10}).values
    np.testing.assert_allclose(values[MIDDLE], gain * sine(hz)[MIDDLE], atol=1e-4)


@pytest.mark.parametrize(("dt", "kept", "removed"), [(0.04, 9, 14), (0.023, 15, 30), (0.003, 38, 0)])
def test_resampling_keeps_the_band_and_does_not_alias(dt, kept, removed):
    channel = prepared(sine(kept) + sine(removed), {"kind": "resample", "dt": dt})
    np.testing.assert_allclose(channel.values[200:-200], sine(kept, channel.times)[200:-200], atol=1e-3)


def test_missing_values_stay_until_short_gaps_are_filled():
    values = TIMES.copy()
    values[100:103] = values[1000:1050] = np.nan
    assert np.isnan(prepared(values, {"kind": "filter", "low_pass_hz": 5}).values).sum() == 53
    filled = prepared(values, {"kind": "fill_gaps"})
    assert (np.isnan(filled.values).sum(), filled.values[101]) == (50, pytest.approx(1.01))
    with pytest.raises(InputError, match=r"roof: .* lacks 50 .* the first at 10 s"):
        align({"roof": filled})


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"kind": "filter", "low_pass_hz": 60}, r"processing\[0\].low_pass_hz: .*Nyquist"),
        ({"kind": "trim", "start": 50}, r"processing\[0\]: this leaves nothing"),
        ({"kind": "resample", "dt": 1e-9}, "limit for a record"),
        ({"kind": "flip", "channels": ["roof"]}, "unknown channel 'roof'"),
        ({"kind": "smooth"}, "unknown kind 'smooth'"),
    ],
)
def test_impossible_steps_are_refused(step, message):
    with pytest.raises(InputError, match=message):
        prepared(sine(1), step)


NOISE = np.random.default_rng(0).normal(scale=0.01, size=TIMES.size)
SWAY = sine(1.3) * np.hanning(TIMES.size) + NOISE


@pytest.mark.parametrize(
    ("values", "kinds"),
    [
        (SWAY, []),
        (NOISE, []),
        (np.round(SWAY, 1), []),
        (np.clip(SWAY, -0.7, 0.7), ["clipping"]),
        (np.where(np.arange(4000) == 1234, 5, SWAY), ["spikes"]),
        (np.where(np.arange(4000) == 1234, np.nan, SWAY), ["missing"]),
        (np.zeros(4000), ["dead"]),
        (SWAY + 9.81, ["gravity"]),
        (SWAY * 981, ["implausible"]),
    ],
)
def test_flags(values, kinds):
    assert [flag.kind for flag in prepared(values).flags] == kinds


def test_a_filter_does_not_hide_clipping():
    channel = prepared(np.clip(SWAY, -0.7, 0.7), {"kind": "filter", "low_pass_hz": 5})
    assert [flag.kind for flag in channel.flags] == ["clipping"]


def test_records_are_aligned_by_their_start_times_and_rates():
    base = prepared(sine(3), start_time="2024-05-17T09:30:00Z")
    roof = prepared(sine(3, 1.2345 + np.arange(5000) / 256), dt="1 / 256", start_time="2024-05-17T11:30:01.2345+02:00")
    aligned = align({"base": base, "roof": roof})
    assert (aligned.dt, aligned.start) == pytest.approx((DT, 1.2345), abs=1e-6)
    expected = sine(3, 1.2345 + DT * np.arange(len(aligned.values["base"])))
    for values in aligned.values.values():
        np.testing.assert_allclose(values[50:-50], expected[50:-50], atol=1e-3)


def test_clocks_with_nothing_in_common_are_refused():
    dated = prepared(SWAY, start_time="2024-05-17T09:30:00Z")
    with pytest.raises(InputError, match="roof: this has no date and time"):
        align({"base": dated, "roof": prepared(SWAY)})
    with pytest.raises(InputError, match="shares no time with base"):
        align({"base": dated, "roof": prepared(SWAY, start_time="2024-05-17T10:30:00Z")})
