"""The figure of a plan of runs."""

import plotly.graph_objects as go

from tremora.analyses.emulate.plan import PlanResult
from tremora.figures.style import name_label, styled

_MOST_PANELS = 4


def figures(result: PlanResult) -> dict[str, go.Figure]:
    """The first input against each of the next."""
    first, *others = result.runs
    drawn = {}
    for other in others[:_MOST_PANELS] or [""]:
        figure = go.Figure(go.Scatter(x=result.runs[first], y=result.runs.get(other), mode="markers"))
        for name, update in ((first, figure.update_xaxes), (other, figure.update_yaxes)):
            logarithmic = bool(name) and result.inputs[name].logarithmic
            update(title_text=name_label(name or "Run", result), type="log" if logarithmic else "linear")
            update(minorloglabels="complete")
        drawn[f"plan-{other or first}"] = styled(figure, "The planned runs")
    return drawn
