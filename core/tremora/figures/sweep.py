"""Tuning curves over one variable, and contours of equal probability over two."""

import numpy as np
import plotly.graph_objects as go

from tremora.analyses.sweep import SweepResult
from tremora.figures.style import (
    legend_on_top,
    minor_labels,
    plain,
    probability_axis,
    state_colours,
    state_line,
    styled,
    translucent,
)


def figures(result: SweepResult) -> dict[str, go.Figure]:
    if len(result.grid) == 1:
        return {"tuning-curve": _tuning(result)}
    return {f"contours-{state}": _contours(result, state) for state in result.curves}


def variable_label(name: str) -> str:
    """A variable has no unit of its own, but a frequency says so in its name."""
    return f"{plain(name)} (Hz)" if name.endswith("_hz") else plain(name)


def _tuning(result: SweepResult) -> go.Figure:
    figure, colours = go.Figure(), state_colours(result.curves)
    ((name, values),) = result.grid.items()
    x = np.array(values)
    for state, curve in result.curves.items():
        colour, shared = colours[state], {"legendgroup": state, "name": plain(state)}
        pf, bound = np.array([each or np.nan for each in curve.pf]), np.array(curve.upper_bound)
        estimated = np.isfinite(pf) & ~bound
        factor = np.exp(2 * np.minimum([each or 0 for each in curve.cov], 2))
        if (factor > 1).any():
            edge = np.r_[np.minimum(pf * factor, 1)[estimated], (pf / factor)[estimated][::-1]]
            band = go.Scatter(x=np.r_[x[estimated], x[estimated][::-1]], y=edge, mode="none", fill="toself", **shared)
            figure.add_trace(band.update(fillcolor=translucent(colour, 0.15), showlegend=False, hoverinfo="skip"))
        figure.add_scatter(x=x, y=np.where(bound, np.nan, pf), mode="lines", line=state_line(state, colour), **shared)
        if bound.any():
            marker = {"color": colour, "symbol": "triangle-down-open"}
            figure.add_scatter(x=x[bound], y=pf[bound], mode="markers", marker=marker, name=f"{plain(state)}, bound")
        if best := result.optimum.get(state):
            at = best.variables[name]
            star = go.Scatter(x=[at], y=[best.pf], text=[f"{at:.4g}"], textposition="bottom center", **shared)
            diamond = {"color": colour, "symbol": "diamond", "size": 11}
            figure.add_trace(star.update(mode="markers+text", marker=diamond, showlegend=False, cliponaxis=False))
    figure.update_xaxes(title_text=variable_label(name), type="log" if name in result.log_axes else "linear")
    probability_axis(figure, "Failure probability (–)", (pf for curve in result.curves.values() for pf in curve.pf))
    figure.update_xaxes(minorloglabels=minor_labels(values))
    return legend_on_top(styled(figure, f"Tuning curve of {plain(result.limit)}; diamonds mark the optima", 440))


def _contours(result: SweepResult, state: str) -> go.Figure:
    (across, x), (upright, y) = result.grid.items()
    pf = np.array([each or np.nan for each in result.curves[state].pf]).reshape(len(x), len(y)).T
    figure, colours = go.Figure(), state_colours(result.curves)
    figure.add_contour(
        x=x,
        y=y,
        z=np.log10(pf),
        customdata=pf,
        colorscale=[[0, "#F4F9FD"], [1, "#4F9BCF"]],
        contours={"showlabels": True, "labelfont": {"color": "#1A1A1A"}},
        colorbar={"title": {"text": "log₁₀ of the failure probability (–)", "side": "right"}, "thickness": 14},
        hovertemplate="%{x:.4g}, %{y:.4g}: %{customdata:.3g}<extra></extra>",
    )
    for other, best in result.optimum.items():
        marker = {"color": colours[other], "symbol": "diamond", "size": 13, "line": {"color": "white", "width": 1.5}}
        at = {"x": [best.variables[across]], "y": [best.variables[upright]]}
        figure.add_scatter(**at, mode="markers", marker=marker, name=f"best for {plain(other)}", cliponaxis=False)
    for axis, name in ((figure.layout.xaxis, across), (figure.layout.yaxis, upright)):
        ends, is_log = [result.grid[name][0], result.grid[name][-1]], name in result.log_axes
        axis.update(title_text=variable_label(name), type="log" if is_log else "linear")
        axis.update(range=np.log10(ends).tolist() if is_log else ends, minorloglabels=minor_labels(ends))
    return legend_on_top(styled(figure, plain(f"Contours of equal probability of {result.limit}, {state}"), 460))
