"""The first view of a study: its name, its results and jobs, and the structure that it belongs to."""

import dash_mantine_components as dmc
from dash import html

from tremora.client import wire
from tremora_frontend.commands import Fields, button, calls, command, confirm, fields, navigate, notify
from tremora_frontend.drafts import forget_draft
from tremora_frontend.forms.inputs import Spot, field_id
from tremora_frontend.listings import jobs_table, results_table, structure_picker
from tremora_frontend.service import address, api
from tremora_frontend.widgets import View, card, link, quiet

_LATEST = 12


def overview(study: Spot, study_id: str | None) -> list[View]:
    text = {"id": field_id(study.form, ["description"], "text"), "value": str(study.child("description").value or "")}
    about = card(
        study.child("name").simple_input(), dmc.Textarea(label="Description", autosize=True, debounce=True, **text)
    )
    if study_id is None:
        return [about]
    results, jobs = api().results(study_id=study_id, limit=_LATEST), api().jobs(study_id=study_id, limit=5)
    listed = results_table(results.items, with_study=False) if results.items else quiet("None yet. Press Run.")
    actions = [link("All, to compare", "results", study=study_id)] if results.items else []
    return [
        about,
        card(listed, title="Results", actions=actions),
        card(jobs_table(jobs.items, with_study=False), title="Jobs") if jobs.items else None,
        _filing(api().study(study_id)),
    ]


def _filing(stored: wire.StoredStudy) -> View:
    automatic = dmc.Select(
        name="automatic",
        label="Run by itself on each new record of the structure, in place of",
        data=list(stored.records),
        value=stored.automatic_record,
        placeholder="Never",
        clearable=True,
    )
    buttons = [
        button("Apply", calls(file_study, id=stored.id)),
        button("Delete", calls(ask_to_delete_study, id=stored.id)),
    ]
    content = fields(structure_picker(stored.structure_id), automatic, dmc.Group(buttons, justify="space-between"))
    return html.Details([html.Summary("Structure, automatic runs and deleting"), content], className="card writes")


@command
def file_study(given: Fields, id: str) -> None:
    api().update_study(id, structure_id=given["structure"] or None, automatic_record=given["automatic"] or None)
    notify("Applied.")


@command
def ask_to_delete_study(_: Fields, id: str) -> None:
    text = f"“{api().study(id).name}” and its {api().results(study_id=id, limit=1).total} results will be deleted."
    confirm("Delete this study?", f"{text} Its records stay.", "Delete", calls(delete_study, id=id))


@command
def delete_study(_: Fields, id: str) -> None:
    api().delete_study(id, force=True)
    forget_draft(address("studies", id))
    navigate("/studies")
