"""One subset simulation for many events at once, after the generalised method of Li, Ma and Cao (2015).

Each event has a rising bound on its severity, and a level is the union of what lies above these bounds. The levels
split the space into strata of known probability, and every event's probability is a sum over the same weighted
samples. Neighbouring designs therefore differ by their own effect, and hardly by chance.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from tremora.arrays import Flags, Floats, Indices
from tremora.events import reporting
from tremora.reliability.sources import Source
from tremora.reliability.subset import Level, refill

# From points and the numbers of some events to (points, events), which is 0 or more where they fail.
Severities: TypeAlias = Callable[[Floats, Indices], Floats]

_LEAST_SEEDS = 10


@dataclass
class JointRun:
    """For each event. Where its probability is 0, `bounds` has that of the last set in which failures were sought."""

    probabilities: Floats
    variances: Floats
    bounds: Floats
    finished: Flags
    levels: int = 0


def joint_subset_simulation(
    severities: Severities,
    events: int,
    source: Source,
    count: int,
    rng: np.random.Generator,
    *,
    level_probability: float = 0.1,
    max_levels: int = 15,
    held: int = 0,
) -> Generator[JointRun, None, JointRun]:
    """One run of `count` samples per level, which yields its state as it goes. The likeliest events finish first."""
    run = JointRun(np.zeros(events), np.zeros(events), np.ones(events), np.zeros(events, dtype=np.bool_))
    population = yield from reporting(source.draw(count, rng), run)
    table = np.empty((count, events))
    for event in np.array_split(np.arange(events), -(-events // 8)):
        table[:, event] = severities(population.points, event)
        yield run
    ancestors, by_ancestor = np.arange(count), np.zeros((count, events))
    floors, probability, scale = np.full(events, -np.inf), 1.0, 0.6
    while True:
        run.levels += 1
        # An event stays for one level after it is reached, which hides the change of samples from its neighbours.
        driving, closing = floors < 0, (floors >= 0) & ~run.finished
        members = (table[:, driving] > floors[driving]).sum(axis=0)
        run.bounds[driving] = probability * np.maximum(members, 1) / count
        rank = count - 1 - max(_LEAST_SEEDS, round(level_probability * members.mean()))
        floors[driving] = np.maximum(floors[driving], np.partition(table[:, driving], rank, axis=0)[rank])
        deeper = _inside(table, floors)
        if run.levels == max_levels or deeper.all() or not deeper.any():
            closing = ~run.finished
        counted = (table >= 0) & (closing | ~deeper[:, None])
        np.add.at(by_ancestor, ancestors, counted * (probability / count))
        run.probabilities, run.finished = by_ancestor.sum(axis=0), run.finished | closing
        run.variances = np.maximum(np.square(by_ancestor).sum(axis=0) - run.probabilities**2 / count, 0)
        if run.finished.all():
            return run
        probability *= float(deeper.mean())
        log = _Log(severities, floors, np.flatnonzero(~run.finished), [np.where(run.finished, np.nan, table)])
        seeds = Level(population, np.arange(count, dtype=np.float64), ancestors)[
            rng.permutation(np.flatnonzero(deeper))
        ]
        chains = refill(seeds, count, -0.5, log.row_if_inside, source, held, scale, rng)
        level, scale = yield from reporting(chains, run)
        population, ancestors = level.population, level.ancestors
        table = np.concatenate(log.tables)[level.severities.astype(np.intp)]


@dataclass(frozen=True)
class _Log:
    """Keeps the severities of every proposal, so that the chains need to carry only its row number."""

    severities: Severities
    floors: Floats
    events: Indices
    tables: list[Floats]

    def row_if_inside(self, points: Floats) -> Floats:
        table, first = np.full((len(points), len(self.floors)), np.nan), sum(map(len, self.tables))
        table[:, self.events] = self.severities(points, self.events)
        self.tables.append(table)
        return np.where(_inside(table, self.floors), first + np.arange(len(points)), -1.0)


def _inside(table: Floats, floors: Floats) -> Flags:
    return np.asarray(((table > floors) & (floors < 0)).any(axis=1))
