"""The study: a model and the analyses to run on it."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from tremora.analyses import Analysis
from tremora.analyses.base import BUILT_IN_STATES
from tremora.errors import InputError, inside
from tremora.model.model import Model, Name
from tremora.settings import unknown

MAX_ANALYSES = 100


class Study(Model):
    version: Literal[1] = Field(1, description="Of the study format.")
    name: str = Field("Untitled study", min_length=1, max_length=200)
    description: str = Field("", max_length=10_000)
    analyses: dict[Name, Analysis] = Field(default_factory=dict, max_length=MAX_ANALYSES)

    # Where `file:` paths start. Without one, no file is opened.
    _folder: Path | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _hold_together(self) -> Self:
        self.check_parts(device for analysis in self.analyses.values() for device in analysis.added_devices())
        states = [*BUILT_IN_STATES, *(name for name, analysis in self.analyses.items() if analysis.yields_state)]
        for name, analysis in self.analyses.items():
            with inside(f"analyses.{name}"):
                if name in BUILT_IN_STATES:
                    raise InputError(f"'{name}' is the name of a built-in state; call the analysis something else")
                for place, state in analysis.states_used().items():
                    if state not in states:
                        raise InputError(unknown("state", state, states), place)
                analysis.check(self)
        self.order()
        return self

    @property
    def folder(self) -> Path | None:
        return self._folder

    def at(self, folder: Path) -> Self:
        """This study with its `file:` paths starting from `folder`."""
        study = self.model_copy()
        study._folder = folder
        return study

    def document(self) -> dict[str, Any]:
        """Plain data from which `parse_study` makes this study again."""
        return self.model_dump(mode="json", exclude_none=True)

    def order(self, only: Iterable[str] | None = None) -> list[str]:
        """The analyses to run for those in `only`, or for all, each after the states that it names."""
        needs = {
            name: [state for state in analysis.states_used().values() if state in self.analyses]
            for name, analysis in self.analyses.items()
        }
        try:
            TopologicalSorter(needs).prepare()
        except CycleError as cycle:
            names = cycle.args[1]
            raise InputError(f"these wait for each other: {' → '.join(names)}", f"analyses.{names[0]}") from None
        ordered: dict[str, None] = {}

        def add(name: str) -> None:
            if name not in needs:
                raise InputError(unknown("analysis", name, needs))
            if name not in ordered:
                for needed in needs[name]:
                    add(needed)
                ordered[name] = None

        for name in self.analyses if only is None else only:
            add(name)
        return list(ordered)
