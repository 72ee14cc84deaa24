"""The figure of a surrogate's cross-validation."""

import math

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from tremora.analyses.emulate.surrogate import SurrogateResult
from tremora.figures.style import PALETTE, plain, styled

_MOST_PANELS = 12


def figures(result: SurrogateResult) -> dict[str, go.Figure]:
    worst = sorted(result.outputs, key=lambda name: -result.outputs[name].relative_error)[:_MOST_PANELS]
    shown = {name: fit for name, fit in result.outputs.items() if name in worst}
    columns = min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure = make_subplots(rows=rows, cols=columns, vertical_spacing=0.3 / rows, horizontal_spacing=0.08)
    for index, (name, fit) in enumerate(shown.items()):
        cell, runs = {"row": index // columns + 1, "col": index % columns + 1}, np.array(result.runs[name])
        dots = go.Scatter(x=runs, y=fit.left_out - runs, mode="markers", marker={"color": PALETTE[0], "size": 5})
        figure.add_trace(dots.update(name=plain(name), showlegend=False), **cell)
        figure.update_xaxes(title_text=f"{plain(name)} (its own unit)", **cell)
    figure.update_yaxes(title_text="Error (same unit)", col=1)
    return {"cross-validation": styled(figure, "Each run as the other runs predict it", 120 + 230 * rows)}
