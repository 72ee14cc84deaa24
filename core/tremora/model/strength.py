"""How hard a motion shakes a structure."""

from dataclasses import replace

import numpy as np

from tremora.arrays import Floats
from tremora.dynamics.oscillators import OscillatorBank
from tremora.dynamics.response import Drive, histories
from tremora.model.excitation import Excitation

_DAMPING = 0.05


def strengths_of(drive: Drive, period: float) -> Floats:
    """(samples, steps): the largest pseudo-acceleration over the rows, of an oscillator with 5 % damping.

    Its peak is the spectral acceleration. Unlike the ground's own peak, that ignores spikes which move no structure.
    """
    rate, none = np.full((1, 1), 2 * np.pi / period), np.zeros((1, 1))
    meter = OscillatorBank(rate**2, 2 * _DAMPING * rate, rate[None] ** 2, none[None], none)
    each = [np.abs(histories(meter, replace(drive, values=row[None]))[:, 0]) for row in drive.values]
    return np.asarray(np.max([np.zeros(drive.values.shape[1:]), *each], axis=0))


def recorded_strengths(excitation: Excitation, period: float) -> Floats:
    """At each step, of the supports' accelerations. It is zero where only forces act."""
    assert excitation.drive is not None
    rows = [row for row, each in enumerate(excitation.inputs) if each.unit == "m/s²"]
    return np.asarray(strengths_of(replace(excitation.drive, values=excitation.drive.values[rows]), period)[0])
