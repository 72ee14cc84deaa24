"""The stabilisation diagram of a result, on which modes are kept or dropped by clicking."""

from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from tremora.analyses.identify.candidates import named_mode, overruling
from tremora.analyses.identify.identify_modes import IdentifyModesResult
from tremora.client import wire
from tremora.errors import InputError
from tremora.figures.identify_modes import diagram
from tremora_frontend.commands import Fields, button, calls, command, fields, navigate, notify
from tremora_frontend.forms.rewriting import plain_document, rewritten
from tremora_frontend.service import address, api
from tremora_frontend.widgets import View, graph, quiet, themed

DIAGRAMS = ("stabilisation", "spectrum")


def mode_chooser(result_id: str, result: IdentifyModesResult, name: str) -> View:
    """The ticks below the diagram hold the choice, and serve a keyboard too."""
    by_frequency = sorted(enumerate(result.candidates), key=lambda each: each[1].frequency_hz)
    boxes = [
        dmc.Checkbox(id=_tick(index), value=str(index), label=f"{mode.frequency_hz:.4g} Hz")
        for index, mode in by_frequency
    ]
    kept = [str(index) for index in range(len(result.modes))]
    ticks = dmc.CheckboxGroup(dmc.Group(boxes, mt=6), id="modes-kept", value=kept, label="Modes to keep")
    hint = quiet("Click a mode in the diagram to keep or drop it. The run saves your choice in the study.")
    run = button("Run with these modes", calls(run_with_modes, id=result_id), id="modes-run", disabled=True)
    choice = fields(ticks, dmc.Group([hint, run], justify="space-between")) if boxes else None
    shown = graph(diagram(result), name, id="modes-diagram")
    return html.Div([shown, choice, dcc.Store(id="modes-result", data=result_id)], className="card wide stack")


def _tick(index: int) -> str:
    return f"mode-{index}"


def _identified(result_id: str) -> IdentifyModesResult:
    if not isinstance(result := api().result_data(result_id), IdentifyModesResult):
        raise InputError("this result has no modes to choose from")
    return result


def _toggle(click: dict[str, Any] | None, kept: list[str], result_id: str) -> tuple[list[str], None]:
    """The click is cleared, or a second one on the same point would be no news."""
    if not click:
        raise PreventUpdate
    point = click["points"][0]
    if (index := point.get("customdata")) is None:
        try:
            index = named_mode([mode.frequency_hz for mode in _identified(result_id).candidates], point["x"])
        except InputError:
            notify(
                f"There is no mode to keep near {point['x']:.4g} Hz. A narrower band finds weak modes better.", "orange"
            )
            return kept, None
    return sorted(set(kept) ^ {str(index)}), None


def _redraw(ticked: list[str], result_id: str) -> tuple[dict[str, Any], bool]:
    result, kept = _identified(result_id), set(map(int, ticked))
    return themed(diagram(result, kept)), kept == set(range(len(result.modes)))


@command
def run_with_modes(given: Fields, id: str) -> None:
    stored, result = api().result(id), _identified(id)
    job = api().job(stored.job_id)
    document = plain_document(job.text) or {}
    settings = document["analyses"][stored.analysis]
    # As numbers, where the text may hold expressions.
    ran = result.provenance.study["analyses"][stored.analysis] if result.provenance else settings
    kept = {index for index in range(len(result.candidates)) if given.get(_tick(index))}
    for key, listed in overruling(result.candidates, kept, [*ran.get("keep_hz", ()), *ran.get("drop_hz", ())]).items():
        settings.pop(key, None)
        settings |= {key: listed} if listed else {}
    navigate(address("jobs", api().start_job(_saved(document, job).id, only=job.analyses, seed=job.seed).id))


def _saved(document: dict[str, Any], job: wire.JobDetail) -> wire.StoredStudy:
    """The choice holds for the job's records and settings only, so a study that has others is left as it is."""
    study, before = api().study(job.study_id), plain_document(job.text) or {}
    if study.text == job.text and study.records == job.records and study.automatic_record is None:
        return api().update_study(study.id, text=rewritten(job.text, before, document), revision=study.revision)
    for name, record_id in job.records.items():
        document["records"][name] = (document["records"][name] or {}) | {"id": record_id}
    document["name"] = f"{job.study_name[:180]}, chosen modes"
    notify("The study has changed or serves other records too, so your choice is saved in a copy.")
    return api().create_study(rewritten(job.text, before, document), structure_id=study.structure_id)


def register(app: Dash) -> None:
    kept, click, result = ("modes-kept", "value"), ("modes-diagram", "clickData"), State("modes-result", "data")
    app.callback(Output(*kept), Output(*click), Input(*click), State(*kept), result, prevent_initial_call=True)(_toggle)
    drawn = Output("modes-diagram", "figure"), Output("modes-run", "disabled")
    app.callback(*drawn, Input(*kept), result, prevent_initial_call=True)(_redraw)
