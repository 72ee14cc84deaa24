"""Frequency-domain decomposition (Brincker, Zhang and Andersen 2001).

Near a peak of the first singular value, the singular vector is the mode's shape. The periodogram of the motion in that
shape is fitted with one oscillator over a noise floor, by Whittle's likelihood. Unlike the width of an averaged
spectrum, this damping is not inflated by a window, and the Fisher information gives the standard errors.
"""

import numpy as np
from scipy.optimize import minimize

from tremora.arrays import Floats
from tremora.inference.modal.spectra import Ambient, Estimate

_HALF_WIDTHS = 6
_LEAST_LINES = 12
_TILT_STD = 3.0


def decompose(ambient: Ambient) -> list[Estimate]:
    centres = np.array([centre for centre, _ in ambient.peaks])
    estimates = []
    for centre, width in ambient.peaks:
        reach = min(max(_HALF_WIDTHS * width, 25 / ambient.duration), centre / 2)
        low = max(centre - reach, (centre + centres[centres < centre].max(initial=-np.inf)) / 2)
        high = min(centre + reach, (centre + centres[centres > centre].min(initial=np.inf)) / 2)
        if mode := _fit(ambient, centre, width, ambient.band(low, high)):
            estimates.append(mode)
    return estimates


def _fit(ambient: Ambient, centre: float, width: float, lines: slice) -> Estimate | None:
    if lines.stop - lines.start < _LEAST_LINES:
        return None
    near = ambient.transform[:, ambient.band(centre - 1.5 * width, centre + 1.5 * width)]
    shape = np.linalg.svd(near, full_matrices=False)[0][:, 0]
    motion = shape.conj() @ near
    deviations = ((near - np.outer(shape, motion)) * motion.conj()).T / np.vdot(motion, motion).real
    frequencies, power = np.arange(lines.start, lines.stop) / ambient.duration, ambient.power(shape, lines)
    power /= np.square(np.abs(motion)).mean()

    def spectrum(point: Floats) -> tuple[Floats, Floats]:
        """And the slopes of its logarithm in the shift, log damping, log height, log floor and tilt."""
        frequency, (damping, height, floor) = centre + width * point[0], np.exp(point[1:4])
        ratio = frequencies / frequency
        detuning = (ratio - 1 / ratio) / (2 * damping)
        bell = height * ratio ** point[4] / (1 + detuning**2)
        steepness = 2 * detuning / (1 + detuning**2)
        shift = width / frequency * (steepness * (ratio + 1 / ratio) / (2 * damping) - point[4])
        slopes = [bell * shift, bell * steepness * detuning, bell, np.full_like(bell, floor), bell * np.log(ratio)]
        return bell + floor, np.array(slopes) / (bell + floor)

    def misfit(point: Floats) -> tuple[float, Floats]:
        expected, slopes = spectrum(point)
        gradient = slopes @ (1 - power / expected)
        gradient[4] += point[4] / _TILT_STD**2
        return float((np.log(expected) + power / expected).sum() + (point[4] / _TILT_STD) ** 2 / 2), gradient

    start = np.array([0, np.log(width / centre / 2), 1, -4, 0])
    shifts = tuple((frequencies[[0, -1]] - centre) / width)
    bounds = [shifts, (np.log(0.1 / (centre * ambient.duration)), np.log(0.5)), (-5, 15), (-20, 2), (-10, 10)]
    best = minimize(misfit, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    slopes = spectrum(best)[1]
    stds = np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T + np.diag([1e-6, 1e-2, 1e-2, 1e-2, _TILT_STD**-2]))))
    damping = float(np.exp(best[1]))
    return Estimate(centre + width * best[0], width * stds[0], damping, damping * stds[1], shape, deviations)
