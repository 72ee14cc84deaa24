"""Where files are dropped. `assets/uploads.js` posts them straight to the API, and then runs a command."""

import json
from collections.abc import Callable
from typing import Any

import dash_mantine_components as dmc
from dash import html

from tremora_frontend.widgets import View, quiet


def upload_status() -> View:
    """Belongs to the frame, since an upload goes on when its page is left."""
    return html.Div(id="upload-status", role="status")


def drop_zone(title: str, text: str, url: str, field: str, then: Callable[..., None], **form: str | None) -> View:
    """Each file is posted as `field`, with `form`. `then` is a command that takes `ids` and `refusals`."""
    given = {key: value for key, value in form.items() if value is not None}
    target: dict[str, Any] = {
        "data-upload": json.dumps({"url": url, "field": field, "form": given, "then": then.__name__})
    }
    together = dmc.Checkbox(label="The files are one record, such as the channels of one station", size="xs")
    zone = html.Button([html.Strong(title), quiet(text)], className="drop-zone")
    return html.Div([zone, together if field == "files" else None], className="stack tight writes", **target)
