"""A form in the browser: its draft, and the one callback that edits it.

The callback gets every field each time, and actions wait in a queue until the draft has counted them. So nothing is
lost when Dash drops a call for a newer one. Saving is left to a second callback on `submitted`, which runs only once.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dash import ALL, Dash, Input, Output, State, dcc, html, no_update
from dash.exceptions import PreventUpdate
from pydantic import BaseModel, Field

from tremora.errors import InputError, Problem, TremoraError
from tremora_frontend.commands import notify
from tremora_frontend.forms.edits import new_names, perform, take_values
from tremora_frontend.forms.paths import Path, keys_of, place_of, rename, value_at
from tremora_frontend.forms.rewriting import plain_document, rewritten
from tremora_frontend.forms.shape import Shape
from tremora_frontend.widgets import View


class Draft(BaseModel):
    """The document is kept as `text`, since a browser would put keys that look like numbers in order."""

    text: str
    view: str = ""
    about: dict[str, Any] = Field(default_factory=dict)
    actions_done: int = 0

    def document(self) -> dict[str, Any] | None:
        return plain_document(self.text)


@dataclass(frozen=True)
class Form:
    """`act` handles the page's own verbs, by changing the document in place.

    `follow` does so before an entry is renamed. It gets the mapping's keys and both names, and tells whether to redraw.
    """

    name: str
    shape: Callable[[], Shape]
    draw: Callable[[Draft], View]
    act: Callable[[dict[str, Any], Mapping[str, Any]], None] | None = None
    follow: Callable[[dict[str, Any], Shape, Path, str, str], bool] | None = None

    def part(self, name: str) -> str:
        return f"{self.name}-{name}"

    def fields(self, kind: Callable[[Any, str], Any], prop: str) -> Any:
        return kind({"form": self.name, "path": ALL, "code": ALL}, prop)

    @property
    def errors(self) -> Output:
        """Takes `field_errors`. Dash never drops a call with wildcard outputs, so its late answer would win."""
        return Output(self.part("errors"), "data")

    def layout(self, draft: Draft) -> View:
        stores: dict[str, Any] = {"draft": draft.model_dump(), "actions": [], "submitted": {}, "errors": {}}
        body = html.Div(self.draw(draft), id=self.part("form"), className="stack")
        return html.Div([*(dcc.Store(id=self.part(name), data=data) for name, data in stores.items()), body])

    def register(self, app: Dash) -> None:
        app.callback(
            Output(self.part("draft"), "data"),
            Output(self.part("form"), "children"),
            Output(self.part("submitted"), "data"),
            self.fields(Input, "value"),
            Input(self.part("actions"), "data"),
            self.fields(State, "id"),
            State(self.part("draft"), "data"),
            prevent_initial_call=True,
        )(self._edit)
        app.clientside_callback(
            "(errors, ids) => ids.map(id => errors[id.code + id.path] ?? null)",
            self.fields(Output, "error"),
            Input(self.part("errors"), "data"),
            self.fields(State, "id"),
            prevent_initial_call=True,
        )

    def on_submit(
        self, app: Dash, handler: Callable[..., Any], *outputs: Any, states: Sequence[Any] = (), **options: Any
    ) -> None:
        """Calls `handler(action, draft, *states)` when a `submit` action has reached the draft."""

        def call(action: dict[str, Any], stored: dict[str, Any], *values: Any) -> Any:
            # A store also fires when it comes onto the page.
            if not action:
                raise PreventUpdate
            return handler(action, Draft(**stored), *values)

        inputs = [Input(self.part("submitted"), "data"), State(self.part("draft"), "data"), *states]
        app.callback(*outputs, *inputs, prevent_initial_call=True, **options)(call)

    def _edit(
        self, values: list[Any], actions: list[dict[str, Any]], ids: list[dict[str, str]], stored: dict[str, Any]
    ) -> tuple[Any, View, Any]:
        draft, fields, submitted = Draft(**stored), list(zip(ids, values, strict=True)), None
        source = next((value for field, value in fields if field["code"] == "source"), None)
        draft.text = draft.text if source is None else source
        document, redraw = draft.document(), False
        before = json.dumps(document)
        if document is not None:
            renamed = new_names(document, fields)
            redraw = take_values(document, self.shape(), fields)
            # Names come last, since the other fields still hold the old ones.
            for path, name in renamed:
                redraw |= self._rename(document, path, name)
        for action in actions[draft.actions_done :]:
            draft.actions_done += 1
            if action["verb"] == "submit":
                submitted = {**action, "number": draft.actions_done}
            elif action["verb"] == "view":
                draft.view, redraw = action["view"], True
            elif document is not None:
                redraw |= self._perform(document, action)
        if document is not None and json.dumps(document) != before:
            draft.text = rewritten(draft.text, json.loads(before), document)
        if draft.model_dump() == stored and not redraw:
            raise PreventUpdate
        return draft.model_dump(), self.draw(draft) if redraw else no_update, submitted or no_update

    def _rename(self, document: dict[str, Any], path: Path, name: str) -> bool:
        *keys, old = keys_of(document, path)
        if not isinstance(old, str):
            return True
        try:
            if not name or name in value_at(document, keys):
                raise InputError(f"'{name}' is taken; choose another name" if name else "an entry needs a name")
            redraw = self.follow is not None and self.follow(document, self.shape(), keys, old, name)
        except InputError as error:
            notify(f"'{old}' keeps its name: {error}", "red")
            return True
        rename(value_at(document, keys), int(path[-1]), name)
        return redraw

    def _perform(self, document: dict[str, Any], action: Mapping[str, Any]) -> bool:
        try:
            perform(document, self.shape(), action)
            if self.act:
                self.act(document, action)
        except TremoraError as error:
            notify(str(error), "red")
            return False
        return True


def field_errors(document: Any, ids: Sequence[Mapping[str, str]], problems: Sequence[Problem]) -> dict[str, str]:
    """By a field's code and path. Each problem goes to the field at its place, or else to the nearest one above it."""
    places = [place_of(document, json.loads(field["path"])) for field in ids]
    errors: dict[str, str] = {}
    for problem in problems:
        above = [
            (len(place), ids[index]["code"] not in ("key", "kind"), index)
            for index, place in enumerate(places)
            if problem.place == place or problem.place.startswith((f"{place}.", f"{place}[", f"{place}:")) or not place
        ]
        if above:
            index = max(above)[2]
            rest = problem.place.removeprefix(places[index]).lstrip(".: ")
            text = f"{rest}: {problem.message}" if rest else problem.message[:1].upper() + problem.message[1:]
            errors.setdefault(ids[index]["code"] + ids[index]["path"], text)
    return errors
