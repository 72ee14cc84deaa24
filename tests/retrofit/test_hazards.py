import math

import numpy as np
import pytest
from scipy import signal

import tremora
from tests.retrofit.support import shaking, storeys
from tremora.errors import InputError
from tremora.figures import result_figures
from tremora.model.model import Model
from tremora.quantities import Batch
from tremora.records import SourceFile, read_record

SOURCE = {"kind": "point_source", "magnitude": 6, "distance_km": 20, "duration": 20.47, "dt": 0.01}
NOISE = {"kind": "kanai_tajimi", "spectral_density": 0.01, "ground": {"frequency_hz": 2, "damping_ratio": 0.6}}


def motions(settings, count=400, **values):
    hazard, batch = Model.parse({"hazard": settings}).hazard, Batch(values, count if values else 1)
    timing = hazard.timing(batch, 0.01)
    return hazard.motion(np.random.default_rng(1).standard_normal((count, hazard.dimension(timing))), timing, batch)


def amplitude(f, magnitude, distance, amplification):
    """Atkinson and Silva's spectrum in cm/s, one factor after another."""
    fa, fb = 10 ** (2.181 - 0.496 * magnitude), 10 ** (2.41 - 0.408 * magnitude)
    share, reach = 10 ** (0.605 - 0.255 * magnitude), math.hypot(distance, 10 ** (0.15 * magnitude - 0.05))
    value = 1e-20 * 0.55 * 2 * 0.70711 / (4 * math.pi * 2.8 * 3.5**3) * 10 ** (1.5 * magnitude + 16.05)
    value *= (2 * math.pi * f) ** 2 * ((1 - share) / (1 + (f / fa) ** 2) + share / (1 + (f / fb) ** 2))
    value *= 1 / reach if reach < 40 else (40 / reach) ** 0.5 / 40
    return value * math.exp(-math.pi * f * reach / (180 * f**0.45 * 3.5) - math.pi * 0.03 * f) * amplification


@pytest.mark.parametrize(("distance", "site", "factors"), [(20, "rock", (1.74, 2.58)), (90, "soil", (2.76, 3.05))])
def test_the_point_source_has_its_fourier_spectrum(distance, site, factors):
    ground = motions({**SOURCE, "distance_km": distance, "site": site}, 2000).values[0]
    found = np.sqrt(np.square(np.abs(0.01 * np.fft.rfft(ground))).mean(axis=0))
    for f, factor in zip((1.25, 6.05), factors, strict=True):
        there = np.interp(f, np.fft.rfftfreq(ground.shape[1], 0.01), found)
        assert 100 * there == pytest.approx(amplitude(f, 6, distance, factor), rel=0.04)


def test_the_point_source_follows_its_envelope():
    length = 2 * (0.5 / 10 ** (2.181 - 0.496 * 6) + 0.05 * math.hypot(20, 10**0.85))
    size = np.sqrt(np.convolve(np.square(motions(SOURCE).values[0]).mean(axis=0), np.ones(21), "same"))
    assert 0.01 * size.argmax() == pytest.approx(0.2 * length, abs=0.15)
    assert size[round(length / 0.01)] / size.max() == pytest.approx(0.05, rel=0.1)


def test_each_sample_can_have_its_own_magnitude():
    mixed = motions({**SOURCE, "magnitude": "m"}, 2, m=np.array([5.0, 7.0])).values[0]
    assert mixed == pytest.approx(
        np.array([motions({**SOURCE, "magnitude": 5 + 2 * i}, 2).values[0, i] for i in (0, 1)])
    )


def test_a_second_component_is_independent_and_scaled():
    along, across = motions({**SOURCE, "across": 0.5}).values
    assert across.std() / along.std() == pytest.approx(0.5, rel=0.02)
    assert abs(np.corrcoef(along.ravel(), across.ravel())[0, 1]) < 0.02


@pytest.mark.parametrize("hazard", [SOURCE, {**NOISE, "duration": 10, "dt": 0.005}])
def test_motions_are_scaled_to_an_intensity(hazard):
    assert np.abs(motions({**hazard, "scaled_to": {"acceleration": 3}}, 5).values[0]).max(axis=1) == pytest.approx(3)
    drive, rate = motions({**hazard, "scaled_to": {"acceleration": 3, "period": 0.8}}, 1), 2 * np.pi / 0.8
    times = drive.dt * np.arange(drive.steps)
    response = signal.lsim(([rate**2], [1, 0.1 * rate, rate**2]), drive.values[0, 0], times)[1]
    assert np.abs(response).max() == pytest.approx(3, rel=0.002)


def record(values, dt, unit="m/s2"):
    rows = [f"{dt * step:.4f},{value:.9g}" for step, value in enumerate(values)]
    return read_record(SourceFile("motion.csv", "\n".join([f"time (s),ground ({unit})", *rows, ""]).encode()))


RECORDS = {
    "weak": record(shaking(3, 1, 0.02), 0.02),
    "middle": record(shaking(4, 3, seed=2), 0.01),
    "strong": record(shaking(5, 6, seed=3), 0.01),
}


def study(hazard, **analyses):
    return {
        "variables": {"factor": 1},
        "structure": storeys([1e4], [1e6], damping=0.05, yielding={"yield_drift": 0.01}),
        "responses": {"drift": {"quantity": "drift", "at": 1}},
        "records": {name: {} for name in RECORDS},
        "hazard": hazard,
        "limits": {"drift": {"responses": ["drift"], "threshold": 0.015}},
        "analyses": analyses,
    }


def run(document, records=RECORDS):
    return tremora.run(tremora.parse_study(document), records=records)


def test_a_suite_fails_in_the_share_of_its_records_that_do():
    alone = {name: {"kind": "simulate", "ground": name} for name in RECORDS}
    risk = {"kind": "reliability", "states": ["nominal"]}
    results = run(
        study(
            {"kind": "record_suite", "ground": list(RECORDS), "scale": "factor"},
            **alone,
            exact=risk,
            sampled={**risk, "method": {"kind": "monte_carlo", "max_evaluations": 2000}},
            curve={"kind": "fragility", "vary": {"factor": {"low": 0.1, "high": 10, "points": 3, "scale": "log"}}},
            preview={"kind": "motions"},
        )
    )
    share = np.mean([results[name].responses["drift"].peak > 0.015 for name in RECORDS])
    assert 0 < share < 1
    assert results["exact"].limits["drift"]["nominal"].pf == share
    assert results["sampled"].limits["drift"]["nominal"].pf == pytest.approx(share, abs=0.04)
    assert results["curve"].curves["drift"]["nominal"].pf == [0, share, 1]
    assert "3 records" in results["exact"].warnings[0]
    peaks = [np.abs(results[name].ground).max() for name in RECORDS]
    assert [each.peak for each in results["preview"].motions] == pytest.approx(peaks, rel=0.03)


def test_a_design_for_a_suite_lets_just_its_share_of_the_records_fail():
    search = {"kind": "optimise", "vary": {"factor": {"low": 0.05, "high": 3}}, "minimise": "-factor"}
    hazard = {"kind": "record_suite", "ground": list(RECORDS), "scale": "factor"}
    design = run(study(hazard, best=search | {"targets": {"drift": {"pf": 0.4}}}))["best"].designs["nominal"]
    assert (design.limits["drift"]["nominal"].pf, design.limits["drift"]["nominal"].meets_target) == (1 / 3, True)
    beyond = study(hazard, risk={"kind": "reliability", "states": ["nominal"]})
    beyond["variables"]["factor"] = design.variables["factor"] + 0.02
    assert run(beyond)["risk"].limits["drift"]["nominal"].pf == 2 / 3


def test_the_preview_has_the_spectrum_of_its_motions():
    result = run(study(SOURCE, preview={"kind": "motions", "samples": 5}))["preview"]
    first, rate = result.motions[0], 2 * np.pi / result.periods[40]
    response = signal.lsim(([rate**2], [1, 0.1 * rate, rate**2]), first.history, 0.01 * np.arange(2048))[1]
    assert first.spectrum[40] == pytest.approx(np.abs(response).max(), rel=0.01)
    assert result.verdict.level == "sound"
    assert list(result_figures(result)) == ["response-spectra", "motions"]
    assert len(result.exports()["spectra"].rows) == len(result.periods)
    assert "5 motions" in result.summary().headline


def test_a_duration_that_cuts_the_envelope_is_reported():
    result = run(study({**SOURCE, "magnitude": 7.9}, preview={"kind": "motions", "samples": 1}))["preview"]
    assert "cuts off the envelope" in result.warnings[0]


@pytest.mark.parametrize(
    ("hazard", "method", "message"),
    [
        (SOURCE, "rice", "use `subset`"),
        ({**NOISE, "duration": 5, "scaled_to": {"acceleration": 1}}, "importance_sampling", "`scaled_to`.*`subset`"),
        ({**SOURCE, "across": 1}, "auto", "needs a `building_3d`"),
        ({**SOURCE, "magnitude": 70}, "auto", "from 3 to 9.5"),
        ({"kind": "record_suite", "ground": ["week"]}, "auto", r"ground\[0\].*did you mean 'weak'"),
        ({"kind": "record_suite", "ground": ["weak"], "ground_across": []}, "auto", "one for each"),
        ({"kind": "record_suite", "ground": ["strong"]}, "auto", "needs a channel in m/s²"),
    ],
)
def test_a_hazard_that_does_not_fit_is_refused(hazard, method, message):
    document = study(hazard, risk={"kind": "reliability", "method": {"kind": method}})
    document["structure"] = storeys([1e4], [1e6], damping=0.05)
    with pytest.raises(InputError, match=message):
        run(document, {**RECORDS, "strong": record(shaking(), 0.01, "mm")})
