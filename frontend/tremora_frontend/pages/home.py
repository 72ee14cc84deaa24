"""The first page: what Tremora does, and the quickest ways in."""

from dash import html

from tremora.client import wire
from tremora_frontend.commands import Fields, button, calls, command, navigate
from tremora_frontend.listings import results_table
from tremora_frontend.service import address, api
from tremora_frontend.widgets import Query, View, card, link, link_button, prose, quiet

_PATH = {
    "Bring records": "Drop in what the network, the logger or the phone gave you. Units and clocks are read or asked.",
    "Describe the structure": "Storeys and one frequency are enough to start. Then say what is uncertain.",
    "Let the data correct it": "Bayesian updating finds the models that fit, and says how sure it is.",
    "Decide": "Compare the risk as designed and as found, tune a damper, and hand on a report.",
}


def home(_: Query) -> View:
    lead = (
        "From measured vibration to the state of a structure, its failure probability and the best retrofit, "
        "each with its uncertainty."
    )
    start = [link_button("Upload records", "/records", primary=True), link_button("Start a study", "/studies/new")]
    hero = [html.H1("How safe is the structure as it stands?"), html.P(lead), html.Div(start, className="actions")]
    path = html.Ol([html.Li([html.Strong(title), quiet(text)]) for title, text in _PATH.items()], className="path")
    latest = api().results(limit=3).items
    examples = [html.H2("Examples"), quiet("Each opens with its own simulated records, ready to run.")]
    content = [
        html.Div([html.Div(hero), path], className="hero"),
        html.Div(examples),
        html.Div([_example(each) for each in api().examples()], className="tiles"),
        card(results_table(latest), title="Latest results", actions=[link("All", "results")]) if latest else None,
    ]
    return html.Div(content, className="stack")


def _example(example: wire.Example) -> View:
    call = calls(open_example, key=example.key) | {"aria-label": f"Open {example.name}"}
    return card(
        html.H3(example.name), quiet(prose(example.description)), html.Div(button("Open", call, variant="light"))
    )


@command
def open_example(_: Fields, key: str) -> None:
    """Its untouched copy if there is one, so that copies do not pile up."""
    copies = api().studies(limit=wire.MAX_PAGE).items
    whole = (each for each in copies if each.example == key and each.revision == 1)
    study = next((each for each in whole if not api().validate_study(api().study(each.id).text).problems), None)
    navigate(address("studies", (study or api().create_example(key)).id))
