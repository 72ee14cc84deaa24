"""Whether a filter's innovations are what it expected: white, and of unit variance in their own scale."""

import numpy as np

from tremora.analyses.context import Context
from tremora.arrays import Floats
from tremora.errors import AnalysisError

_TOO_LARGE, _DIVERGED = 1.5, 25.0
_COLOURED = 0.2


def variance_ratios(innovations: Floats, weights: Floats) -> Floats:
    """Of each sensor, where the `weights` are large."""
    ratios: Floats = np.nansum(innovations**2 * weights, axis=1) / (~np.isnan(innovations) * weights).sum(axis=1)
    return ratios


def autocorrelations(innovations: Floats) -> Floats:
    """Of each sensor, at a lag of one step."""
    lagged = np.nansum(innovations[:, 1:] * innovations[:, :-1], axis=1)
    return np.asarray(lagged / np.maximum(np.nansum(innovations**2, axis=1), 1e-300))


def disagrees(innovations: Floats, window: int) -> bool:
    """Whether their variance is off, as a whole or in any stretch, by more than chance explains."""
    squares = innovations.T[~np.isnan(innovations.T)] ** 2
    size = min(2 * window * len(innovations), len(squares))
    stretches = squares[: len(squares) // size * size].reshape(-1, size).mean(axis=1)
    whole = abs(squares.mean() - 1) < 0.05 + 4 * np.sqrt(2 / len(squares))
    return not (whole and stretches.max() < 1 + 6 * np.sqrt(2 / size))


def judge_innovations(context: Context, names: list[str], innovations: Floats, intensity: Floats, mend: str) -> None:
    """Raises `AnalysisError` if the filter has lost the record."""
    ratios, colours = variance_ratios(innovations, intensity**2), autocorrelations(innovations)
    worst, coloured = int(ratios.argmax()), int(np.abs(colours).argmax())
    size = f"its errors in predicting {names[worst]} are {np.sqrt(ratios[worst]):.3g} times as large as it expects"
    if not ratios[worst] < _DIVERGED:
        raise AnalysisError(f"the filter diverges: {size}; {mend}", f"measured.{names[worst]}")
    white = abs(colours[coloured]) < max(_COLOURED, 4 / np.sqrt(innovations.shape[1]))
    if ratios[worst] > _TOO_LARGE:
        level = "unreliable" if ratios[worst] > _TOO_LARGE**3 else "caution"
        context.note(level, "filter", f"The filter's bands are too narrow: {size}. To mend it, {mend}.")  # type: ignore[arg-type]
    if not white:
        text = (
            f"The filter's errors in predicting {names[coloured]} are not white (autocorrelation "
            f"{colours[coloured]:.2f}). The model leaves something out, so the bands are approximate."
        )
        context.note("caution", "filter", text)
    if white and ratios[worst] <= _TOO_LARGE:
        context.note("sound", "filter", "The filter's prediction errors are white and no larger than it expects.")
