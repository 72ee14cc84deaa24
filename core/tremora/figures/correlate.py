"""Figures of a model against a test: frequencies, MAC, shapes and sensitivities."""

import math

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from tremora.analyses.identify.correlate import CorrelateResult, ModePair
from tremora.figures.style import MEASURED, PALETTE, legend_on_top, plain, styled

_MOST_SHAPES, _MOST_PARAMETERS = 12, 30


def figures(result: CorrelateResult) -> dict[str, go.Figure]:
    drawn = {"frequencies": _frequencies(result.pairs)}
    if shaped := [pair for pair in result.pairs if pair.macs]:
        drawn |= {"mac": _macs(shaped), "shapes": _shapes(shaped[:_MOST_SHAPES])}
    return drawn | ({"sensitivities": _sensitivities(result)} if result.sensitivities else {})


def _label(pair: ModePair) -> str:
    return f"{pair.measured_hz:.4g} Hz"


def _frequencies(pairs: list[ModePair]) -> go.Figure:
    labels = [f"{_label(pair)}<br>mode {pair.mode}" for pair in pairs]
    texts = [f"{pair.model_hz:.4g} Hz" for pair in pairs]
    figure = go.Figure(go.Bar(x=labels, y=[100 * pair.error for pair in pairs], text=texts, width=0.5))
    figure.update_layout(xaxis_title="Measured frequency", yaxis_title="Error of the model (%)")
    return styled(figure, "Errors of the model's frequencies")


def _macs(pairs: list[ModePair]) -> go.Figure:
    cells = go.Heatmap(x0=1, y=[_label(pair) for pair in pairs], z=[pair.macs for pair in pairs], zmin=0, zmax=1)
    cells.update(colorscale=[[0, "#F2F2F2"], [1, PALETTE[0]]], texttemplate="%{z:.2f}", xgap=2, ygap=2)
    figure = go.Figure(cells.update(colorbar={"title": {"text": "MAC (–)", "side": "right"}, "thickness": 14}))
    figure.update_xaxes(title_text="Mode of the model", dtick=1, showgrid=False)
    figure.update_yaxes(title_text="Measured mode", showgrid=False)
    return styled(figure, "Modal assurance criterion", 220 + 30 * len(pairs))


def _shapes(pairs: list[ModePair]) -> go.Figure:
    columns = min(len(pairs), 4)
    rows = math.ceil(len(pairs) / columns)
    figure = make_subplots(rows=rows, cols=columns, shared_yaxes=True, vertical_spacing=0.3 / rows)
    for index, pair in enumerate(pairs):
        cell, names = {"row": index // columns + 1, "col": index % columns + 1}, list(map(plain, pair.model_shape))
        for name, shape, mode, colour in (
            ("model", pair.model_shape, "lines", PALETTE[0]),
            ("measured", pair.measured_shape, "markers", MEASURED),
        ):
            trace = go.Scatter(x=list(shape.values()), y=names, mode=mode, marker_color=colour, name=name)
            figure.add_trace(trace.update(legendgroup=name, showlegend=index == 0), **cell)
        figure.update_xaxes(title_text=f"Shape at {_label(pair)} (–)", title_font_size=12, **cell)
    return legend_on_top(styled(figure.update_yaxes(type="category"), "Paired shapes", 140 + 210 * rows))


def _sensitivities(result: CorrelateResult) -> go.Figure:
    shown = dict(list(result.sensitivities.items())[:_MOST_PARAMETERS])
    names, figure = list(map(plain, shown)), go.Figure()
    for index, pair in enumerate(result.pairs):
        changes = [100 * each.frequencies[index] for each in shown.values()]
        figure.add_bar(x=names, y=changes, name=_label(pair))
    overall = [100 * each.overall for each in shown.values()]
    marker = {"color": MEASURED, "size": 10, "symbol": "diamond"}
    figure.add_scatter(x=names, y=overall, mode="markers", marker=marker, name="overall, with shapes")
    figure.update_layout(xaxis_title="Parameter", yaxis_title="Change for one std of the prior (%)")
    return legend_on_top(styled(figure, "Sensitivity of the modes"))
