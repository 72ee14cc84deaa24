"""The weighted points of an asymptotic update."""

import itertools

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from tremora.analyses.update.asymptotic_update import AsymptoticResult
from tremora.figures.posterior import fit_figure
from tremora.figures.style import NOMINAL, PALETTE, legend_on_top, name_label, styled
from tremora.model.model import Model
from tremora.results import study_of

_MOST_PARAMETERS = 4
_COLUMNS = 2


def figures(result: AsymptoticResult) -> dict[str, go.Figure]:
    return {"points": _points(result)} | ({"fit": fit_figure(result.fits)} if result.fits else {})


def _points(result: AsymptoticResult) -> go.Figure:
    """The parameters that vary most among the points, in pairs."""
    variation = {name: np.std(values) / (np.abs(values).mean() or 1) for name, values in result.points.items()}
    names = sorted(variation, key=lambda name: -variation[name])[:_MOST_PARAMETERS]
    pairs = list(itertools.combinations(names, 2)) or [(names[0], names[0])]
    columns, rows = min(len(pairs), _COLUMNS), -(-len(pairs) // _COLUMNS)
    figure, weights = make_subplots(rows, columns, horizontal_spacing=0.4 / columns), np.array(result.weights)
    priors = Model.parse({"parameters": study_of(result).get("parameters", {})}).parameters
    for index, (across, up) in enumerate(pairs):
        cell = {"row": index // columns + 1, "col": index % columns + 1}
        points = go.Scatter(
            x=result.points[across],
            y=result.points[up],
            text=[f"weight {weight:.3g}" for weight in weights],
            marker={"size": 3 + 15 * np.sqrt(weights / weights.max()), "color": PALETTE[0], "opacity": 0.5},
            name="points, with area by weight",
        )
        optima = go.Scatter(
            x=[each.parameters[across] for each in result.optima],
            y=[each.parameters[up] for each in result.optima],
            marker={"symbol": "diamond", "size": 8, "color": PALETTE[1]},
            name="optimal points",
        )
        traces = [points, optima]
        if priors:
            cross = {"symbol": "x", "size": 10, "color": NOMINAL}
            at = {"x": [priors[across].nominal_value], "y": [priors[up].nominal_value]}
            traces.append(go.Scatter(**at, marker=cross, name="nominal"))
        for trace in traces:
            figure.add_trace(trace.update(mode="markers", showlegend=index == 0, legendgroup=trace.name), **cell)
        figure.update_xaxes(title_text=name_label(across, result), **cell)
        figure.update_yaxes(title_text=name_label(up, result), **cell)
    return legend_on_top(styled(figure, "Models that fit the data", 120 + 260 * rows))
