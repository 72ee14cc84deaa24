"""Two results side by side, with what differs in their inputs."""

from itertools import zip_longest

import dash_mantine_components as dmc
from dash import html

from tremora.client import wire
from tremora.report.wording import cell_text
from tremora.results import Difference
from tremora_frontend.commands import Fields, button, calls, command, fields, navigate
from tremora_frontend.pages.results import findings_alert
from tremora_frontend.service import address, api
from tremora_frontend.widgets import Query, View, card, graph, link, moment, numbers, page, quiet, table, verdict_badges

_MOST_DIFFERENCES = 40


def compare(query: Query) -> View:
    chosen = {side: api().result(query[side]) for side in "ab" if query.get(side)}
    kind = chosen["a"].kind if "a" in chosen else None
    known = {each.id: each for each in (*api().results(kind=kind, limit=wire.MAX_PAGE).items, *chosen.values())}
    options = [
        {"value": each.id, "label": f"{each.analysis} of {each.study_name}, {each.created_at:%Y-%m-%d %H:%M:%S}"}
        for each in known.values()
    ]
    pickers = [
        dmc.Select(
            name=side, label=f"Result {side.upper()}", data=options, value=query.get(side), searchable=True, flex=1
        )
        for side in "ab"
    ]
    go = button("Compare", calls(compare_chosen), primary=True, writes=False)
    content = _comparison(chosen["a"], chosen["b"]) if len(chosen) == 2 else [quiet("Choose two results.")]
    chooser = card(fields(dmc.Group([*pickers, go], align="flex-end")))
    return page("Compare two results", chooser, *content, trail=link("Results", "results"))


@command
def compare_chosen(given: Fields) -> None:
    navigate(address("compare", a=given["a"] or None, b=given["b"] or None))


def _comparison(a: wire.StoredResult, b: wire.StoredResult) -> list[View]:
    answers = [
        card(
            quiet([link(each.study_name, "results", each.id), f", {moment(each.created_at)}"]),
            html.P(each.headline, className="answer"),
            findings_alert(each.verdict),
            title=f"{side}: {each.analysis}",
            actions=[verdict_badges(each.level, each.outdated)],
        )
        for side, each in (("A", a), ("B", b))
    ]
    first, second = (api().result_figures(each.id) for each in (a, b))
    shared = [name for name in first if name in second]
    names = zip_longest(*([*shared, *(name for name in each if name not in shared)] for each in (first, second)))
    plots = [
        card(quiet(side), graph(figures[name], name)) if name else html.Div()
        for pair in names
        for side, figures, name in zip("AB", (first, second), pair, strict=True)
    ]
    comparison = api().compare_results(a.id, b.id)
    return [
        html.Div(answers, className="halves"),
        _differences(comparison.inputs),
        *map(numbers, comparison.tables),
        html.Div(plots, className="halves"),
    ]


def _differences(inputs: list[Difference]) -> View:
    rows = [[html.Code(each.place), cell_text(each.a), cell_text(each.b)] for each in inputs[:_MOST_DIFFERENCES]]
    more = quiet(f"And {len(inputs) - len(rows)} more.") if len(inputs) > len(rows) else None
    return card(
        table(["Input", "A", "B"], rows) if rows else quiet("Nothing."), more, title="What differs in their inputs"
    )
