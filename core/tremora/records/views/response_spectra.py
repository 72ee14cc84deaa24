"""Peak responses of linear oscillators, ü + 2ζω u̇ + ω² u = −a(t), that start at rest.

With the pole λ = −ζω + iω_d, the variable z of ż = λz + a gives u = −Im z / ω_d. One step of z is exact for an
acceleration that is straight between samples. At short periods a record has too few samples for that, and for catching
the peak, so it is first interpolated to 40 samples a period, or to 32 a cycle at its Nyquist frequency.
"""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.records.channel import Channel, Result
from tremora.records.units import ACCELERATION
from tremora.records.views.window import cut, doubts

Interpolation: TypeAlias = Literal["band_limited", "linear"]

# Samples times oscillators, which is about a minute's work at worst.
_MAX_WORK = 300_000_000
_MAX_SAMPLES = 1_000_000
_SAMPLES_PER_PERIOD = 40
_MAX_REFINEMENT = 16


class ResponseSpectrum(Result):
    """In SI: the peak relative `displacement`, and that times ω and ω²."""

    name: str
    damping_ratio: float
    displacement: list[float]
    pseudo_velocity: list[float]
    pseudo_acceleration: list[float]


class ResponseSpectra(Result):
    periods: list[float]
    spectra: list[ResponseSpectrum]
    warnings: list[str]


def response_spectra(
    channels: Iterable[Channel],
    start: float | None = None,
    end: float | None = None,
    damping_ratios: Sequence[float] = (0.05,),
    periods: Sequence[float] | None = None,
    interpolation: Interpolation = "band_limited",
) -> ResponseSpectra:
    """One spectrum per channel and damping ratio, by default at 121 periods from 0.01 to 10 s.

    A digital record is `band_limited`. Straight lines between its samples, as in textbooks, lose amplitude at periods
    under about ten steps; `linear` reproduces such spectra.
    """
    grid = np.geomspace(0.01, 10, 121) if periods is None else np.array(periods, dtype=np.float64)
    if not (1 <= grid.size <= 1000 and ((grid >= 1e-4) & (grid <= 1000)).all()):
        raise InputError("give 1 to 1000 periods, from 0.0001 to 1000 s", "periods")
    if not (1 <= len(damping_ratios) <= 10 and all(0 <= ratio < 1 for ratio in damping_ratios)):
        raise InputError("give 1 to 10 ratios, from 0 to below 1; five per cent is 0.05", "damping_ratios")
    if interpolation not in ("band_limited", "linear"):
        raise InputError("should be band_limited or linear", "interpolation")
    parts = [cut(_acceleration(channel), start, end) for channel in channels]
    sizes = [len(part.values) for part in parts]
    if max(sizes, default=0) > _MAX_SAMPLES or sum(sizes) * grid.size * len(damping_ratios) > _MAX_WORK:
        raise InputError(
            f"the limits for response spectra are {_MAX_SAMPLES:,} samples a channel, and {_MAX_WORK:,} for samples "
            "times oscillators; choose the time of strong shaking with `start` and `end`, or fewer channels"
        )
    spectra, omega = [], 2 * np.pi / grid
    for part in parts:
        peaks = _peak_displacements(part.values, part.require_dt(), grid, damping_ratios, interpolation)
        spectra += [
            ResponseSpectrum(
                name=part.name,
                damping_ratio=ratio,
                displacement=peak.tolist(),
                pseudo_velocity=(omega * peak).tolist(),
                pseudo_acceleration=(omega**2 * peak).tolist(),
            )
            for ratio, peak in zip(damping_ratios, peaks, strict=True)
        ]
    return ResponseSpectra(periods=grid.tolist(), spectra=spectra, warnings=doubts(parts))


def _acceleration(channel: Channel) -> Channel:
    channel.require_unit()
    if channel.quantity != ACCELERATION:
        raise InputError(f"channel '{channel.name}' holds {channel.quantity}; choose one that holds acceleration")
    return channel


def _peak_displacements(
    values: Floats, dt: float, periods: Floats, ratios: Sequence[float], interpolation: Interpolation
) -> Floats:
    refinements = np.clip(2 ** np.ceil(np.log2(_SAMPLES_PER_PERIOD * dt / periods)), 1, _MAX_REFINEMENT).astype(int)
    peaks = np.empty((len(ratios), len(periods)))
    for refinement in np.unique(refinements).tolist():
        fine = _refined(values, refinement, interpolation)
        for column in np.flatnonzero(refinements == refinement):
            peaks[:, column] = [_peak(fine, dt / refinement, periods[column], ratio) for ratio in ratios]
    return peaks


def _refined(values: Floats, refinement: int, interpolation: Interpolation) -> Floats:
    from scipy import fft, signal

    if refinement == 1:
        return values
    # The ground is at rest outside the record, and the zeros keep the transform from joining its two ends.
    padded = np.pad(values, (64, fft.next_fast_len(len(values) + 128, real=True) - len(values) - 64))
    if interpolation == "linear":
        return np.interp(np.arange(len(padded) * refinement) / refinement, np.arange(len(padded)), padded)
    return np.asarray(signal.resample(padded, len(padded) * refinement), dtype=np.float64)


def _peak(acceleration: Floats, dt: float, period: float, damping_ratio: float) -> float:
    from scipy import signal

    omega = 2 * math.pi / period
    pole = omega * complex(-damping_ratio, math.sqrt(1 - damping_ratio**2))
    x = pole * dt
    # The weight of the new sample is (eˣ − 1 − x) / x², which cancels for small x.
    new = 1 / 2 + x / 6 + x**2 / 24 if abs(x) < 1e-3 else (cmath.exp(x) - 1 - x) / x**2
    old = 1 + x * new - new
    z = np.asarray(signal.lfilter(np.array([new * dt, old * dt]), np.array([1, -cmath.exp(x)]), acceleration))
    # A long period may peak after the record ends, within half a cycle.
    free = z[-1] * np.exp(pole * np.linspace(0, period / 2, 100))
    return float(max(z.imag.max(), -z.imag.min(), np.abs(free.imag).max()) / pole.imag)
