"""Which channel measures which response. The study keeps that in each analysis that takes measurements."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from dash import html

from tremora.analyses.inputs import Driven
from tremora_frontend.editor.choices import entries
from tremora_frontend.forms.inputs import Spot
from tremora_frontend.forms.layout import settings_of
from tremora_frontend.forms.paths import free_name, place_of
from tremora_frontend.widgets import View, card, quiet


def sensor_cards(study: Spot) -> list[View]:
    cards = [_card(spot) for spot in _measuring(study.child("analyses"))]
    if cards:
        return cards
    taken = list(entries(study.document, "analyses"))
    name = free_name("updated", taken) if "updated" in taken else "updated"
    update = {"kind": "update", "data": [{"kind": "time_history", "measured": {}}]}
    add = study.action("Update the model from records", "put", path=["analyses", name], value=update)
    return [card(quiet("No analysis of this study takes measured channels yet."), html.Div(add), title="Sensors")]


def sensor_places(study: Spot) -> list[str]:
    """The settings that the cards hold, as errors name them."""
    owners = [place_of(study.document, spot.path) for spot in _measuring(study.child("analyses"))]
    return [f"{owner}.{key}" for owner in owners for key in ("measured", *Driven.model_fields)]


def _measuring(spot: Spot) -> Iterator[Spot]:
    value, shape = spot.value, spot.shape.fitting(spot.value)
    if not isinstance(value, dict | list) or not shape.holds(value):
        return
    measured = shape.properties.get("measured")
    if measured and measured.sort == "mapping" and measured.item.simple and not measured.item.numeric:
        yield replace(spot, shape=shape)
        return
    for step in [key for key in value if key in shape.properties] if shape.sort == "object" else range(len(value)):
        yield from _measuring(spot.child(step))


def _card(spot: Spot) -> View:
    measured, assigned = spot.child("measured"), entries(spot.value, "measured")
    responses: Mapping[str, Any] = entries(spot.document, "responses")
    names = [name for name, each in responses.items() if type(each) is dict and each.get("quantity") == "acceleration"]
    driving = [key for key in Driven.model_fields if key in spot.shape.properties]
    pickers = [measured.child(name, label=name).simple_input() for name in dict.fromkeys([*names, *assigned])]
    event = f", data {spot.keys[-1] + 1}" if isinstance(spot.keys[-1], int) and spot.keys[-1] else ""
    return card(
        quiet("Choose the channel that was recorded at each place, and leave the others empty."),
        html.Div([*pickers, measured.fault()], className="grid channels"),
        html.Div(settings_of(spot, driving), className="driving") if driving else None,
        title=f"Sensors of {spot.keys[1]}{event}",
    )
