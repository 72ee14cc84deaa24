"""Figures of an update by TMCMC."""

import plotly.graph_objects as go

from tremora.analyses.update.tmcmc_update import UpdateResult
from tremora.figures.posterior import fit_figure, posterior_figures


def figures(result: UpdateResult) -> dict[str, go.Figure]:
    return posterior_figures(result) | ({"fit": fit_figure(result.fits)} if result.fits else {})
