"""The findings on a posterior's shape, and on whether the record bears out its width."""

from collections.abc import Iterator

import numpy as np

from tremora.analyses.context import Context
from tremora.analyses.update.model_class import ModelClass
from tremora.arrays import Floats, Indices
from tremora.findings import Code
from tremora.inference.diagnostics import ridge, sandwich_factors

_STEP = 1e-5
_MOST_DERIVATIVES = 30_000_000
# Chance alone gives a right model a factor of up to about 2.
_OVERCONFIDENT = 2.5


def overconfidence(model_class: ModelClass, best: Floats, context: Context) -> dict[str, float]:
    """By how much each parameter's spread is too small, where that is clearly so."""
    size, centre = len(best), model_class.sample(best)
    at_best = [observation.errors(centre, centre) for observation in model_class.observations]
    if any(each is None or size * len(each[0]) > _MOST_DERIVATIVES for each in at_best):
        return {}

    def series() -> Iterator[tuple[Floats, Floats, Indices]]:
        """One observation at a time, since the slopes of a long record are large."""
        for observation, (errors, stretches) in zip(model_class.observations, filter(None, at_best), strict=True):
            shifted = [observation.errors(model_class.sample(best + _STEP * axis), centre) for axis in np.eye(size)]
            context.runs.count += size
            yield errors, np.array([(each[0] - errors) / _STEP for each in shifted if each]), stretches

    factors = sandwich_factors(series(), size)
    if factors is None or factors.max() < _OVERCONFIDENT:
        return {}
    context.note(
        "caution",
        Code.OVERCONFIDENCE,
        f"Stretches of the record disagree about the parameters: the true uncertainty is about {factors.max():.0f} "
        "times the stated one, or more. See `realistic_std`.",
    )
    return {name: max(1.0, float(factor)) for name, factor in zip(model_class.priors, factors, strict=True)}


def judge_shape(names: list[str], normals: Floats, shares: list[float], context: Context) -> None:
    if len(shares) > 1:
        context.note(
            "caution",
            Code.MULTIMODAL_POSTERIOR,
            f"The data fit {len(shares)} separate models, with shares of {', '.join(f'{s:.0%}' for s in shares)}. "
            "Means lie between them and describe none; read the scatter plot. Another sensor may tell them apart.",
        )
    elif pair := ridge(normals):
        text = (
            f"The data fix only a combination of {names[pair[0]]} and {names[pair[1]]}; the samples follow that ridge."
        )
        context.note("sound", Code.POSTERIOR_RIDGE, text)
