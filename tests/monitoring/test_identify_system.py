"""The truth is a shear building, built from its matrices and run by SciPy's `lsim`."""

import numpy as np
import pytest
from scipy import linalg, signal

from tests.monitoring.studies import building, lognormal, record_of, results
from tests.support.shared import SHARED, needs_shared
from tremora import InputError
from tremora.figures import result_figures
from tremora.inference.modal.output_error import Signals, refined
from tremora.inference.modal.output_noise import Noise
from tremora.inference.modal.shapes import real_shape
from tremora.records import Record, read_record

DT, STEPS, STOREY = 0.02, 2000, 800.0
STIFFNESS = STOREY * np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
SQUARES, VECTORS = linalg.eigh(STIFFNESS)
FREQUENCIES, DAMPINGS = np.sqrt(SQUARES) / (2 * np.pi), np.array([0.03, 0.04, 0.02])
SHAPES = (VECTORS / VECTORS[np.abs(VECTORS).argmax(axis=0), range(3)]).T
TIMES = DT * np.arange(STEPS)
ENVELOPE = 0.05 + (TIMES / 8) ** 2 * np.exp(2 - TIMES / 4)


def shaking(seed):
    return ENVELOPE * signal.lfilter(*signal.butter(4, 0.6), np.random.default_rng(seed).standard_normal(STEPS))


def floors(ground, force=None, dt=DT):
    """Absolute accelerations. The force acts on the first floor."""
    damping = VECTORS * (2 * DAMPINGS * np.sqrt(SQUARES)) @ VECTORS.T
    lower, pushed = np.hstack([-STIFFNESS, -damping]), np.eye(3, 1)
    loads = np.vstack([np.zeros((3, 2)), np.hstack([-np.ones((3, 1)), pushed])])
    system = np.vstack([np.eye(3, 6, 3), lower]), loads, lower, np.hstack([np.zeros((3, 1)), pushed])
    inputs = np.column_stack([ground, 0 * ground if force is None else force])
    return signal.lsim(system, inputs, dt * np.arange(len(ground)))[1].T


def noisy(outputs, share, seed=100, memory=0.0, envelope=1.0):
    """Half of the noise's variance is common to the outputs."""
    white = np.random.default_rng(seed).standard_normal((len(outputs) + 1, outputs.shape[1]))
    noise = envelope * signal.lfilter([1], [1, -memory], white[1:] + white[0])
    return outputs + share * noise * (outputs.std(axis=1) / noise.std(axis=1))[:, None]


def settings(inputs, outputs, **options):
    names = [f"r.c{number + 1}" for number in range(inputs + outputs)]
    return {"kind": "identify_system", "inputs": names[:inputs], "outputs": names[inputs:]} | options


def run(analysis, record):
    return results({"records": {"r": {}}, "analyses": {"m": analysis}}, r=record)["m"]


def identified(inputs, outputs, **options):
    return run(settings(len(inputs), len(outputs), **options), record_of([*inputs, *outputs], DT))


def doubts(result):
    return {finding.code for finding in result.verdict.findings if finding.level != "sound"}


def of_modes(result, key):
    return np.array([getattr(mode, key) for mode in result.modes])


GROUND = shaking(0)
FLOORS = floors(GROUND)


@pytest.mark.parametrize("options", [{}, {"window": {"start": 9, "end": 30}}, {"modes": 3}])
def test_a_clean_record_gives_the_exact_modes_even_from_a_moving_start(options):
    result = identified([GROUND], FLOORS + 9.81, **options)
    assert of_modes(result, "frequency_hz") == pytest.approx(FREQUENCIES, rel=1e-5)
    assert of_modes(result, "damping_ratio") == pytest.approx(DAMPINGS, rel=1e-3)
    assert of_modes(result, "shape") == pytest.approx(SHAPES, abs=1e-3)
    assert max(fit.relative_error for fit in result.fits) < 1e-3
    assert result.fits[0].times[0] == pytest.approx(options.get("window", {}).get("start", 0))
    assert result.verdict.level == "sound"


@pytest.mark.parametrize("seed", range(4))
def test_the_number_of_modes_is_found_in_coloured_noise_with_two_inputs(seed):
    ground, force = shaking(seed), 2 * shaking(seed + 10)
    result = identified([ground, force], noisy(floors(ground, force), 0.1, seed + 20, 0.8, ENVELOPE))
    assert of_modes(result, "frequency_hz") == pytest.approx(FREQUENCIES, rel=0.005)
    assert not result.dropped
    assert [fit.relative_error for fit in result.fits] == pytest.approx([0.1] * 3, rel=0.1)
    assert all(history.span() is None for history in result.histories)


def test_a_band_limited_record_at_five_samples_a_period_has_no_bias():
    fine = signal.resample_poly(GROUND, 10, 1)
    result = identified([fine[::10]], floors(fine, dt=DT / 10)[:, ::10])
    assert of_modes(result, "frequency_hz") == pytest.approx(FREQUENCIES, rel=1e-3)
    assert of_modes(result, "damping_ratio") == pytest.approx(DAMPINGS, rel=0.01)


@pytest.mark.parametrize(("memory", "envelope"), [(0.0, 1.0), (0.9, 1.0), (0.9, ENVELOPE)])
def test_the_standard_errors_cover(memory, envelope):
    scores = []
    for seed in range(100):
        signals = Signals(GROUND[None], noisy(FLOORS, 0.2, seed + 1, memory, envelope), DT)
        row = []
        for index, mode in enumerate(Noise(refined(signals, np.c_[FREQUENCIES, DAMPINGS], 1, 20)).modes()):
            shape, stds, _ = real_shape(mode.shape, mode.shape_deviations)
            # Errors of shapes are those across the shape, whose scale is free.
            miss = shape - SHAPES[index] * (shape @ SHAPES[index]) / (SHAPES[index] @ SHAPES[index])
            row += [(mode.frequency - FREQUENCIES[index]) / mode.frequency_std]
            row += [(mode.damping - DAMPINGS[index]) / mode.damping_std, *(miss / stds)]
        scores.append(row)
    sizes = np.sqrt(np.square(scores).mean(axis=0))
    assert 0.91 < (np.abs(scores) < 1.96).mean() < 0.98
    assert 0.7 < sizes.min() < sizes.max() < 1.35


def test_windows_follow_a_mode_that_softens():
    def truth(time):
        return np.interp(time, [14, 22], [4, 3])

    ground, state, output = shaking(3) / ENVELOPE, np.zeros(2), np.zeros(STEPS)
    for step in range(STEPS - 1):
        rate = 2 * np.pi * truth(TIMES[step] + DT / 2)
        lower = [-(rate**2), -0.1 * rate]
        system = [[0, 1], lower], [[0], [-1]], [lower], [[0]]
        _, (_, output[step + 1]), (_, state) = signal.lsim(system, ground[step : step + 2], [0, DT], state)
    result = identified([ground], noisy(output[None], 0.02), moving_window=4)
    (history,) = result.histories
    assert len(history.times) >= 17
    assert history.frequency_hz == pytest.approx(truth(history.times), rel=0.04)
    assert np.median(history.damping_ratio) == pytest.approx(0.05, rel=0.05)
    assert history.amplitude[0] == pytest.approx(np.sqrt(2) * output[:200].std(), rel=0.1)
    assert "changing-mode" in doubts(result)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("what", ["noise", "another earthquake"])
def test_unrelated_outputs_are_unreliable(seed, what):
    outputs = floors(shaking(seed + 1)) if what != "noise" else np.random.default_rng(seed + 1).normal(size=(2, STEPS))
    result = identified([GROUND], outputs)
    assert result.verdict.level == "unreliable"
    assert what != "noise" or not result.modes
    assert "fit" in result_figures(result)


def test_modes_that_are_forced_on_the_data_are_dropped():
    result = identified([GROUND], noisy(FLOORS, 0.05), modes=5)
    assert of_modes(result, "frequency_hz") == pytest.approx(FREQUENCIES, rel=0.005)
    assert len(result.dropped) == 2
    assert "spurious-term" in doubts(result)


def test_a_hum_is_no_mode():
    result = identified([GROUND], noisy(FLOORS, 0.02) + 0.2 * np.sin(2 * np.pi * 12.5 * TIMES))
    assert len(result.modes) == 3
    assert [(round(mode.frequency_hz, 2), "hum" in mode.dropped_because) for mode in result.dropped] == [(12.5, True)]


def test_a_missing_input_is_not_sound():
    assert "system-fit" in doubts(identified([GROUND], floors(GROUND, 2 * shaking(5))))


def test_a_dead_stretch_has_no_windows():
    ground = np.where(TIMES < 15, 0, GROUND)
    result = identified([ground], floors(ground))
    assert result.histories[0].frequency_hz == pytest.approx([FREQUENCIES[0]] * len(result.histories[0].times), 1e-3)
    assert min(result.histories[0].times) > 10


def test_figures_and_tables():
    result = identified([GROUND], noisy(FLOORS, 0.05))
    figures = result_figures(result)
    assert list(figures) == ["fit", "against-time", "against-amplitude", "shapes"]
    assert list(figures["against-amplitude"].data[0].x) == result.histories[0].amplitude
    assert len(result.exports()["windows"].rows) == sum(len(each.times) for each in result.histories)
    assert result.summary().headline.startswith("The record shows 3 modes")


@pytest.mark.parametrize(("noise", "warned"), [(0.05, False), (0.4, True)])
def test_the_modes_update_a_model_which_inherits_their_doubts(noise, warned):
    data = {"kind": "modal", "identified": "m", "measured": {"f1": "r.c2", "f2": "r.c3", "f3": "r.c4"}}
    study = building([1] * 3, [f"{STOREY / 0.8} * k"] * 3) | {
        "records": {"r": {}},
        "parameters": {"k": lognormal()},
        "analyses": {"m": settings(1, 3), "u": {"kind": "update", "data": [data], "sampler": {"samples": 300}}},
    }
    updated = results(study, r=record_of([GROUND, *noisy(FLOORS, noise)], DT))["u"]
    assert np.mean(updated.samples["k"]) == pytest.approx(0.8, rel=0.015)
    assert ("system-fit" in doubts(updated)) == warned


def updated_damping(data, **analyses):
    study = building([1] * 3, [STOREY] * 3) | {"records": {"r": {}}, "parameters": {"z": lognormal(0.5, 0.05)}}
    study["structure"]["damping"] = {"kind": "modal", "ratio": "z"}
    update = {"kind": "update", "data": [{"kind": "modal"} | data], "sampler": {"samples": 1000}}
    study["analyses"] = analyses | {"u": update}
    return results(study, r=record_of([GROUND, *noisy(FLOORS, 0.05)], DT))["u"]


@pytest.mark.parametrize(("options", "median"), [({"damping_error": 0.02}, 0.04), ({"use_damping": False}, 0.05)])
def test_identified_damping_updates_the_models(options, median):
    data = {"identified": "m", "measured": {"f1": "r.c2", "f3": "r.c4"}, "use_hz": [5.6]} | options
    assert np.median(updated_damping(data, m=settings(1, 3)).samples["z"]) == pytest.approx(median, rel=0.06)


def test_typed_damping_gives_the_conjugate_posterior():
    mode = {"frequency_hz": FREQUENCIES[0], "mode": 1, "damping_ratio": 0.02, "damping_ratio_std": 0.003}
    logs = np.log(updated_damping({"modes": [mode], "damping_error": 0.2}).samples["z"])
    weights = 1 / np.array([np.log1p(0.25), 0.15**2 + 0.2**2])
    assert logs.mean() == pytest.approx(np.average(np.log([0.05, 0.02]), weights=weights), abs=0.03)
    assert logs.std() == pytest.approx(weights.sum() ** -0.5, rel=0.1)


def test_damping_that_the_model_cannot_match_is_named():
    modes = [
        {"frequency_hz": FREQUENCIES[index], "mode": index + 1, "damping_ratio": ratio}
        for index, ratio in enumerate([0.005, 0.1])
    ]
    assert any("use_damping" in text for text in updated_damping({"modes": modes}).warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": ["r.c1"]}, r"outputs\[0\].*already used for `inputs\[0\]`"),
        ({"outputs": ["q.c2"]}, r"outputs\[0\].*'q'"),
        ({"inputs": ["r.nope"]}, r"inputs\[0\].*nope"),
        ({"outputs": ["r.still"]}, "does not vibrate"),
        ({"outputs": ["r.copy"]}, r"outputs\[0\].*a copy of `inputs\[0\]`"),
        ({"window": {"end": 0.3}}, "16 samples are too few"),
        ({"window": {"start": 90}}, "share the time"),
        ({"max_frequency_hz": 30}, "nothing above 25 Hz"),
        ({"max_frequency_hz": 0.01}, "too short for modes below"),
        ({"min_frequency_hz": 22}, "below the top of the band"),
        ({"moving_window": 0.1}, "moving_window.*at least 0.72 s"),
        ({"moving_window": 35}, "two thirds"),
    ],
)
def test_bad_settings_are_named(options, message):
    record = Record.from_arrays({"c1": GROUND, "c2": FLOORS[0], "still": 0 * GROUND, "copy": -2 * GROUND}, DT)
    with pytest.raises(InputError, match=message):
        run(settings(1, 1) | options, record)


def measured(file, inputs, outputs):
    analysis = settings(0, 0) | {"inputs": [f"r.{each}" for each in inputs], "outputs": [f"r.{n}" for n in outputs]}
    result = run(analysis, read_record(SHARED / f"field/records/{file}.csv"))
    return result, int(np.argmax(result.shares))


@needs_shared
@pytest.mark.parametrize("event", range(1, 16))
def test_the_san_bernardino_building_has_its_mode_in_every_event(event):
    result, main = measured(f"san-bernardino/event{event:02}", ["ground"], ["floor3", "roof"])
    assert 4.2 < result.modes[main].frequency_hz < 4.6
    assert result.modes[main].shape[1] == 1
    assert len(result.modes) == 1 or result.verdict.level != "sound"
    assert result.fits[1].relative_error < 0.43


@needs_shared
def test_the_painter_street_overpass_softens_in_strong_shaking_and_recovers():
    found = {}
    for event in ("2021-12-23", "1992-04-25", "2022-12-20a", "2023-05-21"):
        result, main = measured(f"painter-street/{event}", ["west_ground", "footing", "east_ground"], ["bent_top"])
        assert result.fits[0].relative_error < 0.39
        found[event] = result.modes[main].frequency_hz
    assert [found["2021-12-23"], found["1992-04-25"], found["2023-05-21"]] == pytest.approx([4.4, 3.2, 4.2], abs=0.15)
    assert 2.4 < found["2022-12-20a"] < 3.5
