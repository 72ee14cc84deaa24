"""The event page: the structure, the peaks and the stiffness first, and then the details."""

import plotly.graph_objects as go

from tremora.analyses.event.assess import AssessResult
from tremora.figures.posterior import fit_figure
from tremora.figures.responses import detail_figures, overview_figures
from tremora.figures.track import stiffness_figure


def figures(result: AssessResult) -> dict[str, go.Figure]:
    tracks, overview = result.stiffness, overview_figures(result)
    stiffness = {"stiffness": stiffness_figure(tracks)} if tracks and tracks.losses else {}
    fit = {"fit": fit_figure(tracks.fits)} if tracks else {}
    return dict(list(overview.items())[:2]) | stiffness | overview | detail_figures(result) | fit
