"""For analyses that take the samples of a state one at a time."""

from collections.abc import Callable, Collection, Sequence

from tremora.analyses.context import Context
from tremora.errors import AnalysisError
from tremora.events import Steps
from tremora.findings import Code
from tremora.model.draws import Draw
from tremora.model.model import Model


def draws_of(context: Context, state: str, needed: Callable[[Model], Collection[str]], count: int) -> Steps[list[Draw]]:
    """`State.sample` as `count` single draws, or as one where nothing that is `needed` is uncertain."""
    batches = yield from context.state(state).sample(needed, count, context.rng("state", state))
    draws = [draw for samples in batches for draw in samples.draws()]
    return draws[:1] if len(batches) == 1 and batches[0].certain else draws


def judge_left_out(context: Context, faults: Sequence[str], count: int) -> None:
    """`faults` has one entry for each of `count` samples that could not be run."""
    if faults:
        text = f"{len(faults)} of {count} samples of the state could not be run: {'; '.join(dict.fromkeys(faults))}"
        if 2 * len(faults) >= count:
            raise AnalysisError(f"{text}; narrow the priors so that they hold only possible values")
        context.note("caution", Code.SAMPLES_LEFT_OUT, f"{text}. They are left out.")
