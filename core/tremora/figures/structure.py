"""Drawings of a model at its nominal values, so that a wrong one shows before any run.

Beams and bridges lie flat, and buildings stand. Any other kind is a line through its points, in their order.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go

from tremora.arrays import Floats
from tremora.figures.floor_plan import floor_plan_figure
from tremora.figures.style import MEASURED, NOMINAL, PALETTE, SENSOR, legend_on_top, plain, styled
from tremora.model.model import Model
from tremora.model.system import System
from tremora.quantities import Batch
from tremora.records import Spectra
from tremora.structures import Structure
from tremora.structures.building_3d import Building3D
from tremora.structures.devices import Device
from tremora.structures.responses import Response

DRAWN_KEYS = ("parameters", "variables", "structure", "responses")
_MOST_FREQUENCIES = 8
_MOST_TICKS = 14
_DEVICE = PALETTE[1]
_MODE_COLOURS = (PALETTE[0], PALETTE[3], PALETTE[4])


@dataclass(frozen=True)
class _Sketch:
    """`places` holds each point's distance along the structure. `across` is at right angles to that."""

    figure: go.Figure
    places: dict[str, float]
    flat: bool

    def place(self, point: str) -> float | None:
        """A part of a point, such as `2.corner.x`, is drawn at that point."""
        return self.places.get(point, self.places.get(point.partition(".")[0]))

    def add(self, along: object, across: object, **style: object) -> None:
        x, y = (along, across) if self.flat else (across, along)
        self.figure.add_scatter(x=x, y=y, **{"hoverinfo": "skip", "showlegend": "name" in style, **style})


def measured_channels(node: Any) -> dict[str, str]:
    """The channel of each measured response, from anywhere below `node` of a study's document."""
    channels: dict[str, str] = {}
    if isinstance(node, dict) and isinstance(measured := node.get("measured"), dict):
        channels = {name: channel for name, channel in measured.items() if isinstance(channel, str)}
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        channels = measured_channels(child) | channels
    return channels


def nominal_frequencies_hz(model: Model) -> list[float]:
    """Undamped, devices included."""
    return [float(each) for each in System(model).frequencies_hz(Batch(model.nominal_values, 1))[0]]


def structure_figure(model: Model, measured: Collection[str] = (), added: Sequence[Device] = ()) -> go.Figure:
    """The structure with its devices and first modes, and the sensors of the `measured` responses.

    `added` are the devices that analyses try. They are drawn dotted, and are no part of the modes.
    """
    structure = model.structure_with()
    sketch = _outline(structure, Batch(model.nominal_values, 1))
    places, flat = sketch.places, sketch.flat
    _draw_devices(sketch, structure.devices, "device", tried=False)
    _draw_devices(sketch, added, "device to try", tried=True)
    terms = [(point, name) for name in measured if name in model.responses for point in model.responses[name].terms]
    if sensors := {place: name for point, name in terms if (place := sketch.place(point)) is not None}:
        marker = {"symbol": "square", "size": 10, "color": SENSOR}
        style = {"name": "sensor", "text": [plain(name) for name in sensors.values()], "hoverinfo": "text"}
        sketch.add(list(sensors), [0] * len(sensors), mode="markers", marker=marker, **style)
    _draw_modes(sketch, model)
    shown = list(places)[:: -(-len(places) // _MOST_TICKS)]
    along = {"tickvals": [places[point] for point in shown], "ticktext": [plain(point) for point in shown]}
    word = structure.stations()[0].capitalize()
    along_axis = {**along, "title_text": word, "showgrid": False, "zeroline": False}
    across_axis = {"visible": False, "range": [-8, 1.4] if flat else [-1.7, 8.2]}
    figure = sketch.figure.update_xaxes(**along_axis if flat else across_axis)
    figure.update_yaxes(**across_axis if flat else along_axis)
    return legend_on_top(styled(figure, "The model and its modes", 360))


def model_figures(model: Model, measured: Collection[str] = (), added: Sequence[Device] = ()) -> dict[str, go.Figure]:
    """`structure_figure` and, where the structure has one, its plan."""
    figures = {"structure": structure_figure(model, measured, added)}
    if isinstance(model.structure, Building3D):
        figures["floor-plan"] = floor_plan_figure(model, model.structure, measured)
    return figures


def spectrum_check_figure(frequencies_hz: list[float], spectra: Spectra) -> go.Figure:
    """The model's frequencies over measured power spectra. They should fall on the peaks."""
    figure, shown = go.Figure(), frequencies_hz[:_MOST_FREQUENCIES]
    peak = max(spectrum.peak_hz for spectrum in spectra.spectra)
    reach = max(1.4 * shown[:4][-1], 2 * peak)
    for index, spectrum in enumerate(spectra.spectra):
        x, y = np.array(spectrum.frequencies_hz), np.array(spectrum.values)
        line = {"width": 1.3, "color": (MEASURED, *PALETTE[2:])[index % (len(PALETTE) - 1)]}
        figure.add_scatter(x=x[x <= reach], y=y[x <= reach], name=plain(spectrum.name), mode="lines", line=line)
    labelled = -reach
    for frequency in (each for each in shown if each <= reach):
        figure.add_vline(frequency, line={"color": PALETTE[0], "dash": "dash", "width": 1.5})
        # Modes that lie close together would write over each other.
        if frequency - labelled > reach / 18:
            at = {"x": frequency, "xanchor": "left", "y": 0, "yref": "paper", "yanchor": "bottom"}
            figure.add_annotation(**at, text=f"{frequency:.3g}", textangle=-90, font_size=11, showarrow=False)
            labelled = frequency
    unit = (spectra.spectra[0].unit or "file's unit").replace("s2", "s²")
    figure.update_xaxes(title_text="Frequency (Hz)", range=[0, reach])
    figure.update_yaxes(title_text=f"Power (({unit})²/Hz)", type="log", minorloglabels="none")
    return legend_on_top(styled(figure, "Modes over measured spectra", 300))


def _outline(structure: Structure, batch: Batch) -> _Sketch:
    settings, points = dict(structure), structure.points()
    if nodes := settings.get("nodes") or settings.get("bents"):
        sketch = _Sketch(go.Figure(), {name: float(batch(node.x)[0]) for name, node in nodes.items()}, True)
        if "bents" in settings:
            _draw_bents(sketch, batch.stack(bent.height for bent in nodes.values())[0])
        _draw_beam(
            sketch, [name for name, node in nodes.items() if "nodes" in settings and (node.support or node.spring)]
        )
    elif floors := settings.get("masses") or settings.get("floors"):
        sketch = _Sketch(go.Figure(), {str(level): level for level in range(len(floors) + 1)}, False)
        _draw_storeys(sketch)
    else:
        sketch = _Sketch(go.Figure(), {point: index for index, point in enumerate(points)}, False)
        sketch.add(list(range(len(points))), [0] * len(points), mode="lines+markers", line_color=NOMINAL)
    return sketch


def _draw_beam(sketch: _Sketch, held: list[str]) -> None:
    along = list(sketch.places.values())
    line, marker = {"color": NOMINAL, "width": 5}, {"color": NOMINAL, "size": 8}
    sketch.add(along, [0] * len(along), mode="lines+markers", line=line, marker=marker)
    support = {"symbol": "triangle-up-open", "size": 16, "color": NOMINAL}
    sketch.add([sketch.places[name] for name in held], [-0.4] * len(held), mode="markers", marker=support)


def _draw_bents(sketch: _Sketch, heights: Floats) -> None:
    for place, height in zip(sketch.places.values(), heights / heights.max(), strict=True):
        foot = {"symbol": "line-ew-open", "size": [0, 16], "color": NOMINAL, "line_width": 2, "opacity": 1}
        sketch.add(
            [place] * 2, [0, -1.4 * height], mode="lines+markers", line={"color": NOMINAL, "width": 3}, marker=foot
        )


def _draw_storeys(sketch: _Sketch) -> None:
    ground, *floors = sketch.places.values()
    top = floors[-1] if floors else ground
    columns = {"color": NOMINAL, "width": 1.5}
    sketch.add([ground, top, None, ground, top], [-0.8, -0.8, None, 0.8, 0.8], mode="lines", line=columns)
    sketch.add([ground, ground], [-1.4, 1.4], mode="lines", line={"color": NOMINAL, "width": 2})
    slabs = {"color": NOMINAL, "width": 5 if len(floors) < 20 else 1}
    along = [place for floor in floors for place in (floor, floor, None)]
    sketch.add(along, [-0.85, 0.85, None] * len(floors), mode="lines", line=slabs)


def _draw_devices(sketch: _Sketch, devices: Sequence[Device], name: str, tried: bool) -> None:
    line = {"color": _DEVICE, "dash": "dot" if tried else "solid"}
    for index, device in enumerate(devices):
        ends = [sketch.place(point) for point in device.ends().values()]
        along = [place for place in ends if place is not None]
        if len(along) == 2:
            across = [0.4, 0.4] if sketch.flat else [0.8, -0.8] if tried else [-0.8, 0.8]
        elif not along:
            continue
        elif sketch.flat:
            along, across = along * 2, [0, 0.9 if len(ends) == 1 else -0.9]
        else:
            along, across = (along * 2, [0.85, 1.35]) if len(ends) == 1 else ([0, *along], [-0.8, 0.8])
        marker = {"color": _DEVICE, "size": [0, 13] if len(ends) == 1 else [6, 6], "opacity": 1}
        marker["symbol"] = "circle-open" if tried else "circle"
        style = {"name": name, "legendgroup": name, "showlegend": index == 0, "line": line}
        label = plain(device.name or str(dict(device)["kind"]))
        sketch.add(along, across, mode="lines+markers", marker=marker, text=[label] * 2, hoverinfo="text", **style)


def _mode_shapes(sketch: _Sketch, model: Model) -> list[tuple[float, Floats, str]]:
    """The lowest modes at each place. Of a building in three dimensions, the motion that holds most of their energy."""
    structure, batch = model.structure_with(), Batch(model.nominal_values, 1)
    motions = {"": [Response(quantity="displacement", at=point) for point in sketch.places]}
    weights = np.ones((1, len(sketch.places)))
    if isinstance(structure, Building3D):
        motions = {
            f"<br>along {axis}": [Response(quantity="displacement", at=f"{level}.{axis}") for level in sketch.places]
            for axis in "xy"
        }
        motions["<br>twist"] = [Response(quantity="rotation", at=level) for level in sketch.places]
        inertias = [[floor.mass, floor.mass, floor.rotational_inertia] for floor in structure.floors]
        weights = np.array([[0, 0, 0], *(batch.stack(each)[0] for each in inertias)]).T
    system = System(model, [each for listed in motions.values() for each in listed], modes=len(_MODE_COLOURS))
    frequencies, shapes = (each[0] for each in system.mode_shapes(batch))
    shapes = shapes.reshape(len(shapes), len(motions), -1)
    if isinstance(structure, Building3D):
        centres = np.array([[0, 0], *(batch.stack(floor.centre)[0] for floor in structure.floors)])
        shapes[:, :2] += shapes[:, 2:] * (centres[:, ::-1] * [-1, 1]).T
    main = (weights * shapes**2).sum(axis=2).argmax(axis=1)
    return [(round(frequencies[mode], 5), shapes[mode, axis], list(motions)[axis]) for mode, axis in enumerate(main)]


def _draw_modes(sketch: _Sketch, model: Model) -> None:
    along = list(sketch.places.values())
    for mode, ((frequency, shape, direction), colour) in enumerate(
        zip(_mode_shapes(sketch, model), _MODE_COLOURS, strict=False)
    ):
        rest = (-1 if sketch.flat else 1) * (2.6 + 2.2 * mode)
        scaled = 0.8 * shape / (shape[np.abs(shape).argmax()] or 1)
        sketch.add([min(along), max(along)], [rest] * 2, mode="lines", line={"color": NOMINAL, "width": 0.5})
        line = {"color": colour, "width": 2, "shape": "spline" if sketch.flat else "linear"}
        sketch.add(along, rest + scaled, mode="lines", line=line)
        beside, above = (
            {"x": min(along), "y": rest, "xanchor": "right"},
            {"x": rest, "y": max(along), "yanchor": "bottom"},
        )
        label = f"{frequency:.3g} Hz{direction}"
        sketch.figure.add_annotation(
            **beside if sketch.flat else above, text=label, showarrow=False, borderpad=4, font_size=11
        )
