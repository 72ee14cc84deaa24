"""From the times that a file lists to one even step."""

from dataclasses import dataclass

import numpy as np

from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.records.limits import STEP_RANGE, check_values
from tremora.records.resampling import bridged, count_within

# Times that stay this close to an even clock, in steps, are taken as that clock.
_JITTER = 0.05
# More than this many steps without a sample are a gap, and are not interpolated.
_GAP_STEPS = 5.5
_BLOCK = 32_768


@dataclass(frozen=True, eq=False)
class EvenClock:
    """The even clock for a list of times. `grid` is None where the samples already lie on it."""

    dt: float
    times: Floats
    grid: Floats | None = None
    gap: float = np.inf
    warnings: tuple[str, ...] = ()

    @property
    def has_gaps(self) -> bool:
        return self.grid is not None and bool(np.diff(self.times).max() > self.gap)

    def place(self, values: Floats) -> Floats:
        """The values at the even times, with NaN inside gaps."""
        values = values[: len(self.times)]
        if self.grid is None:
            return values
        from scipy.interpolate import CubicSpline, PchipInterpolator

        times, firsts, counts = np.unique(self.times, return_index=True, return_counts=True)
        values = np.add.reduceat(values, firsts) / counts
        missing, steps = np.isnan(values), np.diff(times)
        if missing.all():
            return np.full(len(self.grid), np.nan)
        # A spline keeps amplitudes best, but swings wildly between samples that nearly coincide.
        curve = CubicSpline if steps.min() > 0.4 * self.dt else PchipInterpolator
        result = np.asarray(curve(times, bridged(values))(self.grid), dtype=np.float64)
        left = np.clip(np.searchsorted(times, self.grid, side="right") - 1, 0, len(steps) - 1)
        nearest = left + (self.grid - times[left] > steps[left] / 2)
        inside_gap = (steps[left] > self.gap) & (np.abs(self.grid - times[nearest]) > self.dt / 2)
        result[inside_gap | missing[nearest]] = np.nan
        return result


def even_clock(times: Floats, digitised: bool = False) -> EvenClock:
    """Finds the step of `times`, in seconds, and whether the samples have to be moved onto it."""
    if dt := _exact_step(times):
        return EvenClock(check_step(float(f"{dt:.10g}")), times)
    steps = np.diff(times)
    _check_order(times, steps)
    times = times - times[0]
    mean_step = float(times[-1]) / len(steps)
    deviation = float(np.abs(times - mean_step * np.arange(len(times))).max())
    tick = _resolution(times)
    if deviation <= _JITTER * mean_step or (deviation <= tick * 1.001 and _is_rounded(times, steps, tick)):
        return EvenClock(check_step(_fitted_step(times)), times)
    if np.count_nonzero(steps) < 0.6 * len(steps):
        return _coarse_clock(times, steps)
    return _uneven_clock(times, steps, digitised)


def check_step(dt: float) -> float:
    if not STEP_RANGE[0] <= dt <= STEP_RANGE[1]:
        raise InputError(f"the time step is {dt:g} s, which no record has; correct it in the file")
    return dt


def _exact_step(times: Floats) -> float | None:
    """The step of a perfect clock. That is the usual case, so it is checked in blocks that stay in the cache."""
    dt = (float(times[-1]) - float(times[0])) / (len(times) - 1)
    if not 0 < dt < 1e15:
        return None
    ramp = times[0] + dt * np.arange(min(len(times), _BLOCK))
    for first in range(0, len(times), _BLOCK):
        block = times[first : first + _BLOCK]
        if not np.abs(block - ramp[: len(block)] - first * dt).max() <= 1e-4 * dt:
            return None
    return dt


def _check_order(times: Floats, steps: Floats) -> None:
    if not (usable := np.abs(times) < 1e15).all():
        raise InputError("the time is missing or impossible; correct it", f"sample {usable.argmin() + 1}")
    if steps.min() < 0:
        index = int((steps < 0).argmax())
        raise InputError(
            f"the time goes back from {times[index]:.12g} to {times[index + 1]:.12g} s; "
            "sort the rows, or split the file where a new recording starts",
            f"sample {index + 2}",
        )
    if steps.max() == 0:
        raise InputError("the time never advances; for a table, give `time: none` and `dt`")


def _resolution(times: Floats) -> float:
    """The last decimal place to which the times are written."""
    sample = times[:: max(1, len(times) // 2000)]
    for digits in range(7):
        scaled = sample * 10**digits
        if np.abs(scaled - np.rint(scaled)).max() < 0.01:
            return 10.0**-digits
    return 0.0


def _is_rounded(times: Floats, steps: Floats, tick: float) -> bool:
    # Steps of one tick with a rare step of two are lost rows, not rounding.
    lost_rows = steps.max() > 1.5 * steps.min() and np.mean(steps > 1.5 * tick) < 0.05
    return bool(steps.min() > 0 and steps.max() - steps.min() < 1.5 * tick and not lost_rows and len(times) > 8)


def _fitted_step(times: Floats) -> float:
    index = np.arange(len(times)) - (len(times) - 1) / 2
    step = float(index @ times / (index @ index))
    # Prefer the round rate or step that the logger was set to, if the times cannot tell the difference.
    scatter = float(np.std(times - step * index))
    for simple in (1 / float(f"{1 / step:.4g}"), float(f"{step:.4g}")):
        if abs(simple - step) * len(times) <= scatter:
            return simple
    return step


def _coarse_clock(times: Floats, steps: Floats) -> EvenClock:
    """For stamps that are coarser than the step, such as whole seconds: the rows between their changes count."""
    changes = np.flatnonzero(steps) + 1
    if len(changes) >= 3:
        dt = float(times[changes[-1]] - times[changes[0]]) / int(changes[-1] - changes[0])
        if np.abs(times[changes] - times[changes[0]] - dt * (changes - changes[0])).max() <= 2 * dt:
            warning = f"rows share their time stamps, so they were spread evenly, with a step of {dt:.6g} s"
            return EvenClock(check_step(dt), times, warnings=(warning,))
    raise InputError("rows share their time stamps, so the step is unclear; give `time: none` and `dt`")


def _uneven_clock(times: Floats, steps: Floats, digitised: bool) -> EvenClock:
    typical = float(np.median(steps[steps > 0]))
    gap = np.inf if digitised else _GAP_STEPS * max(typical, float(np.quantile(steps, 0.8)))
    if steps[-1] > max(gap, 100 * typical) and len(times) > 10 and steps[:-1].max() <= gap:
        rest = even_clock(times[:-1])
        warning = f"the last sample comes {steps[-1]:.6g} s after the others, and was left out as padding"
        return EvenClock(rest.dt, rest.times, rest.grid, rest.gap, (*rest.warnings, warning))
    regular = steps[(steps > 0.5 * typical) & (steps < 1.5 * typical)]
    dt = check_step(float(f"{regular.mean() if regular.size else typical:.7g}"))
    check_values(times[-1] / dt)
    if times[-1] / dt > 20 * len(times):
        raise InputError(
            f"the time jumps by {steps.max():.6g} s, and most of the record would be gaps; split the file there",
            f"sample {steps.argmax() + 2}",
        )
    warning = (
        f"the clock is uneven (steps from {steps.min():.4g} to {steps.max():.4g} s), "
        f"so the values were interpolated to a step of {dt:.6g} s"
    )
    grid = dt * np.arange(count_within(float(times[-1]), dt), dtype=np.float64)
    return EvenClock(dt, times, grid, gap, (warning,))
