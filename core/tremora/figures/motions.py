"""Samples of a hazard, and their response spectra."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from tremora.analyses.channels import thinned
from tremora.analyses.predict.motions import MotionsResult
from tremora.figures.style import MEASURED, PALETTE, legend_on_top, plain, styled, translucent

_MOST_SPECTRA = 40


def figures(result: MotionsResult) -> dict[str, go.Figure]:
    return {"response-spectra": _spectra(result), "motions": _histories(result)}


def _spectra(result: MotionsResult) -> go.Figure:
    figure, x = go.Figure(), result.periods
    for motion in result.motions[:_MOST_SPECTRA]:
        line = {"color": translucent(MEASURED, 0.35), "width": 0.8}
        figure.add_scatter(x=x, y=motion.spectrum, name=plain(motion.name), mode="lines", line=line, showlegend=False)
    band = go.Scatter(x=x + x[::-1], y=result.high + result.low[::-1], name="16 % to 84 %", mode="none", fill="toself")
    figure.add_trace(band.update(fillcolor=translucent(PALETTE[0], 0.2), hoverinfo="skip"))
    figure.add_scatter(x=x, y=result.median, name="median", mode="lines", line={"color": PALETTE[0], "width": 2.5})
    figure.update_xaxes(title_text="Period (s)", type="log", minorloglabels="complete")
    figure.update_yaxes(title_text="Pseudo-acceleration (m/s²)", rangemode="tozero")
    return legend_on_top(styled(figure, f"Response spectra at {100 * result.damping_ratio:g} % damping", 440))


def _histories(result: MotionsResult) -> go.Figure:
    kept = [each for each in result.motions if each.history]
    figure = make_subplots(rows=len(kept), shared_xaxes=True, shared_yaxes="all", vertical_spacing=0.04)
    for row, motion in enumerate(kept, start=1):
        values = np.array(motion.history)
        rows, line = thinned(values), {"color": PALETTE[0], "width": 1}
        figure.add_scatter(x=result.dt * rows, y=values[rows], name=plain(motion.name), line=line, row=row, col=1)
        figure.update_yaxes(title_text=f"{plain(motion.name)}<br>(m/s²)", title_font_size=12, row=row)
    figure.update_xaxes(title_text="Time (s)", row=len(kept))
    return styled(figure, "Ground acceleration", 100 + 130 * len(kept)).update_layout(showlegend=False)
