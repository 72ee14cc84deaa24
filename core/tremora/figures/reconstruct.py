"""Figures of a reconstruction."""

import plotly.graph_objects as go

from tremora.analyses.event.reconstruct import ReconstructResult
from tremora.figures.responses import detail_figures, overview_figures


def figures(result: ReconstructResult) -> dict[str, go.Figure]:
    return overview_figures(result) | detail_figures(result)
