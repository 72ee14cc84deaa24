"""Covariance-driven stochastic subspace identification, with first-order errors of every pole.

The Hankel matrix of the output correlations has the column space of the observability matrix, whose shift gives the
state matrix at each model order (Peeters and De Roeck 1999). The scatter of the correlations among blocks of the record
is carried through the singular vectors and the eigenproblem (Reynders, Pintelon and De Roeck 2008).
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from tremora.arrays import Floats
from tremora.inference.modal.spectra import Ambient, Estimate

_BLOCKS = 24
_MOST_REFERENCES = 6
_PERIODS = 1.5
_ROWS = (30, 150)
MOST_DAMPING = 0.2


def block_rows(ambient: Ambient, max_order: int) -> int:
    """Enough lags for some periods of the lowest peak, and for the highest order."""
    lowest = ambient.peaks[0][0] if ambient.peaks else ambient.high / 10
    for_order = 2 * max_order / min(len(ambient.values), _MOST_REFERENCES)
    return int(min(max(np.clip(_PERIODS / (lowest * ambient.dt), *_ROWS), for_order), ambient.values.shape[1] / 20))


def poles_by_order(ambient: Ambient, rows: int, max_order: int) -> Iterator[tuple[int, list[Estimate]]]:
    """The poles within the band that decay as a structure's can, at each even order."""
    channels = len(ambient.values)
    basis, changes = _column_space(_correlations(ambient.values, 2 * rows), rows, max_order)
    upper, lower = basis[:-channels], basis[channels:]
    gram, shifted = upper.T @ upper, upper.T @ lower
    half = upper.T @ changes[:, :-channels]
    gram_changes, shifted_changes = half + half.mT, changes[:, :-channels].mT @ lower + upper.T @ changes[:, channels:]
    for order in range(2, basis.shape[1] + 1, 2):
        inverse = np.linalg.pinv(gram[:order, :order], hermitian=True)
        state = inverse @ shifted[:order, :order]
        roots, vectors = (each.astype(np.complex128) for each in np.linalg.eig(state))
        rates = np.log(roots + 1e-300) / ambient.dt
        frequencies, dampings = np.abs(rates) / (2 * np.pi), -rates.real / np.abs(rates)
        in_band = (roots.imag > 0) & (frequencies >= ambient.low) & (frequencies <= ambient.high)
        # A lightly damped mode in a short record can come out just below zero.
        kept = np.flatnonzero(in_band & (rates.real < 1 / ambient.duration) & (dampings < MOST_DAMPING))
        state_changes = shifted_changes[:, :order, :order] - gram_changes[:, :order, :order] @ state
        modal = np.linalg.solve(vectors, inverse) @ (state_changes @ vectors[:, kept])
        relative = modal[:, kept, np.arange(len(kept))] / (roots * rates * ambient.dt)[kept]
        gaps = roots[kept] - roots[:, None]
        outputs = basis[:channels, :order] @ vectors
        mixing = np.divide(modal, gaps, out=np.zeros_like(modal), where=gaps != 0)
        shape_changes = changes[:, :channels, :order] @ vectors[:, kept] + outputs @ mixing
        frequency_stds = frequencies[kept] * np.linalg.norm(relative.real, axis=0)
        damping_stds = np.sqrt(1 - dampings[kept] ** 2) * np.linalg.norm(relative.imag, axis=0)
        each = frequencies[kept], frequency_stds, dampings[kept].clip(0), damping_stds, outputs.T[kept]
        yield order, [Estimate(*pole) for pole in zip(*each, shape_changes.transpose(2, 0, 1), strict=True)]


def _correlations(values: Floats, lags: int) -> Floats:
    """(blocks, lags from 1, channels, references). Every lag sums over the same reference samples."""
    references = np.linalg.eigh(values @ values.T)[1][:, -_MOST_REFERENCES:].T @ values
    length = (values.shape[1] - lags) // _BLOCKS
    size = fft.next_fast_len(length + lags, real=True)
    blocks = []
    for start in range(0, _BLOCKS * length, length):
        later = fft.rfft(values[:, start : start + length + lags], size)
        earlier = fft.rfft(references[:, start : start + length], size)
        blocks.append(fft.irfft(later[:, None] * earlier.conj(), size)[:, :, 1 : lags + 1].transpose(2, 0, 1))
    return np.array(blocks, dtype=np.float64) / float(length)


def _column_space(correlations: Floats, rows: int, max_order: int) -> tuple[Floats, Floats]:
    """The leading left singular vectors, and their change with each block's share of the error."""
    lags = np.add.outer(np.arange(rows), np.arange(rows))

    def hankel(sequence: Floats) -> Floats:
        return sequence[lags].transpose(0, 2, 1, 3).reshape(rows * sequence.shape[1], -1)

    mean = correlations.mean(axis=0)
    left, values, right = np.linalg.svd(hankel(mean), full_matrices=False)
    order = min(max_order, int((values > 1e-10 * values[0]).sum()), len(left) - 2 * mean.shape[1])
    leading = values[:order]
    gaps = leading**2 - values[:, None] ** 2
    inverse_gaps = np.divide(1, gaps, out=np.zeros_like(gaps), where=gaps != 0)
    changes = []
    for block in correlations:
        error = hankel(block - mean) / np.sqrt(_BLOCKS * (_BLOCKS - 1))
        along = error @ right[:order].T
        inner, mirrored = left.T @ along, right @ (error.T @ left[:, :order])
        within = (leading * inner + values[:, None] * mirrored) * inverse_gaps
        changes.append(left @ (within - inner / leading) + along / leading)
    return left[:, :order], np.array(changes)
