"""The distribution of the random coordinates of a reliability problem."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from tremora.inference.population import Population
from tremora.inference.posterior import Posterior
from tremora.threads import standard_normals


@dataclass(frozen=True)
class Source:
    """Standard normal coordinates. With a `posterior`, the leading ones follow that instead."""

    dimension: int
    posterior: Posterior | None = None

    @property
    def lead(self) -> int:
        return self.posterior.samples.shape[1] if self.posterior else 0

    def extended(self, extra: int) -> "Source":
        return Source(self.dimension + extra, self.posterior)

    def given(self, stratum: int | None) -> "Source":
        """Within one stratum of the posterior."""
        if stratum is None or self.posterior is None:
            return self
        return Source(self.dimension, self.posterior.given(stratum))

    def draw(self, count: int, rng: np.random.Generator) -> Generator[int, None, Population]:
        points = standard_normals(rng, count, self.dimension)
        if self.posterior is None:
            return Population(points, np.zeros(count))
        drawn = yield from self.posterior.draw(count, rng)
        points[:, : self.lead] = drawn.points
        return Population(points, drawn.log_likelihoods)
