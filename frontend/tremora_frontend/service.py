"""The service, as the user of the current request."""

from typing import Any
from urllib.parse import unquote, urlencode

import flask

from tremora.client import API_PATH, COOKIE_NAME, Client
from tremora.client.connection import route

CLIENT_KEY = "TREMORA_CLIENT"


def api() -> Client:
    shared: Client = flask.current_app.config[CLIENT_KEY]
    return shared.with_token(unquote(flask.request.cookies.get(COOKIE_NAME, "")) or None)


def address(*steps: str | int, **query: Any) -> str:
    """Of a page. Options that are None are left out."""
    given = {key: value for key, value in query.items() if value is not None}
    return route(*steps) + (f"?{urlencode(given, doseq=True)}" if given else "")


def api_address(*steps: str | int, **query: Any) -> str:
    """For what the browser fetches from the API by itself."""
    return API_PATH + address(*steps, **query)
