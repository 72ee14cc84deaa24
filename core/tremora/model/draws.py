"""A few well-spread samples of what a state believes."""

from collections.abc import Collection

import numpy as np
from scipy.special import ndtri

from tremora.arrays import Floats, Values
from tremora.events import finish
from tremora.model.beliefs import Belief


def latin_hypercube(belief: Belief, needed: Collection[str], count: int, rng: np.random.Generator) -> Values:
    """Parameters that follow their priors are stratified. Those of a posterior are drawn from it."""
    from scipy.stats import qmc

    space = belief.space(needed)
    points: Floats = np.empty((count, space.source.dimension))
    if posterior := space.source.posterior:
        points[:, : space.source.lead] = finish(posterior.draw(count, rng)).points
    if free := space.source.dimension - space.source.lead:
        points[:, space.source.lead :] = ndtri(qmc.LatinHypercube(free, rng=rng).random(count))
    return space.values(points)
