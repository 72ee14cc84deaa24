"""Checks of a posterior's shape, and of whether the record bears out its width."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from tremora.analyses.context import Context
from tremora.analyses.update.model_class import ModelClass
from tremora.arrays import Floats
from tremora.findings import Code
from tremora.inference.mixture import fit_mixture

_STEP = 1e-5
_MOST_DERIVATIVES = 30_000_000
# Chance alone gives a right model a factor of up to about 2.
_OVERCONFIDENT = 2.5
_APART = 12.0


def overconfidence(model_class: ModelClass, best: Floats, context: Context) -> dict[str, float]:
    """By how much each parameter's spread is too small, where that is clearly so.

    This is the sandwich estimate. Each stretch of the record pulls the best point its own way. If the errors are as the
    likelihood assumes, those pulls scatter as the posterior does; if the model is wrong, they scatter more.
    """
    size, centre = len(best), model_class.sample(best)
    curvature, scatter = np.eye(size), np.eye(size)
    for observation in model_class.observations:
        found = observation.errors(centre, centre)
        if found is None or size * len(found[0]) > _MOST_DERIVATIVES:
            return {}
        errors, stretches = found
        shifted = [observation.errors(model_class.sample(best + _STEP * axis), centre) for axis in np.eye(size)]
        slopes = np.array([(each[0] - errors) / _STEP for each in shifted if each])
        pulls = np.array([np.bincount(stretches, slope * errors) for slope in slopes])
        curvature += slopes @ slopes.T
        scatter += pulls.shape[1] * np.cov(pulls) if pulls.shape[1] > 1 else slopes @ slopes.T
        context.runs.count += size
    if not np.isfinite(curvature + scatter).all():
        return {}
    covariance = np.linalg.inv(curvature)
    factors = np.sqrt(np.abs(np.diag(covariance @ scatter @ covariance) / np.diag(covariance)))
    if factors.max() < _OVERCONFIDENT:
        return {}
    context.note(
        "caution",
        Code.OVERCONFIDENCE,
        f"Stretches of the record disagree about the parameters: the true uncertainty is about {factors.max():.0f} "
        "times the stated one, or more. See `realistic_std`, and use a `hierarchical_update` for decisions.",
    )
    return {name: max(1.0, float(factor)) for name, factor in zip(model_class.priors, factors, strict=True)}


def separate_modes(normals: Floats, rng: np.random.Generator) -> list[float]:
    """The shares of the posterior's clearly separate modes, largest first."""
    mixture = fit_mixture(normals, rng)
    # The distance between two components, in the spreads of both.
    apart = np.sqrt(mixture.squared_distances(mixture.means))
    near = apart * apart.T <= (_APART / 2) * (apart + apart.T)
    shares = np.bincount(connected_components(near, directed=False)[1], mixture.weights)
    return sorted(map(float, shares), reverse=True)


def judge_shape(names: list[str], normals: Floats, shares: list[float], context: Context) -> None:
    if len(shares) > 1:
        context.note(
            "caution",
            Code.MULTIMODAL_POSTERIOR,
            f"The data fit {len(shares)} separate models, with shares of {', '.join(f'{s:.0%}' for s in shares)}. "
            "Means lie between them and describe none; read the scatter plot. Another sensor may tell them apart.",
        )
    elif len(names) > 1:
        correlation = np.corrcoef(normals, rowvar=False) - np.eye(len(names))
        loose = normals.std(axis=0) > 0.3
        correlation = np.abs(correlation) * np.outer(loose, loose)
        if correlation.max() > 0.9:
            one, two = sorted(np.unravel_index(correlation.argmax(), correlation.shape))
            text = f"The data fix only a combination of {names[one]} and {names[two]}; the samples follow that ridge."
            context.note("sound", Code.POSTERIOR_RIDGE, text)
