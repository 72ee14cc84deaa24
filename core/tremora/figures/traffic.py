"""Figures of serviceability under traffic: indices, load effects against capacities, and envelopes."""

import numpy as np
import plotly.graph_objects as go

from tremora.analyses.risk.traffic import LoadCase, TrafficResult
from tremora.figures.style import NOMINAL, PALETTE, legend_on_top, plain, state_colours, state_line, styled

_SHOWN = {"deflection": (1e3, "Largest deflection (mm)"), "strain": (1e6, "Largest strain (µm/m)")}


def figures(result: TrafficResult) -> dict[str, go.Figure]:
    drawn = {"indices": _indices(result)}
    for name, states in result.vehicles.items():
        colours = state_colours(states, result)
        for quantity in next(iter(states.values())).checks:
            drawn[f"{quantity}-{name}"] = _distributions(name, quantity, states, colours)
        drawn[f"envelope-{name}"] = _envelopes(name, states, colours)
    return drawn


def _indices(result: TrafficResult) -> go.Figure:
    checks = {plain(", ".join(each[:3])): each[3] for each in result.checks()}
    figure, labels = go.Figure(), list(checks)
    simulated = [check.simulated for check in checks.values()]
    symbols = ["triangle-right-open" if estimate.upper_bound else "circle" for estimate in simulated]
    marker = {"color": PALETTE[0], "size": 10, "symbol": symbols}
    figure.add_scatter(
        x=[estimate.beta for estimate in simulated], y=labels, mode="markers", marker=marker, name="simulation"
    )
    marker = {"color": PALETTE[1], "size": 9, "symbol": "x-thin-open"}
    figure.add_scatter(
        x=[check.beta for check in checks.values()], y=labels, mode="markers", marker=marker, name="FORM"
    )
    if result.target_beta is not None:
        figure.add_vline(result.target_beta, line={"color": NOMINAL, "dash": "dash"}, annotation_text="target")
    figure.update_xaxes(title_text="Reliability index β (–)", rangemode="tozero").update_yaxes(autorange="reversed")
    return legend_on_top(styled(figure, "Reliability indices; a triangle is a lower bound", 170 + 26 * len(labels)))


def _distributions(name: str, quantity: str, states: dict[str, LoadCase], colours: dict[str, str]) -> go.Figure:
    figure, (scale, title) = go.Figure(), _SHOWN[quantity]
    for state, case in states.items():
        check = case.checks[quantity]
        for label, sampled, dash in (("effect", check.effect, "solid"), ("capacity", check.capacity, "dash")):
            values = scale * np.sort(sampled.samples)
            line = {"color": colours[state], "dash": dash, "width": 2}
            shares = (np.arange(len(values)) + 0.5) / len(values)
            figure.add_scatter(x=values, y=shares, mode="lines", line=line, name=plain(state), legendgroup=state)
            figure.data[-1].showlegend = label == "effect"
    figure.update_xaxes(title_text=title, rangemode="tozero").update_yaxes(title_text="Cumulative probability (–)")
    return legend_on_top(styled(figure, f"{plain(name)}: load effect (solid) and capacity (dashed)"))


def _envelopes(name: str, states: dict[str, LoadCase], colours: dict[str, str]) -> go.Figure:
    figure = go.Figure()
    for state, case in states.items():
        line, sag = state_line(state, colours[state]), 1e3 * np.array(case.envelope.y)
        figure.add_scatter(x=case.envelope.x, y=sag, mode="lines", line=line, name=plain(state))
    figure.update_xaxes(title_text="Position (m)").update_yaxes(
        title_text=_SHOWN["deflection"][1], autorange="reversed"
    )
    return legend_on_top(styled(figure, f"{plain(name)}: mean envelope of the deflection"))
