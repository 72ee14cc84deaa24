"""The import dialog: the table as it was understood, the reader's questions, and room to correct it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, html, set_props

from tremora.client import wire
from tremora.errors import Problem, TremoraError
from tremora.records import ReadOptions, TablePreview
from tremora.study.documents import write_document
from tremora_frontend.commands import Fields, button, calls, command, dismiss, fields, open_dialog, refresh
from tremora_frontend.forms.form import Draft, Form, field_errors
from tremora_frontend.forms.inputs import Spot, acts, label_of
from tremora_frontend.forms.layout import form_of
from tremora_frontend.forms.shape import Shape
from tremora_frontend.service import api
from tremora_frontend.widgets import View, problems_alert, quiet, table, warnings_alert

_NAME = "import"
_ROWS = 6
_UNITS = ("m/s2", "g", "cm/s2", "mm/s2", "mg", "in/s2", "ft/s2", "m/s", "cm/s", "mm/s", "m", "cm", "mm", "N", "kN", "V")
_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds", "min": "minutes"}


@cache
def options_shape() -> Shape:
    return Shape.of(ReadOptions.model_json_schema())


def given_options(record: wire.StoredRecord) -> dict[str, Any]:
    given = record.options.model_dump(mode="json", exclude_none=True)
    return {key: value for key, value in given.items() if value not in ([], {})}


@command
def open_import(_: Fields, id: str, others: Sequence[str] = ()) -> None:
    """`others` were uploaded with it, and wait for their turn."""
    record = api().record(id)
    alike = [each for each in others if _asked(api().record(each)) == _asked(record) != []]
    about = {"id": id, "asked": _asked(record), "others": list(others), "alike": alike}
    draft = Draft(text=write_document(given_options(record)), view=record.status, about=about)
    questions = [each.message for each in record.summary.questions] if record.summary else []
    label = (
        f"Read the other {len(alike)} files in the same way"
        if len(alike) > 1
        else "Read the other file in the same way"
    )
    share = dmc.Checkbox(label=label, checked=True, id="share") if alike else None
    buttons = [button("Later", calls(dismiss), writes=False), button("Read it", acts(_NAME, "submit"), primary=True)]
    content = fields(
        warnings_alert(questions, "The file leaves something open"),
        html.Div(dmc.Skeleton(h=220), id="import-preview", className="stack tight"),
        FORM.layout(draft),
        dmc.Group([html.Div(share), dmc.Group(buttons)], justify="space-between"),
    )
    open_dialog(f"Import {record.name}", content, size="60rem")


def _asked(record: wire.StoredRecord) -> list[str]:
    return sorted({question.option for question in record.summary.questions}) if record.summary else []


def _choices(keys: Sequence[str | int]) -> dict[str, str] | None:
    if list(keys) == ["time", "units"]:
        return _TIME_UNITS
    return {unit: unit.replace("s2", "s²") for unit in _UNITS} if list(keys) == ["units"] else None


def _draw(draft: Draft) -> View:
    options = Spot(_NAME, draft.document() or {}, options_shape(), _choices)
    time = options.child("time")
    answers = {
        "units": options.child("units", label="Unit of the values"),
        "dt": options.child("dt"),
        "time.units": replace(time, shape=time.shape.branches[0]).child("units", label="Unit of the time column"),
    }
    asked = {key: spot for key, spot in answers.items() if key in draft.about["asked"]}
    taken = {"processing", *(key.partition(".")[0] for key in asked)}
    rest = [options.child(key) for key in options.shape.properties if key not in taken]
    if "time.units" in asked:
        rest.append(replace(time, shape=time.shape.branches[0]).child("column", label="Time column"))
    corrections = html.Div(
        [form_of(spot) for spot in sorted(rest, key=lambda spot: not spot.shape.simple)], className="grid"
    )
    return [
        html.Div([replace(spot, required=True).simple_input() for spot in asked.values()], className="grid"),
        html.Details([html.Summary("Correct what was detected"), corrections], open=draft.view != "questions"),
    ]


FORM = Form(_NAME, options_shape, _draw)


def _preview(stored: dict[str, Any], ids: list[dict[str, str]]) -> tuple[View, dict[str, str]]:
    draft = Draft(**stored)
    document = draft.document()
    try:
        preview = api().preview_record(draft.about["id"], ReadOptions.parse(document), _ROWS)
    except TremoraError as error:
        return problems_alert(error.problems), field_errors(document, ids, error.problems)
    return _shown(preview), {}


def _shown(preview: TablePreview) -> View:
    facts = {key: getattr(preview, key) for key in ("encoding", "delimiter", "decimal", "header_rows", "layout")}
    named = {key: label_of(value).lower() for key, value in facts.items() if value is not None}
    detected = "; ".join(
        [f"Read as {preview.format}", *(f"{label_of(key).lower()}: {to}" for key, to in named.items())]
    )
    headings = [
        f"{each.name} ({each.role if each.role != 'channel' else each.unit or 'no unit'})" for each in preview.columns
    ]
    lines = html.Pre("\n".join(preview.lines))
    return [
        problems_alert([Problem("", preview.problem)] if preview.problem else []),
        warnings_alert(preview.warnings),
        quiet(f"{detected}."),
        html.Div(table(headings, preview.rows), className="compact") if preview.rows else None,
        html.Details([html.Summary("The file as it is"), lines], open=not preview.rows) if preview.lines else None,
    ]


def _apply(submitted: dict[str, Any], draft: Draft) -> None:
    about, options = draft.about, draft.document() or {}
    try:
        record = api().update_record(about["id"], options=options)
    except TremoraError as error:
        set_props("dialog-problems", {"children": problems_alert(error.problems)})
        return
    waiting = list(about["others"])
    if record.status != "ready":
        waiting.insert(0, record.id)
    elif submitted["fields"].get("share"):
        waiting = [each for each in waiting if each not in about["alike"] or not _reads_with(each, options)]
    refresh()
    if waiting:
        open_import({}, waiting[0], waiting[1:])


def _reads_with(record_id: str, options: dict[str, Any]) -> bool:
    # When a record starts is its own affair.
    shared = {key: value for key, value in options.items() if key != "start_time"}
    try:
        return api().update_record(record_id, options=shared).status == "ready"
    except TremoraError:
        return False


def register(app: Dash) -> None:
    FORM.register(app)
    draft = (FORM.part("draft"), "data")
    outputs = [Output("import-preview", "children"), FORM.errors]
    app.callback(*outputs, Input(*draft), FORM.fields(State, "id"))(_preview)
    FORM.on_submit(app, _apply)
