"""Each segment or event against the interval that is predicted for the next."""

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from tremora.analyses.update.hierarchical_update import HierarchicalResult
from tremora.figures.posterior import fit_figure, posterior_figures
from tremora.figures.style import PALETTE, legend_on_top, name_label, styled, translucent

_MOST_PARAMETERS = 12
_COLUMNS = 2
_NINETY_PERCENT = 1.645


def figures(result: HierarchicalResult) -> dict[str, go.Figure]:
    fit = {"fit": fit_figure(result.fits)} if result.fits else {}
    return {"parts": _parts(result), **posterior_figures(result), **fit}


def _parts(result: HierarchicalResult) -> go.Figure:
    names, numbers = list(result.parameters)[:_MOST_PARAMETERS], list(range(1, len(result.groups) + 1))
    columns, rows = min(len(names), _COLUMNS), -(-len(names) // _COLUMNS)
    figure = make_subplots(rows, columns, horizontal_spacing=0.4 / columns)
    for index, name in enumerate(names):
        cell, summary = {"row": index // columns + 1, "col": index % columns + 1}, result.parameters[name]
        band = go.Scatter(
            x=[0.5, len(numbers) + 0.5, len(numbers) + 0.5, 0.5],
            y=[summary.low, summary.low, summary.high, summary.high],
            mode="none",
            fill="toself",
            fillcolor=translucent(PALETTE[0], 0.2),
            name="the next event, 90 %",
        )
        parts = go.Scatter(
            x=numbers,
            y=[group.mean[name] for group in result.groups],
            error_y={"array": [_NINETY_PERCENT * group.std[name] for group in result.groups]},
            text=[group.label for group in result.groups],
            mode="markers",
            marker_color=PALETTE[1],
            name="each part alone, 90 %",
        )
        for trace in (band, parts):
            figure.add_trace(trace.update(showlegend=index == 0, legendgroup=trace.name), **cell)
        figure.update_xaxes(title_text="Part of the data", tickvals=numbers, **cell)
        figure.update_yaxes(title_text=name_label(name, result), **cell)
    return legend_on_top(styled(figure, "Spread between the parts of the data", 160 + 220 * rows))
