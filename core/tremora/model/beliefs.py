"""States: what is believed about the parameters, in the form that samplers need."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from tremora.arrays import Floats, Values
from tremora.inference.posterior import Posterior
from tremora.model.model import Model
from tremora.model.priors import Prior
from tremora.reliability.sources import Source


@dataclass(frozen=True)
class Learned:
    """What an analysis found out about the parameters `names`, as a map from points to their physical values.

    The points follow `posterior`, or without one they are standard normal.
    """

    names: Collection[str]
    dimension: int
    physical: Callable[[Floats], Values]
    posterior: Posterior | None = None


@dataclass(frozen=True)
class Space:
    """Points of a `source`, and the values of parameters and variables that they stand for."""

    source: Source
    values: Callable[[Floats], Values]
    # The parameter of each coordinate, where there is one for each.
    coordinates: list[str] | None


@dataclass(frozen=True)
class Belief:
    """Parameters are `known`, or `learned`, or else follow their priors. `weight` is its share of a state."""

    model: Model
    known: Mapping[str, float] = field(default_factory=dict)
    learned: Learned | None = None
    weight: float = 1.0

    def space(self, needed: Collection[str]) -> Space:
        """The smallest space that gives values to the `needed` names."""
        learned = self.learned if self.learned and set(self.learned.names) & set(needed) else None
        settled = {*self.known, *(learned.names if learned else ())}
        free = {name: prior for name, prior in self.model.parameters.items() if name in needed and name not in settled}
        lead = learned.dimension if learned else 0

        def values(points: Floats) -> Values:
            found = learned.physical(points[:, :lead]) if learned else {}
            return {**self.model.variables, **self.known, **found, **physical_values(free, points[:, lead:])}

        source = Source(lead + len(free), learned.posterior if learned else None)
        return Space(source, values, None if learned else list(free))


# One belief, or several whose weights add up to 1: model classes, or the optimal points of an asymptotic update.
State: TypeAlias = list[Belief]


def nominal_state(model: Model) -> State:
    return [Belief(model, {name: prior.nominal_value for name, prior in model.parameters.items()})]


def prior_state(model: Model) -> State:
    return [Belief(model)]


def physical_values(priors: Mapping[str, Prior], normals: Floats) -> dict[str, Floats]:
    return {name: prior.physical(normals[:, column]) for column, (name, prior) in enumerate(priors.items())}


def standard_normals_of(priors: Mapping[str, Prior], values: Mapping[str, Floats]) -> Floats:
    return np.stack([prior.standard_normal(values[name]) for name, prior in priors.items()], axis=1)
