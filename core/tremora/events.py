"""What a running analysis reports. Long work is a generator of these: to cancel it, stop iterating."""

from collections.abc import Callable, Generator
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

from pydantic import Field

from tremora.results import Data, Series

_Step = TypeVar("_Step")
_Report = TypeVar("_Report")
_Outcome = TypeVar("_Outcome")


class SamplesPreview(Data):
    """A thinned population of parameter samples."""

    kind: Literal["samples"] = "samples"
    samples: dict[str, Series]
    prior_ranges: dict[str, tuple[float, float]]
    nominal: dict[str, float]


class Line(Data):
    x: Series
    y: Series


class CurvesPreview(Data):
    """Probabilities so far, by state."""

    kind: Literal["curves"] = "curves"
    x_label: str
    y_label: str
    lines: dict[str, Line]


Preview: TypeAlias = Annotated[SamplesPreview | CurvesPreview, Field(discriminator="kind")]


class Progress(Data):
    """`fraction` runs from 0 to 1 within one analysis. `waiting` means that only other workers' parts are left."""

    analysis: str = ""
    fraction: float
    message: str
    preview: Preview | None = None
    waiting: bool = False


Steps: TypeAlias = Generator[Progress, None, _Outcome]


def relayed(
    steps: Generator[_Step, None, _Outcome], report: Callable[[_Step], _Report]
) -> Generator[_Report, None, _Outcome]:
    """`steps`, with what each yields turned into a report."""
    while True:
        try:
            step = next(steps)
        except StopIteration as stop:
            outcome: _Outcome = stop.value
            return outcome
        yield report(step)


def reporting(steps: Generator[Any, None, _Outcome], progress: _Report) -> Generator[_Report, None, _Outcome]:
    """Repeats one report at each of a sampler's steps, which gives the caller a chance to cancel."""
    return relayed(steps, lambda _: progress)


def within(steps: Steps[_Outcome], start: float, end: float, label: str = "") -> Steps[_Outcome]:
    """`steps` as the stretch from `start` to `end` of a longer piece of work."""

    def rescaled(event: Progress) -> Progress:
        fraction = start + (end - start) * min(max(event.fraction, 0.0), 1.0)
        message = f"{label}: {event.message}" if label else event.message
        return event.model_copy(update={"fraction": fraction, "message": message})

    return relayed(steps, rescaled)


def finish(steps: Generator[Any, None, _Outcome]) -> _Outcome:
    """The outcome of `steps`, without its reports."""
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            outcome: _Outcome = stop.value
            return outcome
