"""Result in, Plotly figures out: for the dashboard, reports and notebooks alike.

The figures of a kind of result come from `figures(result)` in the module here that is named after the kind.
"""

from importlib import import_module

import plotly.graph_objects as go

from tremora.results import BaseResult

__all__ = ["result_figures"]


def result_figures(result: BaseResult) -> dict[str, go.Figure]:
    """By a name that suits a file, with the most telling figure first."""
    return dict(import_module(f"{__name__}.{dict(result)['kind']}").figures(result))
