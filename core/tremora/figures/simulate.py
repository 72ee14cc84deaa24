"""Simulated time histories."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from tremora.analyses.channels import thinned
from tremora.analyses.predict.simulate import SimulateResult
from tremora.figures.hysteresis import loop_figures
from tremora.figures.style import MEASURED, plain, state_colours, styled

_MOST_RESPONSES = 12


def figures(result: SimulateResult) -> dict[str, go.Figure]:
    colour = state_colours([result.state], result)[result.state]
    shown = list(result.responses.items())[:_MOST_RESPONSES]
    rows = [("ground", "m/s²", result.ground, MEASURED)]
    rows += [(name, each.unit, each.history, colour) for name, each in shown]
    height = 100 + 130 * len(rows)
    figure = make_subplots(rows=len(rows), shared_xaxes=True, vertical_spacing=20 / height)
    for row, (name, unit, history, ink) in enumerate(rows, start=1):
        values = np.array(history)
        kept = thinned(values)
        line = go.Scatter(x=result.dt * kept, y=values[kept], name=plain(name), mode="lines")
        figure.add_trace(line.update(line={"color": ink, "width": 1}), row=row, col=1)
        figure.update_yaxes(title_text=f"{plain(name)}<br>({unit})", title_font_size=12, row=row)
    figure.update_xaxes(title_text="Time (s)", row=len(rows))
    which = "" if len(shown) == len(result.responses) else f": the first {len(shown)} of {len(result.responses)}"
    title = f"Responses of the {plain(result.state)} structure{which}"
    return {"histories": styled(figure, title, height).update_layout(showlegend=False), **loop_figures(result)}
