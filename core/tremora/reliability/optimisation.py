"""A search of the unit cube for functions that come in batches, and are smooth only within a batch.

A first batch covers the cube. Each later one fills a box around the best point so far; quadratic surfaces are fitted
to it, and their best point is the next centre. The box is halved unless that point lies on one of its inner faces.
A function that moves in steps fits no surface, but is the same in every batch: its best point so far is the centre.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from tremora.arrays import Floats
from tremora.events import Steps, within

# From points (count, dimension) and the round's number to (count, 1 + constraints): what to minimise, and then what
# has to be at least 0.
Evaluate: TypeAlias = Callable[[Floats, int], Steps[Floats]]

_MOST_ROUNDS = 14
# Half of the box's width, at first and at last.
_WIDEST, _NARROWEST, _NARROWEST_ON_STEPS = 0.2, 0.03, 0.015
_CANDIDATES = 512


@dataclass(frozen=True)
class SearchResult:
    point: Floats
    settled: bool


def search(
    evaluate: Evaluate,
    dimension: int,
    cost: Callable[[Floats], Floats] | None = None,
    stepped: Callable[[], bool] = lambda: False,
) -> Steps[SearchResult]:
    """`cost`, if given, is the function to minimise, known exactly. `stepped` is asked after the first batch."""
    points = _pattern(dimension, {1: 9, 2: 5}.get(dimension), 16 * dimension)
    values = yield from within(evaluate(points, 0), 0, 0.3)
    if stepped():
        return (yield from within(_search_steps(evaluate, points, values), 0.3, 1))
    centre, half, done = points[_best(values)], _WIDEST, 0.3
    terms = (dimension + 1) * (dimension + 2) // 2
    pattern = _pattern(dimension, {1: 5, 2: 3}.get(dimension), 2 * terms)
    for number in range(1, _MOST_ROUNDS):
        low = np.clip(centre - half, 0, 1 - 2 * half)
        values = yield from within(evaluate(low + 2 * half * pattern, number), done, done := 1 - 0.7 * (1 - done))
        surfaces = np.asarray(np.linalg.lstsq(_quadratic(pattern), values)[0], np.float64)

        def modelled(shares: Floats, surfaces: Floats = surfaces, low: Floats = low, half: float = half) -> Floats:
            predicted: Floats = _quadratic(shares) @ surfaces
            if cost is not None:
                predicted[:, 0] = cost(low + 2 * half * shares)
            return predicted

        share = _optimum(modelled, dimension)
        centre = np.clip(low + 2 * half * share, 0, 1)
        pressing = (np.abs(share - 0.5) > 0.499) & (np.abs(centre - 0.5) < 0.5 - 1e-4)
        # Where a batch shows nothing to gain, a wish to move on is only noise.
        here, there = modelled(np.array([np.full(dimension, 0.5), share]))
        idle = cost is None and here[0] - there[0] < 1e-3 and (here[1:] >= 0).all()
        if idle or not pressing.any():
            if half <= _NARROWEST:
                return SearchResult(centre, True)
            half /= 2
    return SearchResult(centre, False)


def _search_steps(evaluate: Evaluate, pattern: Floats, values: Floats) -> Steps[SearchResult]:
    points, half, done = pattern, _WIDEST, 0.0
    for number in range(1, _MOST_ROUNDS):
        centre = points[_best(values)]
        box = np.clip(centre - half, 0, 1 - 2 * half) + 2 * half * pattern
        in_box = yield from within(evaluate(box, number), done, done := 1 - 0.7 * (1 - done))
        points, values = np.vstack([points, box]), np.vstack([values, in_box])
        if np.abs(points[_best(values)] - centre).max() < 0.99 * half:
            if half <= _NARROWEST_ON_STEPS:
                return SearchResult(points[_best(values)], True)
            half /= 2
    return SearchResult(points[_best(values)], False)


def _pattern(dimension: int, per_axis: int | None, count: int) -> Floats:
    from scipy.stats import qmc

    if per_axis:
        return np.array(list(itertools.product(np.linspace(0, 1, per_axis), repeat=dimension)))
    # Stretched, so that some points lie on the faces.
    spread = np.clip(1.2 * qmc.Halton(dimension, rng=0).random(count - 2) - 0.1, 0, 1)
    return np.vstack([np.zeros(dimension), np.ones(dimension), spread])


def _quadratic(shares: Floats) -> Floats:
    padded = np.hstack([np.ones((len(shares), 1)), 2 * shares - 1])
    first, second = np.triu_indices(padded.shape[1])
    terms: Floats = padded[:, first] * padded[:, second]
    return terms


def _best(values: Floats) -> int:
    """The lowest of the points that meet the constraints, or else the one that comes closest."""
    return int(np.lexsort((values[:, 0], np.maximum(-values[:, 1:], 0).sum(axis=1)))[0])


def _optimum(modelled: Callable[[Floats], Floats], dimension: int) -> Floats:
    from scipy.optimize import Bounds, NonlinearConstraint, minimize

    corners = np.array(list(itertools.product((0.0, 1.0), repeat=dimension)))
    candidates = np.vstack([np.full(dimension, 0.5), corners, _pattern(dimension, None, _CANDIDATES)])
    values = modelled(candidates)
    start, size = candidates[_best(values)], np.ptp(values[:, 0]) or 1.0

    def goal(share: Floats) -> float:
        return float(modelled(share[None])[0, 0] / size)

    met = NonlinearConstraint(lambda share: modelled(share[None])[0, 1:], 1e-6, np.inf)
    constraints = [met] if values.shape[1] > 1 else []
    polished = minimize(
        goal, np.asarray(start, np.float64), method="slsqp", bounds=Bounds(0, 1), constraints=constraints
    )
    both = np.array([start, np.clip(np.nan_to_num(polished.x), 0, 1)])
    best: Floats = both[_best(modelled(both))]
    return best
