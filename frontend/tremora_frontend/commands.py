"""Buttons that run a Python function.

`assets/commands.js` sends a click to the `command` store, with the values of the named inputs in the enclosing
`data-fields` element. So a button needs no callback of its own, and pages can be made of plain functions.
"""

import json
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar
from uuid import uuid4

import dash_mantine_components as dmc
from dash import Dash, Input, Output, html, set_props

from tremora.errors import TremoraError
from tremora_frontend.drafts import DRAFTS
from tremora_frontend.widgets import View, problems_alert

Fields: TypeAlias = Mapping[str, str]
_Handler = TypeVar("_Handler", bound=Callable[..., None])
_HANDLERS: dict[str, Callable[..., None]] = {}


def command(handler: _Handler) -> _Handler:
    """Lets buttons call `handler(fields, **arguments)`."""
    if _HANDLERS.setdefault(handler.__name__, handler) is not handler:
        raise ValueError(f"another command is called {handler.__name__}")
    return handler


def calls(handler: Callable[..., None], **arguments: Any) -> dict[str, Any]:
    """The attribute that makes an element run a command."""
    return {"data-command": json.dumps({"name": handler.__name__, "arguments": arguments})}


def button(label: str, call: Mapping[str, Any], *, primary: bool = False, writes: bool = True, **look: Any) -> View:
    """Viewers do not see a button that `writes`. Enter presses the `primary` button among the same fields."""
    marks = " ".join(mark for mark, wanted in (("writes", writes), ("primary", primary)) if wanted)
    return dmc.Button(label, className=marks, **{"variant": "filled" if primary else "default", **call, **look})


def fields(*children: View, **attributes: Any) -> View:
    """The inputs that go with the commands of the buttons among them."""
    return html.Div(list(children), **{"className": "stack", "data-fields": "", **attributes})


def navigate(address: str) -> None:
    close_dialog()
    set_props("location", {"href": address})


def refresh() -> None:
    close_dialog()
    set_props("refresh", {"data": uuid4().hex})


def notify(text: str, colour: str = "teal") -> None:
    note = {"id": uuid4().hex, "action": "show", "message": text, "color": colour, "autoClose": 4000 + 40 * len(text)}
    set_props("notifications", {"sendNotifications": [{**note, "closeButtonProps": {"aria-label": "Close"}}]})


def open_dialog(title: str, content: View, size: str = "md") -> None:
    set_props("dialog", {"title": title, "size": size, "opened": True})
    set_props("dialog-next", {"data": html.Div(content, key=uuid4().hex)})
    set_props("dialog-problems", {"children": None})


def close_dialog() -> None:
    set_props("dialog", {"opened": False})


def settle() -> None:
    """Frees the button that was pressed. Until then it takes no second click."""
    set_props("command-done", {"data": uuid4().hex})


def confirm(title: str, text: str, label: str, call: Mapping[str, Any]) -> None:
    """Asks before something that cannot be undone."""
    choices = [button("Keep", calls(dismiss), writes=False), button(label, call, variant="filled", color="red")]
    open_dialog(title, dmc.Stack([dmc.Text(text), dmc.Group(choices, justify="flex-end")]))


@command
def dismiss(_: Fields) -> None:
    close_dialog()


@command
def reload_page(_: Fields) -> None:
    refresh()


def register(app: Dash) -> None:
    @app.callback(Input("command", "data"), DRAFTS, prevent_initial_call=True)
    def run(sent: dict[str, Any], _drafts: object) -> None:
        try:
            _HANDLERS[sent["name"]](sent.get("fields", {}), **sent["arguments"])
        except TremoraError as error:
            if sent.get("in_dialog"):
                set_props("dialog-problems", {"children": problems_alert(error.problems)})
            else:
                notify(str(error), "red")
        settle()

    # The callbacks of new components start only if these arrive as an output, and not through `set_props`.
    shown, following = Output("dialog-content", "children"), Input("dialog-next", "data")
    app.clientside_callback("content => content", shown, following, prevent_initial_call=True)
    app.clientside_callback("() => { tremora.settle(); }", Input("command-done", "data"), prevent_initial_call=True)
