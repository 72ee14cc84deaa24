"""Figures of a ranking of sensor layouts."""

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from tremora.analyses.monitor.place_sensors import PlaceSensorsResult
from tremora.figures.style import NOMINAL, PALETTE, plain, styled

_SHOWN = 10


def figures(result: PlaceSensorsResult) -> dict[str, go.Figure]:
    """A row for each layout: where its sensors are, and what it is worth."""
    layouts = {str(rank): each for rank, each in enumerate(result.layouts[:_SHOWN], start=1)}
    layouts |= {} if result.worst in layouts.values() else {"worst": result.worst}
    figure = make_subplots(cols=2, shared_yaxes=True, horizontal_spacing=0.04)
    colours = [NOMINAL if rank == "worst" else PALETTE[0] for rank in layouts]
    for (rank, layout), colour in zip(layouts.items(), colours, strict=True):
        places, marker = list(map(plain, layout.sensors)), {"symbol": "square", "size": 11, "color": colour}
        figure.add_scatter(x=places, y=[rank] * len(places), mode="markers", marker=marker, row=1, col=1)
    values = [layout.value for layout in layouts.values()]
    figure.add_bar(x=values, y=list(layouts), orientation="h", marker_color=colours, row=1, col=2)
    candidates = list(map(plain, result.candidates))
    span = {"type": "category", "categoryarray": candidates, "range": [-0.5, len(candidates) - 0.5]}
    figure.update_xaxes(title_text="Sensor", **span, col=1).update_xaxes(title_text=plain(result.measure), col=2)
    figure.update_yaxes(type="category", autorange="reversed").update_yaxes(title_text="Rank", col=1)
    return {
        "layouts": styled(figure.update_layout(showlegend=False), "Layouts, from the best", 170 + 26 * len(layouts))
    }
