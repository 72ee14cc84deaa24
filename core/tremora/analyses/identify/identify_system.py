"""Modes from measured inputs and outputs, with no structural model, over a whole record and in moving windows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from tremora.analyses.base import BaseAnalysis, by_place
from tremora.analyses.channels import Window
from tremora.analyses.context import Context
from tremora.analyses.identify.candidates import DERIVATIVES, Mode, modes_table, shapes_table
from tremora.analyses.update.observations import ChannelFit
from tremora.arrays import Floats
from tremora.errors import InputError, inside
from tremora.events import Progress, Steps
from tremora.expressions import Constant
from tremora.findings import Code
from tremora.inference.modal.output_error import Fit, Signals
from tremora.inference.modal.output_noise import SystemMode
from tremora.inference.modal.output_search import (
    MOST_DAMPING,
    MOST_MODES,
    STEPS_PER_UNKNOWN,
    Flaw,
    followed,
    grown,
    judged,
    twins,
    window_steps,
)
from tremora.inference.modal.shapes import real_shape
from tremora.model.model import Model
from tremora.model.record_entries import channel_of, split_reference
from tremora.records import Channel, Record, align
from tremora.references import ChannelName
from tremora.results import BaseResult, Cell, Data, Level, Series, Summary, Table, columns_table

_Positive = Annotated[Constant, Field(gt=0)]
_USABLE_SHARE_OF_RATE = 0.4
_LEAST_CYCLES = 3
_MOST_STEPS = 200_000
_MOST_WINDOWS = 60
_GOOD_FIT, _POOR_FIT = 0.3, 0.6
_CHANGE = 0.1
_COMPLEX = 0.2
_HEAVY = 0.25
_FLEETING = 0.25
_REASONS: dict[Flaw, str] = {
    "noise": "explains no more than noise would",
    "edge": "at the edge of the band",
    "overdamped": f"damped by more than {MOST_DAMPING:.0%}",
    "undamped": "undamped, like the hum of a machine",
    "vague": "the record does not fix its frequency",
}


class ModeHistory(Data):
    """One mode in the windows that show it."""

    channel: str = Field(description="The output that the amplitude is of.")
    unit: str
    times: Series = Field(description="The middles of the windows, in s.")
    amplitude: Series = Field(description="Of the sine with the root mean square of the mode's part in the channel.")
    frequency_hz: Series
    frequency_std_hz: Series
    damping_ratio: Series
    damping_ratio_std: Series
    relative_error: Series = Field(description="Of the window's fit, over all outputs.")

    def span(self) -> tuple[float, float] | None:
        """The lowest and the highest frequency, if they differ by more than their errors allow."""
        if len(self.times) < 2:
            return None
        values, margins = np.array(self.frequency_hz), 3 * np.array(self.frequency_std_hz)
        lowest, highest = (values + margins).argmin(), (values - margins).argmax()
        if values[lowest] + margins[lowest] >= values[highest] - margins[highest]:
            return None
        return float(values[lowest]), float(values[highest])


_HISTORY_KEYS = (
    "times",
    "amplitude",
    "frequency_hz",
    "frequency_std_hz",
    "damping_ratio",
    "damping_ratio_std",
    "relative_error",
)


class IdentifySystemResult(BaseResult):
    kind: Literal["identify_system"] = "identify_system"
    inputs: list[str]
    channels: list[str] = Field(description="The outputs, in the order of the shapes and the fits.")
    duration: float
    modes: list[Mode]
    dropped: list[Mode] = Field(description="Terms of the fit that are not taken for modes of the structure.")
    shares: Series = Field(description="By mode: its part in the outputs over the outputs, in root mean square.")
    fits: list[ChannelFit]
    moving_window: float | None = Field(description="The windows' length in s. None if there are none.")
    histories: list[ModeHistory] = Field(description="By mode, if there are windows.")

    def summary(self) -> Summary:
        listed = ", ".join(f"{mode.frequency_hz:.4g}" for mode in self.modes)
        count = f"{len(self.modes)} mode{'' if len(self.modes) == 1 else 's'}"
        headline = f"The record shows {count}, at {listed} Hz." if self.modes else "The record shows no clear mode."
        worst = max(fit.relative_error for fit in self.fits)
        headline += f" The fit's error is {'up to ' * (len(self.fits) > 1)}{worst:.0%} of the signal."
        tables = [modes_table(self.modes), shapes_table(self.modes, self.channels)] if self.modes else []
        rows: list[list[Cell]] = [[fit.channel, 100 * fit.relative_error] for fit in self.fits]
        tables.append(Table(title="Fit", columns=["Output", "RMS error (% of the signal)"], rows=rows))
        if rows := [
            [number, len(each.times), min(each.frequency_hz), max(each.frequency_hz), each.frequency_hz[-1]]
            for number, each in enumerate(self.histories, start=1)
            if each.times
        ]:
            columns = ["Mode", "Windows", "Lowest (Hz)", "Highest (Hz)", "Last (Hz)"]
            tables.append(Table(title=f"In windows of {self.moving_window:.3g} s", columns=columns, rows=rows))
        if rows := [[mode.frequency_hz, 100 * mode.damping_ratio, mode.dropped_because] for mode in self.dropped]:
            columns = ["Frequency (Hz)", "Damping (%)", "Why"]
            tables.append(Table(title="In the fit, but not taken for modes", columns=columns, rows=rows))
        return Summary(headline=headline, tables=tables)

    def exports(self) -> dict[str, Table]:
        keys = ("frequency_hz", "frequency_std_hz", "damping_ratio", "damping_ratio_std")
        windows: list[list[Cell]] = [
            [number, *row]
            for number, each in enumerate(self.histories, start=1)
            for row in zip(*(getattr(each, key) for key in _HISTORY_KEYS), strict=True)
        ]
        traces: list[list[Cell]] = [
            [fit.channel, *row] for fit in self.fits for row in zip(fit.times, fit.measured, fit.predicted, strict=True)
        ]
        return {
            "modes": columns_table("Modes", {key: [getattr(mode, key) for mode in self.modes] for key in keys}),
            "shapes": shapes_table(self.modes, self.channels),
            "windows": Table(title="Windows", columns=["mode", "time", *_HISTORY_KEYS[1:]], rows=windows),
            "fits": Table(title="Fits", columns=["channel", "time", "measured", "predicted"], rows=traces),
        }


@dataclass(frozen=True)
class _Measured:
    signals: Signals  # without their means, and at unit variance
    sizes: Floats  # of the outputs
    units: list[str]
    start: float
    band: tuple[float, float]
    warnings: list[str]

    def unit(self, output: int) -> str:
        return self.units[output].replace("s2", "s²")


class IdentifySystem(BaseAnalysis):
    """Finds modes from measured inputs and outputs, and follows them through the record. It needs no model."""

    kind: Literal["identify_system"] = "identify_system"
    inputs: list[ChannelName] = Field(
        min_length=1, max_length=12, description="What drives the structure, as record.channel: supports or forces."
    )
    outputs: list[ChannelName] = Field(min_length=1, max_length=32, description="Its responses, as record.channel.")
    modes: int | None = Field(None, ge=1, le=MOST_MODES, description="How many to fit. By default, the data decide.")
    min_frequency_hz: _Positive | None = Field(None, description="By default, 3 cycles in the record.")
    max_frequency_hz: _Positive | None = Field(None, description="By default, 40 % of the sampling rate.")
    window: Window | None = Field(None, description="The part to use. By default, all that the channels share.")
    moving_window: _Positive | None = Field(
        None, description="The length of the moving windows in s. By default, 20 cycles of the strongest mode."
    )

    @property
    def channels(self) -> list[str]:
        """Those that the shapes have."""
        return self.outputs

    def check(self, model: Model) -> None:
        for place, reference in self._references().items():
            with inside(place):
                split_reference(reference, model.records)

    def check_records(self, model: Model, records: Mapping[str, Record]) -> None:
        self._measured(records)

    def run(self, context: Context) -> Steps[IdentifySystemResult]:
        measured = self._measured(context.records)
        signals = measured.signals
        for fit in grown(signals, *measured.band, self.modes):
            yield Progress(fraction=0.5 * len(fit.poles) / MOST_MODES, message="searching for modes")
        terms = judged(fit, *measured.band)
        order = [int(index) for index in np.argsort(fit.poles[:, 0])]
        kept = [index for index in order if terms[index][1] is None]
        length = self._window_steps(fit, kept)
        histories = (yield from self._histories(measured, fit, kept, length)) if length else []
        result = IdentifySystemResult(
            inputs=self.inputs,
            channels=self.outputs,
            duration=signals.steps * signals.dt,
            modes=[_mode(*terms[index], measured) for index in kept],
            dropped=[_mode(*terms[index], measured) for index in order if index not in kept],
            shares=[np.sqrt(fit.strengths[index] / signals.outputs.size) for index in kept],
            fits=[_channel_fit(measured, fit, row, name) for row, name in enumerate(self.outputs)],
            moving_window=length * signals.dt if length else None,
            histories=histories,
        )
        for text in measured.warnings:
            context.note("caution", Code.RECORD_WARNING, text)
        _judge_fit(result, context)
        _judge_modes(result, [pair for pair in twins(fit) if set(pair) <= set(kept)], fit, context)
        self._judge_windows(result, context)
        return result

    def _references(self) -> dict[str, str]:
        return by_place("inputs", self.inputs) | by_place("outputs", self.outputs)

    def _measured(self, records: Mapping[str, Record]) -> _Measured:
        channels: dict[str, Channel] = {}
        for place, reference in self._references().items():
            with inside(place):
                channel = channel_of(reference, records)
            if other := next((key for key, each in channels.items() if each is channel), None):
                raise InputError(f"the channel '{reference}' is already used for `{other}`; drop this one", place)
            channels[place] = channel
        aligned = align(channels)
        values, dt, count = np.array(list(aligned.values.values())), aligned.dt, len(self.inputs)
        rows = (self.window or Window()).rows(aligned.start, dt, values.shape[1])
        values = values[:, rows.start : rows.stop]
        self._check_length(len(rows), dt)
        for place, series in zip(channels, values, strict=True):
            if np.ptp(np.diff(series)) <= 1e-12 * np.abs(series).max():
                raise InputError("this channel does not vibrate; leave it out", place)
        sizes = values.std(axis=1)
        values = (values - values.mean(axis=1, keepdims=True)) / sizes[:, None]
        if len(copies := np.argwhere(np.tril(np.abs(values @ values[:count].T) / len(rows) > 1 - 1e-10, -1))):
            later, earlier = copies[0]
            raise InputError(f"this is a copy of `inputs[{earlier}]`; leave it out", list(channels)[later])
        names = dict.fromkeys(split_reference(reference, records)[0] for reference in self._references().values())
        return _Measured(
            Signals(values[:count], values[count:], dt),
            sizes[count:],
            [channel.require_unit() for channel in channels.values()][count:],
            aligned.start + rows.start * dt,
            self._band(len(rows), dt),
            [*(f"{name}: {warning}" for name in names for warning in records[name].warnings), *aligned.warnings],
        )

    def _check_length(self, steps: int, dt: float) -> None:
        needed = STEPS_PER_UNKNOWN * Signals.unknowns(len(self.inputs), self.modes or 1)
        if steps < needed:
            mend = "use a longer record, or fewer inputs or modes"
            raise InputError(f"{steps} samples are too few: this fit needs {needed}; {mend}")
        if steps > _MOST_STEPS:
            mend = f"choose up to {_MOST_STEPS * dt:g} s, or resample the record"
            raise InputError(f"{steps:,} samples are more than the {_MOST_STEPS:,} that are fitted; {mend}", "window")
        if self.moving_window and not needed <= round(self.moving_window / dt) <= 2 * steps // 3:
            raise InputError(
                f"a window needs at least {needed * dt:.3g} s, and at most two thirds of the record's "
                f"{steps * dt:.3g} s; change this, or leave it out",
                "moving_window",
            )

    def _band(self, steps: int, dt: float) -> tuple[float, float]:
        low = self.min_frequency_hz or _LEAST_CYCLES / (steps * dt)
        high = self.max_frequency_hz or _USABLE_SHARE_OF_RATE / dt
        if high > (nyquist := 0.5 / dt) * (1 + 1e-9):
            raise InputError(f"the record holds nothing above {nyquist:g} Hz; lower this", "max_frequency_hz")
        if low >= high and self.min_frequency_hz:
            raise InputError(f"should be below the top of the band, {high:g} Hz", "min_frequency_hz")
        if low >= high:
            raise InputError(f"the record is too short for modes below {low:.3g} Hz; raise this", "max_frequency_hz")
        return low, high

    def _window_steps(self, fit: Fit, kept: Sequence[int]) -> int | None:
        if not kept:
            return None
        length = window_steps(fit, max(kept, key=lambda index: fit.strengths[index]), self.moving_window)
        return length if length <= 2 * fit.signals.steps // 3 else None

    def _histories(self, measured: _Measured, whole: Fit, kept: Sequence[int], length: int) -> Steps[list[ModeHistory]]:
        signals, room = measured.signals, measured.signals.steps - length
        starts = np.linspace(0, room, min(round(2 * room / length) + 1, _MOST_WINDOWS)).round().astype(int)
        outputs = {index: _liveliest(whole, index, measured) for index in kept}
        rows: dict[int, list[tuple[float, ...]]] = {index: [] for index in kept}
        for number, start in enumerate(starts):
            yield Progress(fraction=0.5 + 0.5 * number / len(starts), message="following the modes")
            if not np.ptp(signals.outputs[:, start : start + length], axis=1).all():
                continue
            fit, modes = followed(whole, start, start + length, *measured.band)
            time = measured.start + (start + (length - 1) / 2) * signals.dt
            error = np.sqrt(fit.cost / (length * fit.signals.outputs.var(axis=1).sum()))
            for index, output in outputs.items():
                if error <= _POOR_FIT and index in modes:
                    mode, motion = modes[index]
                    amplitude = np.sqrt(2) * motion[output].std() * measured.sizes[output]
                    found = mode.frequency, mode.frequency_std, mode.damping, mode.damping_std
                    rows[index].append((time, amplitude, *found, error))
        return [
            ModeHistory(
                channel=self.outputs[output],
                unit=measured.unit(output),
                **{key: [row[column] for row in rows[index]] for column, key in enumerate(_HISTORY_KEYS)},
            )
            for index, output in outputs.items()
        ]

    def _judge_windows(self, result: IdentifySystemResult, context: Context) -> None:
        if result.modes and not result.histories:
            text = "The record is too short to follow the modes in time. A shorter `moving_window` may do."
            context.note("caution" if self.moving_window else "sound", Code.NO_WINDOWS, text)
        for mode, history in zip(result.modes, result.histories, strict=False):
            if (span := history.span()) and (change := 1 - span[0] / span[1]) > _CHANGE / 5:
                context.note(
                    "caution" if change > _CHANGE else "sound",
                    Code.CHANGING_MODE,
                    f"The mode at {mode.frequency_hz:.4g} Hz moves between {span[0]:.3g} and {span[1]:.3g} Hz during "
                    "the record. Its frequency and damping are averages, and their standard errors leave that out.",
                )


def _liveliest(fit: Fit, mode: int, measured: _Measured) -> int:
    """The output that moves most in this mode. Outputs of different units are compared by their own sizes."""
    return int(np.argmax(np.abs(fit.shape(mode)) * (measured.sizes if len(set(measured.units)) == 1 else 1)))


def _mode(found: SystemMode, flaw: Flaw | None, measured: _Measured) -> Mode:
    pole = measured.signals.exponent(found.frequency, found.damping) / measured.signals.dt
    factors = measured.sizes / pole ** np.array([DERIVATIVES.get(unit, 0) for unit in measured.units])
    shape, stds, complexity = real_shape(found.shape * factors, found.shape_deviations * factors)
    if len(shape) == 1:
        stds, complexity = np.zeros(1), 0.0
    return Mode(
        frequency_hz=found.frequency,
        frequency_std_hz=found.frequency_std,
        damping_ratio=found.damping,
        damping_ratio_std=found.damping_std,
        shape=shape,
        shape_std=stds,
        complexity=complexity,
        stability=None,
        dropped_because=_REASONS[flaw] if flaw else None,
    )


def _channel_fit(measured: _Measured, fit: Fit, row: int, name: str) -> ChannelFit:
    signals = measured.signals
    values, residuals = signals.outputs[row] * measured.sizes[row], fit.residuals[row] * measured.sizes[row]
    colour = residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300)
    times = measured.start + signals.dt * np.arange(signals.steps, dtype=np.float64)
    sensor = name.rpartition(".")[2], name
    return ChannelFit.of(measured.unit(row), sensor, times, values, residuals, residuals.std(), colour)


def _judge_fit(result: IdentifySystemResult, context: Context) -> None:
    worst = max(result.fits, key=lambda fit: fit.relative_error)
    text = f"The error of the fit is up to {worst.relative_error:.0%} of the signal ({worst.channel})."
    level: Level = "sound"
    if worst.relative_error > _GOOD_FIT:
        level = "unreliable" if worst.relative_error > _POOR_FIT else "caution"
        text += (
            " An input may be missing, a channel may be noisy or point another way, or the structure changes as it "
            "shakes. The modes may then be further off than their standard errors say."
        )
    context.note(level, Code.SYSTEM_FIT, text)
    if not result.modes:
        text = "No mode explains the outputs. Check that the inputs drive them, and that the band holds a mode."
        context.note("unreliable", Code.NO_MODES, text)


def _judge_modes(result: IdentifySystemResult, pairs: Sequence[tuple[int, int]], fit: Fit, context: Context) -> None:
    windows = [len(each.times) for each in result.histories]
    doubts = {
        Code.SPURIOUS_TERM: (
            "The fit has terms at {} Hz that are no modes of the structure. They may stand for a missing input or a "
            "mode outside the band, or `modes` may be too high.",
            [mode.frequency_hz for mode in result.dropped],
        ),
        Code.TWIN_MODES: (
            "The outputs do not tell the shapes at {} Hz apart. They may be one mode whose frequency changes.",
            sorted({fit.poles[index, 0] for pair in pairs for index in pair}),
        ),
        Code.WEAK_MODE: (
            "Modes at {} Hz add less to the outputs than the fit misses, and may only mend the misfit. Look for them "
            "in another record.",
            [
                mode.frequency_hz
                for mode, share in zip(result.modes, result.shares, strict=True)
                if share**2 < fit.cost / fit.residuals.size
            ],
        ),
        Code.FLEETING_MODE: (
            "Modes at {} Hz show in few of the windows, and may only mend the misfit. Look for them in another record.",
            [
                mode.frequency_hz
                for mode, count in zip(result.modes, windows, strict=False)
                if count < max(_FLEETING * max(windows), 1)
            ],
        ),
        Code.HEAVY_DAMPING: (
            f"Modes at {{}} Hz are damped by more than {_HEAVY:.0%}. Soil, isolators or yielding can do that, and so "
            "can a missing input.",
            [mode.frequency_hz for mode in result.modes if mode.damping_ratio > _HEAVY],
        ),
        Code.COMPLEX_MODE: (
            "Modes at {} Hz are far from real: look for close modes, or for channels whose clocks differ.",
            [mode.frequency_hz for mode in result.modes if mode.complexity > _COMPLEX],
        ),
    }
    for code, (doubt, frequencies) in doubts.items():
        if frequencies:
            context.note("caution", code, doubt.format(", ".join(f"{each:.4g}" for each in frequencies)))
    if len(fit.poles) == MOST_MODES:
        text = f"The search stops at {MOST_MODES} modes, and the record may hold more. Filter it to a narrower band."
        context.note("caution", Code.MODES_LIMITED, text)
