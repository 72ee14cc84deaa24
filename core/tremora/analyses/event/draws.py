"""Samples of a state, one model at a time."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from tremora.analyses.context import Context
from tremora.arrays import Floats
from tremora.errors import AnalysisError
from tremora.events import Progress, Steps, reporting
from tremora.model.model import Model
from tremora.quantities import Batch


@dataclass(frozen=True)
class Draw:
    model: Model
    values: dict[str, float]
    # Where the structure changed during the event: other values, each from its step on.
    later: Sequence[tuple[int, dict[str, float]]] = ()

    def batch(self) -> Batch:
        return Batch(self.values, 1)


def draw_state(
    context: Context, name: str, needed: Callable[[Model], Collection[str]], count: int
) -> Steps[list[Draw]]:
    """Draws of equal weight: `count` of them, or one where nothing that is `needed` is uncertain."""
    state, rng, draws = context.state(name), context.rng("state", name), []
    edges = np.round(count * np.cumsum([0, *(belief.weight for belief in state)])).astype(int)
    for belief, share in zip(state, np.diff(edges).tolist(), strict=True):
        space = belief.space(needed(belief.model))
        share = share if space.source.dimension or len(state) > 1 else 1
        if share:
            drawn = yield from reporting(space.source.draw(share, rng), Progress(fraction=0, message="drawing models"))
            values = {**belief.model.nominal_values, **space.values(drawn.points)}
            columns = {key: np.broadcast_to(value, share).tolist() for key, value in values.items()}
            draws += [Draw(belief.model, {key: each[row] for key, each in columns.items()}) for row in range(share)]
    return draws


def central(draws: Sequence[Draw]) -> Draw:
    """The medians of the likeliest model."""
    model = max((draw.model for draw in draws), key=lambda each: sum(draw.model is each for draw in draws))
    own = [draw for draw in draws if draw.model is model]

    def medians(samples: Sequence[dict[str, float]]) -> dict[str, float]:
        return {name: float(np.median([values[name] for values in samples])) for name in samples[0]}

    changes = zip(*(draw.later for draw in own), strict=True)
    later = [(change[0][0], medians([values for _, values in change])) for change in changes]
    return Draw(model, medians([draw.values for draw in own]), later)


def normals_of(draws: Sequence[Draw], model: Model, names: Sequence[str]) -> Floats:
    """(draws, names), in the standard normal space of the model's priors."""
    nominal = model.nominal_values
    columns = [np.array([draw.values.get(name, nominal[name]) for draw in draws]) for name in names]
    return np.array([model.parameters[name].standard_normal(each) for name, each in zip(names, columns, strict=True)]).T


def judge_left_out(context: Context, faults: Sequence[str], count: int) -> None:
    """`faults` has one entry for each of `count` samples that could not be run."""
    if faults:
        text = f"{len(faults)} of {count} samples of the state could not be run: {'; '.join(dict.fromkeys(faults))}"
        if 2 * len(faults) >= count:
            raise AnalysisError(f"{text}; narrow the priors so that they hold only possible values")
        context.note("caution", "model", f"{text}. They are left out.")
