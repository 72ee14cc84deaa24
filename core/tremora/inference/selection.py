"""The search for the best sets of a given size among candidates, for a score that is costly or cheap."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import TypeAlias

from tremora.events import Progress, Steps

Choice: TypeAlias = tuple[int, ...]


def search(score: Callable[[Choice], float], candidates: int, size: int, budget: int) -> Steps[dict[Choice, float]]:
    """The scores of all sets if the `budget` allows. Otherwise those of the sets met while adding the best candidate
    in turn, and then exchanging one for another until no exchange gains."""
    total, scores = math.comb(candidates, size), dict[Choice, float]()
    expected = total if total <= budget else 3 * size * candidates

    def best_of(choices: list[Choice]) -> Steps[Choice]:
        for choice in choices:
            if choice not in scores:
                scores[choice] = score(choice)
                if len(scores) % max(expected // 200, 1) == 0:
                    yield Progress(fraction=min(len(scores) / expected, 1), message=f"{len(scores):,} layouts tried")
        return max(choices, key=scores.__getitem__)

    def with_one_more(kept: Choice) -> list[Choice]:
        return [tuple(sorted((*kept, added))) for added in range(candidates) if added not in kept]

    if total <= budget:
        yield from best_of(list(combinations(range(candidates), size)))
        return scores
    best: Choice = ()
    for _ in range(size):
        best = yield from best_of(with_one_more(best))
    while True:
        exchanges = [choice for kept in combinations(best, size - 1) for choice in with_one_more(kept)]
        if (winner := (yield from best_of([best, *exchanges]))) == best:
            return {choice: value for choice, value in scores.items() if len(choice) == size}
        best = winner
