"""How strong a motion was: its peaks, Arias intensity π/(2g) ∫ a² dt, and the time in which that builds up."""

import math

import numpy as np
from pydantic import Field

from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.records.channel import Channel, Result
from tremora.records.units import ACCELERATION, DISPLACEMENT, STANDARD_GRAVITY, VELOCITY
from tremora.records.views.window import cut, doubts

_USUAL_HIGH_PASS_HZ = 0.1
# A displacement that ends this far from zero, as a part of its peak, has drifted.
_DRIFT = 0.2
_BUILD_UP_POINTS = 500


class Intensity(Result):
    """All in SI. A channel of velocity or displacement has only the peaks that follow by integration.

    `high_pass_hz` is the filter that was applied before integrating, if any. `significant_duration` runs from 5 to
    95 % of the Arias intensity. `build_up` is the share of that intensity that is reached at `build_up_times`.
    """

    name: str
    pga: float | None = None
    pga_time: float | None = None
    pgv: float | None = None
    pgd: float
    high_pass_hz: float | None = None
    arias_intensity: float | None = None
    significant_duration: float | None = None
    significant_duration_5_75: float | None = None
    significant_start: float | None = None
    significant_end: float | None = None
    build_up_times: list[float] = Field(default_factory=list)
    build_up: list[float] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)


def intensity_measures(
    channel: Channel, start: float | None = None, end: float | None = None, high_pass_hz: float | None = None
) -> Intensity:
    """Integrates the channel as it is. If the displacement then drifts, it is filtered at 0.1 Hz, with a warning."""
    channel.require_unit()
    integrals = {ACCELERATION: 2, VELOCITY: 1, DISPLACEMENT: 0}.get(channel.quantity or "")
    if integrals is None:
        raise InputError(f"channel '{channel.name}' holds {channel.quantity}; choose one that holds a motion")
    part, dt, warnings = cut(channel, start, end), channel.require_dt(), doubts([channel])
    if high_pass_hz is not None and not 1e-5 <= high_pass_hz * dt < 0.5:
        raise InputError(f"should be from {1e-5 / dt:.3g} to below {0.5 / dt:g} Hz", "high_pass_hz")
    motions = _integrated(part.values, dt, integrals, high_pass_hz)
    if high_pass_hz is None and integrals and _drifts(motions[-1]):
        # A record cannot show periods much longer than itself.
        high_pass_hz = float(f"{min(max(_USUAL_HIGH_PASS_HZ, 2 / (len(part.values) * dt), 1e-5 / dt), 0.2 / dt):.2g}")
        motions = _integrated(part.values, dt, integrals, high_pass_hz)
        warnings.append(
            f"{channel.name}: the displacement drifts, so the integrated peaks are those above {high_pass_hz:g} Hz; "
            "they depend on that corner, which `high_pass_hz` sets"
        )
    peaks = [float(np.abs(motion).max()) for motion in motions]
    return Intensity.model_validate(
        {
            "name": channel.name,
            "pgv": peaks[-2] if integrals else None,
            "pgd": peaks[-1],
            "high_pass_hz": high_pass_hz if integrals else None,
            "warnings": warnings,
        }
        | (_energy(part, dt) if channel.quantity == ACCELERATION else {})
    )


def _running_integral(values: Floats, dt: float) -> Floats:
    return np.concatenate([[0.0], np.cumsum(values[1:] + values[:-1]) * (dt / 2)])


def _integrated(values: Floats, dt: float, integrals: int, high_pass_hz: float | None) -> list[Floats]:
    """The values as they are, followed by their integrals."""
    motions = [values]
    if high_pass_hz is not None:
        from scipy import signal

        # The filter rings into the zeros on both sides, and the integrals drift unless they include that.
        values = np.pad(values - values.mean(), math.ceil(6 / (high_pass_hz * dt)))
        sections = signal.butter(4, high_pass_hz, "highpass", fs=1 / dt, output="sos")
        values = np.asarray(signal.sosfiltfilt(sections, values, padtype=None), dtype=np.float64)
    for _ in range(integrals):
        motions.append(values := _running_integral(values, dt))
    return motions


def _drifts(displacement: Floats) -> bool:
    return bool(abs(displacement[-(len(displacement) // 10) :].mean()) > _DRIFT * np.abs(displacement).max())


def _energy(channel: Channel, dt: float) -> dict[str, float | list[float]]:
    values, times = channel.values, channel.times
    energy, strongest = _running_integral(values**2, dt), int(np.abs(values).argmax())
    measures: dict[str, float | list[float]] = {
        "pga": abs(float(values[strongest])),
        "pga_time": float(times[strongest]),
        "arias_intensity": math.pi / (2 * STANDARD_GRAVITY) * float(energy[-1]),
    }
    if energy[-1] == 0:
        return measures
    share = energy / energy[-1]
    first, most, last = np.interp([0.05, 0.75, 0.95], share, times).tolist()
    shown = np.unique(np.linspace(0, len(times) - 1, _BUILD_UP_POINTS).round().astype(np.intp))
    return measures | {
        "significant_duration": last - first,
        "significant_duration_5_75": most - first,
        "significant_start": first,
        "significant_end": last,
        "build_up_times": times[shown].tolist(),
        "build_up": share[shown].tolist(),
    }
