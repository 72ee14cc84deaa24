"""The Dash application, and the frame around every page."""

import logging

import dash
import dash_mantine_components as dmc
from dash import Dash, dcc, html

from tremora.client import Client
from tremora.errors import TremoraError
from tremora_frontend import commands, routes
from tremora_frontend.drafts import drafts_store
from tremora_frontend.editor import page as editor
from tremora_frontend.pages import importing, jobs, processing, record_views, stabilisation
from tremora_frontend.service import CLIENT_KEY
from tremora_frontend.uploads import upload_status
from tremora_frontend.widgets import View

_BLUES = ["#e8f4fb", "#cfe7f6", "#a1cfed", "#6fb6e3", "#47a0da", "#2b8fd0", "#0072b2", "#00659f", "#005a8f", "#004a76"]
_THEME = {
    "colors": {"blue": _BLUES},
    "primaryShade": 6,
    "fontFamily": "system-ui, sans-serif",
    "defaultRadius": 6,
    "respectReducedMotion": True,
}
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="/assets/logo.svg">{%css%}</head>
<body>{%app_entry%}<footer>{%config%}{%scripts%}{%renderer%}</footer></body>
</html>"""

_log = logging.getLogger(__name__)


def create_app(api_url: str) -> Dash:
    """`api_url` is the address of the service, without `/api`. The browser must find that at `/api` too."""
    # Mantine 3 shows a blank page on the React that Dash would choose.
    dash._dash_renderer._set_react_version("19.2.4")
    app = Dash(
        __name__,
        title="Tremora",
        update_title=None,
        index_string=_PAGE,
        suppress_callback_exceptions=True,
        on_error=_report,
    )
    app.server.config[CLIENT_KEY] = Client(api_url)
    app.layout = _frame()
    for module in (routes, commands, editor, importing, processing, record_views, jobs, stabilisation):
        module.register(app)
    return app


def _frame() -> View:
    brand = dcc.Link([html.Img(src="/assets/logo.svg", alt=""), "Tremora"], href="/", className="brand")
    theme = dmc.ColorSchemeToggle(
        lightIcon="☀", darkIcon="☾", variant="default", size="lg", **{"aria-label": "Switch between light and dark"}
    )
    api_docs = html.A("API", href="/api/docs", className="quiet")
    header = html.Header(html.Div([brand, html.Nav(id="sections"), html.Div(id="user"), api_docs, theme]))
    inside = [html.Div(id="dialog-content"), html.Div(id="dialog-problems")]
    content = [
        dcc.Location(id="location", refresh="callback-nav"),
        *(dcc.Store(id=name) for name in ("refresh", "command", "command-done", "dialog-next", "pulse-done")),
        drafts_store(),
        html.A("Skip to the content", href="#page", className="skip"),
        header,
        html.Main(dmc.Skeleton(h=240, radius="md"), id="page", tabIndex=-1, className="dims"),
        dmc.Modal(inside, id="dialog", closeOnClickOutside=False, closeButtonProps={"aria-label": "Close"}),
        upload_status(),
        dmc.NotificationContainer(id="notifications", position="bottom-left"),
    ]
    return dmc.MantineProvider(content, theme=_THEME, defaultColorScheme="auto")


def _report(error: Exception) -> None:
    if isinstance(error, TremoraError):
        commands.notify(str(error), "red")
    else:
        _log.error("a callback failed", exc_info=error)
        commands.notify("Tremora itself failed here. Nothing stored is lost; the service's log has the details.", "red")
    commands.settle()
