"""Signing in. `assets/session.js` posts the token to the API, which keeps it in a cookie that scripts cannot read."""

import dash_mantine_components as dmc
from dash import html

from tremora_frontend.widgets import View, card, quiet


def sign_in() -> View:
    token = dmc.TextInput(name="token", label="Access token", autoComplete="off", inputProps={"type": "password"})
    submit = dmc.Button("Sign in", buttonProps={"type": "submit"})
    hint = quiet(["Whoever runs this service makes one with ", html.Code("tremora token create NAME"), "."])
    refusal = html.Div(id="sign-in-refusal", role="alert", className="refusal")
    form = html.Form([token, refusal, submit, hint], id="sign-in", method="post", className="stack")
    return html.Div(card(html.H1("Sign in"), form), className="narrow")
