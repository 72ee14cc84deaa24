"""Figures of the reliability that a sequence of events leaves."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from tremora.analyses.event.residual import ResidualResult
from tremora.figures.style import NOMINAL, PALETTE, PRIOR, legend_on_top, plain, styled

_KINDS = {
    "not_updated": ("not updated", PRIOR),
    "identified": ("identified", PALETTE[2]),
    "updated": ("updated", PALETTE[0]),
}
_MOST_HINGES = 6


def figures(result: ResidualResult) -> dict[str, go.Figure]:
    return {"reliability": _reliability(result), "ductility": _ductility(result), "demand": _demand(result)}


def _reliability(result: ResidualResult) -> go.Figure:
    figure, stages = go.Figure(), ["no event", *map(plain, result.events)]
    for key in ("not_updated", "updated"):
        outcomes = [result.before, *(getattr(event, key) for event in result.events.values())]
        values, errors = 100 * np.array([[each.reliability, 2 * each.standard_error] for each in outcomes]).T
        bars = {"array": np.minimum(errors, 100 - values), "arrayminus": np.minimum(errors, values)}
        name, colour = _KINDS[key]
        figure.add_scatter(x=stages, y=values, error_y=bars, mode="lines+markers", line_color=colour, name=name)
    figure.update_xaxes(title_text="After", type="category").update_yaxes(title_text="Reliability (%)", range=[-3, 103])
    return legend_on_top(styled(figure, "Reliability under the design earthquake"))


def _ductility(result: ResidualResult) -> go.Figure:
    last = list(result.events.values())[-1].hinges
    worst = sorted(last, key=lambda name: -last[name].updated.mean)[:_MOST_HINGES]
    hinges = [name for name in last if name in worst]
    figure = make_subplots(cols=len(hinges), shared_yaxes=True, horizontal_spacing=0.03)
    for column, hinge in enumerate(hinges, start=1):
        for key, (name, colour) in _KINDS.items():
            spreads = [getattr(event.hinges[hinge], key) for event in result.events.values()]
            bars = go.Bar(x=list(map(plain, result.events)), y=[each.mean for each in spreads], marker_color=colour)
            bars.update(error_y={"array": [each.std for each in spreads], "thickness": 1, "color": NOMINAL})
            figure.add_trace(bars.update(name=name, legendgroup=name, showlegend=column == 1), row=1, col=column)
        figure.update_xaxes(title_text=plain(hinge), type="category", col=column)
    figure.update_yaxes(title_text="Greatest ductility so far (-)", col=1)
    return legend_on_top(styled(figure, "Ductility after each event, ± one standard deviation"))


def _demand(result: ResidualResult) -> go.Figure:
    figure, curves = go.Figure(), [("no event", result.before, NOMINAL, "solid")]
    for number, (name, event) in enumerate(result.events.items()):
        colour = PALETTE[number % len(PALETTE)]
        curves += [(plain(name), event.updated, colour, "solid"), (plain(name), event.not_updated, colour, "dot")]
    for name, outcome, colour, dash in curves:
        shares, line = np.arange(len(outcome.demands)) + 0.5, {"color": colour, "dash": dash}
        style = {"name": name, "legendgroup": name, "showlegend": dash == "solid"}
        figure.add_scatter(x=outcome.demands, y=shares, mode="lines", line=line, **style)
    label = {"annotation_text": f"limit {plain(result.limit)}", "annotation_position": "bottom right"}
    figure.add_vline(result.threshold, line={"color": NOMINAL, "dash": "dash"}, **label)
    figure.update_xaxes(title_text="Greatest ductility (-)").update_yaxes(title_text="Probability of less (%)")
    return legend_on_top(styled(figure, "Demand of the design earthquake: updated, and not (dotted)"))
