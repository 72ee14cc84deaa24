"""Live figures of an analysis that is still running."""

import numpy as np
import plotly.graph_objects as go

from tremora.events import CurvesPreview, Preview, SamplesPreview
from tremora.figures.style import (
    NOMINAL,
    PALETTE,
    PRIOR,
    legend_on_top,
    name_label,
    plain,
    probability_axis,
    state_colours,
    state_line,
    styled,
)


def preview_figure(preview: Preview) -> go.Figure:
    return _samples(preview) if isinstance(preview, SamplesPreview) else _curves(preview)


def _samples(preview: SamplesPreview) -> go.Figure:
    """A strip for each parameter, as wide as its prior, so that the population is seen to close in."""
    figure, labels = go.Figure(), []
    for row, (name, samples) in enumerate(preview.samples.items()):
        values, (low, high) = np.array(samples), preview.prior_ranges[name]
        # The golden ratio spreads the dots evenly across the strip, the same way at every stage.
        across = row + 0.6 * (np.arange(len(values)) * 0.618034 % 1 - 0.5)
        traces = {
            "prior": go.Scatter(x=[0, 1], y=[row, row], mode="lines", line={"color": PRIOR, "width": 26}, opacity=0.2),
            "samples": go.Scatter(x=(values - low) / (high - low), y=across, mode="markers", opacity=0.5),
            "nominal": go.Scatter(x=[(preview.nominal[name] - low) / (high - low)], y=[row], mode="markers"),
        }
        traces["samples"].update(marker={"color": PALETTE[0], "size": 4})
        traces["nominal"].update(marker={"color": NOMINAL, "size": 10, "symbol": "x"})
        for label, trace in traces.items():
            figure.add_trace(trace.update(name=label, legendgroup=label, showlegend=row == 0, hoverinfo="skip"))
        labels.append(plain(f"{name} = {values.mean():.3g} ± {values.std():.2g}"))
    figure.update_xaxes(title_text="Place in the range of the prior (–)", range=[-0.03, 1.03])
    rows = list(range(len(labels)))
    figure.update_yaxes(tickvals=rows, ticktext=labels, range=[len(rows) - 0.5, -0.5], showgrid=False, zeroline=False)
    return legend_on_top(styled(figure, "The samples so far", max(260, 130 + 38 * len(rows)))).update_layout(
        margin_l=190
    )


def _curves(preview: CurvesPreview) -> go.Figure:
    figure, colours = go.Figure(), state_colours(preview.lines)
    for state, line in preview.lines.items():
        order = np.argsort(line.x)
        x, y = np.array(line.x)[order], np.array(line.y)[order]
        trace = go.Scatter(x=x, y=y, name=plain(state), line=state_line(state, colours[state]), marker_size=4)
        figure.add_trace(trace.update(mode="lines+markers"))
    figure.update_xaxes(title_text=name_label(preview.x_label))
    probability_axis(figure, plain(preview.y_label), (y for line in preview.lines.values() for y in line.y))
    return legend_on_top(styled(figure, "The probabilities so far"))
