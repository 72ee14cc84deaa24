"""The posterior as a few weighted points, for large amounts of data (Papadimitriou et al. 2001, section 2).

The likelihood is high only near a manifold. Where that is a set of isolated optimal points, each is weighted by its
prior density over the root of its Hessian's determinant (equation 5). Where the data leave directions free, the
manifold is walked on a grid, and the Hessian is that across it (equation 7). Everything is in standard normal space,
which makes "free" mean: less curved than a multiple of the prior.
"""

from collections import deque
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import orthogonal_procrustes

from tremora.arrays import Floats
from tremora.errors import AnalysisError
from tremora.inference.optima import Optimum, climb
from tremora.inference.population import LogLikelihood, log_standard_normal

_MOST_FREE = 3
_SPACINGS = {1: 0.25, 2: 0.6, 3: 1.0}
_MOST_POINTS = 1500
# Points this far below the highest in log weight are left out.
_DEPTH = 9.0


@dataclass(frozen=True)
class WeightedPoints:
    points: Floats
    log_weights: Floats  # they add up to the evidence
    spreads: list[Floats]  # at each point: the posterior's standard deviations across the manifold, as columns
    optima: list[Optimum]
    owners: list[int]  # the optimum from which each point was reached


def weighted_points(log_likelihood: LogLikelihood, starts: Floats) -> Generator[int, None, WeightedPoints]:
    """From `starts` that lie near every mode. Yields the number of points so far."""
    optima: list[Optimum] = []
    for start in starts:
        summit = climb(log_likelihood, start, np.eye(len(start)))
        if summit is not None and all(_distance(summit, other) > 1 for other in optima):
            optima.append(summit)
        yield 0
    if not optima:
        raise AnalysisError("the search found no optimal point; use `update`")
    optima.sort(key=lambda each: -each.log_likelihood - log_standard_normal(each.point[None])[0])
    points: list[Floats] = []
    log_weights: list[float] = []
    spreads: list[Floats] = []
    kept: list[Optimum] = []
    owners: list[int] = []
    for optimum in optima:
        if optimum.free > _MOST_FREE:
            raise AnalysisError(f"the data leave {optimum.free} directions free, too many to walk; use `update`")
        before = len(points)
        yield from _walk(log_likelihood, optimum, points, log_weights, spreads)
        if len(points) > before:
            owners += [len(kept)] * (len(points) - before)
            kept.append(optimum)
    return WeightedPoints(np.array(points), np.array(log_weights), spreads, kept, owners)


def _distance(one: Optimum, other: Optimum) -> float:
    """In the posterior's own standard deviations."""
    return float(
        np.linalg.norm(np.sqrt(1 + np.maximum(other.curvatures, 0)) * ((one.point - other.point) @ other.axes))
    )


def _walk(
    log_likelihood: LogLikelihood,
    optimum: Optimum,
    points: list[Floats],
    log_weights: list[float],
    spreads: list[Floats],
) -> Generator[int, None, None]:
    """Adds the points of the manifold through `optimum` that earlier walks have not covered."""
    free, earlier = optimum.free, np.array(points).reshape(-1, len(optimum.point))
    spacing = _SPACINGS.get(free, 0.0)
    origin = (0,) * free
    waiting, seen = deque([(origin, optimum, optimum.axes[:, :free])]), {origin}
    while waiting:
        index, here, tangents = waiting.popleft()
        across = here.curvatures[free:]
        if (across <= 0).any() or (np.linalg.norm(earlier - here.point, axis=1) < 0.6 * spacing * np.sqrt(free)).any():
            continue
        volume = free * np.log(spacing or 1) + np.log(2 * np.pi / (1 + across)).sum() / 2
        log_weight = here.log_likelihood + log_standard_normal(here.point[None])[0] + volume
        if log_weights and log_weight < max(log_weights) - _DEPTH:
            continue
        if len(points) == _MOST_POINTS:
            raise AnalysisError(f"the manifold needs more than {_MOST_POINTS} points; use `update`")
        points.append(here.point)
        spreads.append(here.axes[:, free:] / np.sqrt(1 + across))
        log_weights.append(float(log_weight))
        yield len(points)
        for step in (*np.eye(free, dtype=int), *-np.eye(free, dtype=int)):
            if (neighbour := tuple(map(int, index + step))) not in seen:
                seen.add(neighbour)
                crest = climb(log_likelihood, here.point + spacing * tangents @ step, here.axes[:, free:])
                if crest is not None:
                    # The grid's axes are carried along the manifold without turning within it.
                    turn = orthogonal_procrustes(crest.axes[:, :free], tangents)[0]
                    waiting.append((neighbour, crest, crest.axes[:, :free] @ turn))
