"""Two results side by side, with what differs in their inputs."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import dash_mantine_components as dmc
from dash import html

from tremora.client import wire
from tremora.report.wording import cell_text
from tremora.results import BaseResult, Cell, Table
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
    figures = zip_longest(*(api().result_figures(each.id).items() for each in (a, b)))
    plots = [card(graph(each[1], each[0])) if each else html.Div() for pair in figures for each in pair]
    return [
        html.Div(answers, className="halves"),
        _differences(api().result_data(a.id), api().result_data(b.id)),
        *map(numbers, merged_tables(a.summary.tables, b.summary.tables)),
        html.Div(plots, className="halves"),
    ]


def merged_tables(first: list[Table], second: list[Table]) -> list[Table]:
    """Tables with the same columns and row names become one, whose cells read `A → B`."""
    merged, rest = [], list(second)
    for one in first:
        other = next((each for each in rest if _outline(each) == _outline(one)), None)
        if other is None:
            merged.append(one.model_copy(update={"title": f"{one.title}, A"}))
            continue
        rest.remove(other)
        rows = [list(map(_change, before, after)) for before, after in zip(one.rows, other.rows, strict=True)]
        merged.append(Table(title=f"{one.title}, A → B", columns=one.columns, rows=rows))
    return [*merged, *(each.model_copy(update={"title": f"{each.title}, B"}) for each in rest)]


def _outline(shown: Table) -> tuple[str, list[str], list[list[Cell]]]:
    return shown.title, shown.columns, [[cell for cell in row[:1] if not isinstance(cell, float)] for row in shown.rows]


def _change(before: Cell, after: Cell) -> Cell:
    return " → ".join(dict.fromkeys((cell_text(before), cell_text(after))))


def _differences(a: BaseResult, b: BaseResult) -> View:
    first, second = (dict(_leaves(each.provenance.model_dump() if each.provenance else {})) for each in (a, b))
    places = [place for place in first | second if first.get(place) != second.get(place)]
    rows = [[html.Code(each.removeprefix("study.")), first.get(each, "–"), second.get(each, "–")] for each in places]
    more = quiet(f"And {len(rows) - _MOST_DIFFERENCES} more.") if len(rows) > _MOST_DIFFERENCES else None
    shown = table(["Input", "A", "B"], rows[:_MOST_DIFFERENCES]) if rows else quiet("Nothing.")
    return card(shown, more, title="What differs in their inputs")


def _leaves(node: Any, place: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(node, dict):
        for key, child in node.items():
            yield from _leaves(child, f"{place}.{key}".lstrip("."))
    elif isinstance(node, list):
        for index, child in enumerate(node):
            yield from _leaves(child, f"{place}[{index}]")
    else:
        yield place, str(node)
