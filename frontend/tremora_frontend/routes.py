"""Which page an address shows."""

import logging
from collections.abc import Callable
from urllib.parse import parse_qsl, unquote
from uuid import uuid4

import dash_mantine_components as dmc
from dash import Dash, Input, Output, dcc, html, no_update

from tremora.client import ServiceError, wire
from tremora.errors import TremoraError
from tremora_frontend.commands import button, calls, reload_page
from tremora_frontend.drafts import DRAFTS
from tremora_frontend.editor.page import new_study, study_page
from tremora_frontend.pages.attachments import attachments
from tremora_frontend.pages.compare import compare
from tremora_frontend.pages.home import home
from tremora_frontend.pages.jobs import job_page, jobs
from tremora_frontend.pages.record import record_page
from tremora_frontend.pages.records import records
from tremora_frontend.pages.results import result_page, results
from tremora_frontend.pages.sign_in import sign_in
from tremora_frontend.pages.structures import structure_page, structures
from tremora_frontend.pages.studies import studies
from tremora_frontend.service import api
from tremora_frontend.widgets import Query, View, empty, link_button, quiet

_SECTIONS = ("records", "studies", "jobs", "results", "structures")
_PAGES: dict[str, Callable[[Query], View]] = {
    "": home,
    "records": records,
    "attachments": attachments,
    "studies": studies,
    "studies/new": new_study,
    "jobs": jobs,
    "results": results,
    "compare": compare,
    "structures": structures,
}
_PAGES_BY_ID: dict[str, Callable[[Query, str], View]] = {
    "records": record_page,
    "studies": study_page,
    "jobs": job_page,
    "results": result_page,
    "structures": structure_page,
}


def _page(path: str, query: Query) -> View:
    section, _, rest = path.partition("/")
    if path in _PAGES:
        return _PAGES[path](query)
    if section in _PAGES_BY_ID and "/" not in rest:
        return _PAGES_BY_ID[section](query, unquote(rest))
    return empty("There is no such page", "The address may be mistyped.", link_button("First page", "/"))


def _show(pathname: str | None, search: str | None, *_: object) -> tuple[View, View, View]:
    path, session = (pathname or "").strip("/"), None
    try:
        session = api().session()
        if session.role is None:
            return sign_in(), None, None
        content = _page(path, dict(parse_qsl((search or "").lstrip("?"))))
    except TremoraError as error:
        if isinstance(error, ServiceError) and error.status == 404:
            content = empty("This is not here", f"It may have been deleted. {error}", link_button("First page", "/"))
        else:
            content = empty("This cannot be shown", str(error), button("Try again", calls(reload_page), writes=False))
    links = [
        dcc.Link(name.capitalize(), href=f"/{name}", className="current" if path.startswith(name) else "")
        for name in _SECTIONS
    ]
    # A new key drops whatever the inputs of the last page held.
    role = session.role if session else None
    return html.Div(content, className=role, key=uuid4().hex), links, _user(session)


def _failed(error: Exception) -> tuple[View, View, View]:
    logging.getLogger(__name__).error("a page failed", exc_info=error)
    text = "Tremora itself failed here. Nothing stored is lost; the service's log has the details."
    return empty("This cannot be shown", text, link_button("First page", "/")), no_update, no_update


def _user(session: wire.Session | None) -> View:
    if session is None or not session.login_required:
        return None
    leave = dmc.Button("Sign out", variant="subtle", size="compact-sm", id="sign-out")
    return dmc.Group([quiet(f"{session.name} ({session.role})"), leave], gap="xs", wrap="nowrap")


def register(app: Dash) -> None:
    outputs = [Output(name, "children") for name in ("page", "sections", "user")]
    inputs = [Input("location", "pathname"), Input("location", "search"), Input("refresh", "data")]
    app.callback(*outputs, *inputs, DRAFTS, on_error=_failed)(_show)
