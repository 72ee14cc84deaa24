"""What the residuals of an output-error fit say about its precision.

They are taken as a stationary process of any colour, correlated between outputs, times an envelope in time: real
misfits are neither white nor steady. Its spectrum is their periodogram, averaged over neighbouring lines and raised
for the share that the fit has absorbed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import uniform_filter1d

from tremora.arrays import Floats
from tremora.inference.modal.output_error import Fit
from tremora.inference.modal.shapes import Complexes

_REACH = 8  # lines to either side
_ENVELOPE_STRETCHES, _ENVELOPE_STEPS = 12, 60


@dataclass(frozen=True)
class SystemMode:
    frequency: float
    frequency_std: float
    damping: float
    damping_std: float
    shape: Complexes
    shape_deviations: Complexes  # rows whose squares add up to its covariance


class Noise:
    def __init__(self, fit: Fit) -> None:
        self.fit, steps = fit, fit.signals.steps
        self.length = next_fast_len(steps, real=True)
        power = np.square(fit.residuals).mean(axis=0)
        smooth = uniform_filter1d(power, max(steps // _ENVELOPE_STRETCHES, _ENVELOPE_STEPS))
        self.envelope = np.sqrt(np.maximum(smooth, 1e-6 * power.mean() + 1e-200))
        self.off, self.along = fit.slopes()
        self.lines = rfft(fit.residuals / self.envelope, self.length)
        # A fit takes most where it is most flexible: at its own modes.
        absorbed = np.square(np.abs(rfft(fit.basis, self.length))).sum(axis=0) / steps
        flat = self.off.reshape(len(self.off), -1)
        self.inverse = np.linalg.inv(flat @ flat.T + (1e-14 * np.square(flat).sum() + 1e-100) * np.eye(len(flat)))
        spectra = rfft(self.off, self.length)
        absorbed += np.einsum("aof,aof->f", np.tensordot(self.inverse, spectra, 1), spectra.conj()).real / flat.shape[1]
        left = uniform_filter1d(np.clip(1 - absorbed, 0.05, 1), 2 * _REACH + 1, mode="mirror")
        self.weights = np.sqrt(2 / (left * (2 * _REACH + 1) * steps * self.length))

    def _seen(self, series: Floats) -> Complexes:
        return np.asarray(rfft(series * self.envelope, self.length).conj() * self.weights)

    def _neighbours(self) -> Iterator[Complexes]:
        padded = np.pad(self.lines, ((0, 0), (_REACH, _REACH)), mode="reflect")
        return (padded[:, shift : shift + self.lines.shape[1]] for shift in range(2 * _REACH + 1))

    def significance(self, mode: int) -> float:
        """What the fit would lose without this mode, over what a mode there would gain from the noise alone."""
        without = Fit(self.fit.signals, np.delete(self.fit.poles, mode, axis=0))
        reach = np.square(np.abs(self._seen(without.news(*self.fit.poles[mode])))).sum(axis=0)
        by_chance = reach @ sum(np.square(np.abs(lines)).sum(axis=0) for lines in self._neighbours())
        return float((without.cost - self.fit.cost) / max(by_chance, 1e-200))

    def modes(self) -> list[SystemMode]:
        """With their errors, to first order."""
        fit, count, outputs = self.fit, len(self.fit.poles), len(self.lines)
        of_poles = self._seen(np.tensordot(self.inverse, self.off, 1))
        maps = [np.array([each.real, each.imag]) for each in map(fit.shape_map, range(count))]
        of_shapes = [self._seen(each @ fit.basis) for each in maps]
        through_poles = [np.einsum("aob,pb->poa", self.along, each).reshape(2 * outputs, -1) for each in maps]
        variances, covariances = np.zeros(2 * count), np.zeros((count, 2 * outputs, 2 * outputs))
        for lines in self._neighbours():
            moves = (of_poles * lines).sum(axis=1)
            variances += np.square(np.abs(moves)).sum(axis=1)
            for mode in range(count):
                changes = (of_shapes[mode][:, None] * lines).reshape(2 * outputs, -1) - through_poles[mode] @ moves
                covariances[mode] += (changes @ changes.conj().T).real
        modes, stds = [], np.sqrt(variances).reshape(count, 2)
        for mode, (frequency, damping) in enumerate(fit.poles):
            values, vectors = np.linalg.eigh(covariances[mode])
            real, imaginary = np.split((vectors * np.sqrt(values.clip(0))).T, 2, axis=1)
            errors = frequency * stds[mode, 0], stds[mode, 1]
            modes.append(SystemMode(frequency, errors[0], damping, errors[1], fit.shape(mode), real + 1j * imaginary))
        return modes
