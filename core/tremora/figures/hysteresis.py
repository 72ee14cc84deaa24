"""Hysteresis loops of a simulation."""

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from tremora.analyses.predict.simulate import SimulateResult
from tremora.figures.style import PALETTE, plain, styled

_COLUMNS, _PER_FIGURE = 2, 6


def loop_figures(result: SimulateResult) -> dict[str, go.Figure]:
    """None for a linear structure."""
    names = list(result.loops)
    pages = [names[start : start + _PER_FIGURE] for start in range(0, len(names), _PER_FIGURE)]
    return {
        f"hysteresis-{number + 1}" if number else "hysteresis": _page(result, page) for number, page in enumerate(pages)
    }


def _page(result: SimulateResult, names: list[str]) -> go.Figure:
    columns, rows = min(_COLUMNS, len(names)), -(-len(names) // _COLUMNS)
    titles = [plain(name) for name in names]
    figure = make_subplots(rows, columns, subplot_titles=titles, horizontal_spacing=0.18, vertical_spacing=0.36 / rows)
    for index, name in enumerate(names):
        loop, cell = result.loops[name], {"row": index // columns + 1, "col": index % columns + 1}
        line = {"color": PALETTE[0], "width": 1}
        figure.add_scatter(x=loop.deformation, y=loop.force, name=titles[index], mode="lines", line=line, **cell)
        figure.update_xaxes(title_text=f"Deformation ({loop.deformation_unit})", **cell)
        figure.update_yaxes(title_text=f"Force ({loop.force_unit})", **cell)
    figure.update_annotations(font_size=13)
    return styled(figure, "Hysteresis loops", 80 + 300 * rows).update_layout(showlegend=False, margin={"t": 72})
