"""A building in three dimensions from above, at its nominal values."""

import itertools
from collections.abc import Collection, Iterable

import numpy as np
import plotly.graph_objects as go

from tremora.figures.style import NOMINAL, PALETTE, SENSOR, legend_on_top, plain, styled
from tremora.model.model import Model
from tremora.quantities import Batch, Real
from tremora.structures.building_3d import Building3D


def floor_plan_figure(model: Model, building: Building3D, measured: Collection[str] = ()) -> go.Figure:
    """The columns and centres of mass of all floors, the named places, and the direction of the ground motion."""
    figure, batch = go.Figure(), Batch(model.nominal_values, 1)

    def add(name: str, points: Iterable[tuple[Real, Real]], marker: dict[str, object], **style: object) -> None:
        if positions := [[float(batch(each)[0]) for each in point] for point in points]:
            x, y = zip(*positions, strict=True)
            figure.add_scatter(x=x, y=y, name=name, marker=marker, **{"mode": "markers", **style})

    groups = (group for floor in building.floors for group in floor.columns)
    columns = dict.fromkeys(point for group in groups for point in itertools.product(group.x, group.y))
    add("column", columns, {"symbol": "square", "size": 5, "color": NOMINAL})
    points = [point.split(".") for name in measured if name in model.responses for point in model.responses[name].terms]
    sensors = [building.places.get(point[1], (Real(0), Real(0))) for point in points if len(point) > 1]
    add("sensor", sensors, {"symbol": "square", "size": 10, "color": SENSOR})
    centres = [floor.centre for floor in building.floors]
    add("centre of mass", centres, {"symbol": "circle-cross-open", "size": 16, "color": PALETTE[0]})
    named = {"text": [plain(name) for name in building.places], "mode": "markers+text", "textposition": "top center"}
    add("place", building.places.values(), {"size": 4, "color": NOMINAL}, showlegend=False, cliponaxis=False, **named)
    reach = 0.6 * max(np.ptp([each for trace in figure.data for each in trace[axis]]) / 2 or 1 for axis in "xy")
    angle = np.radians(batch(building.ground_angle_deg)[0])
    x, y = (batch(each)[0] for each in centres[0])
    ends = reach * np.array([-1, 1])
    line = {"color": PALETTE[3], "width": 2}
    figure.add_scatter(x=x + ends * np.cos(angle), y=y + ends * np.sin(angle), name="shaking", mode="lines", line=line)
    figure.update_xaxes(title_text="x (m)", showgrid=False)
    figure.update_yaxes(title_text="y (m)", showgrid=False, scaleanchor="x")
    return legend_on_top(styled(figure, "Plan", 330)).update_layout(margin_t=90)
