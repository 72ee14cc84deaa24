"""The steps that prepare a record."""

from collections.abc import Sequence

import dash_mantine_components as dmc
from dash import Dash, Output, State, html

from tremora.client import wire
from tremora.errors import TremoraError
from tremora.records import ReadOptions
from tremora.study.documents import write_document
from tremora_frontend.commands import button, notify, refresh
from tremora_frontend.forms.form import Draft, Form, field_errors
from tremora_frontend.forms.inputs import Spot, acts
from tremora_frontend.forms.layout import body_of
from tremora_frontend.pages.importing import given_options, options_shape
from tremora_frontend.service import api
from tremora_frontend.widgets import View, card, problems_alert, quiet

_NAME = "processing"


def processing_card(record: wire.StoredRecord) -> View:
    channels = [channel.name for channel in record.summary.channels] if record.summary else []
    steps = {"processing": given_options(record).get("processing", [])}
    draft = Draft(text=write_document(steps), about={"id": record.id, "channels": channels})
    return card(
        quiet("The steps run in order, always from the original file. Results that used this record become outdated."),
        FORM.layout(draft),
        html.Div(id="processing-problems"),
        dmc.Group(button("Apply the steps", acts(_NAME, "submit"), primary=True), justify="flex-end"),
        title="Processing",
    )


def _draw(draft: Draft) -> View:
    def choices(keys: Sequence[str | int]) -> dict[str, str] | None:
        return {name: name for name in draft.about["channels"]} if keys[-1] == "channels" else None

    return body_of(Spot(_NAME, draft.document(), options_shape(), choices).child("processing", label="Steps"))


FORM = Form(_NAME, options_shape, _draw)


def _apply(_: object, draft: Draft, ids: list[dict[str, str]]) -> tuple[View, dict[str, str]]:
    steps, record_id = draft.document() or {}, draft.about["id"]
    try:
        api().update_record(record_id, options=ReadOptions.parse(given_options(api().record(record_id)) | steps))
    except TremoraError as error:
        return problems_alert(error.problems, "Nothing was changed"), field_errors(steps, ids, error.problems)
    notify("The steps were applied.")
    refresh()
    return None, {}


def register(app: Dash) -> None:
    FORM.register(app)
    outputs = [Output("processing-problems", "children"), FORM.errors]
    FORM.on_submit(app, _apply, *outputs, states=[FORM.fields(State, "id")])
