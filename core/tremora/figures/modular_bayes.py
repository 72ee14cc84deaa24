"""Figures of the modular Bayesian approach: the posterior, the predictions, and where their uncertainty comes from."""

import numpy as np
import plotly.graph_objects as go

from tremora.analyses.emulate.modular_bayes import ModularBayesResult
from tremora.figures.posterior import posterior_figures
from tremora.figures.style import MEASURED, PALETTE, legend_on_top, plain, styled, translucent

_MOST_PREDICTIONS = 8


def figures(result: ModularBayesResult) -> dict[str, go.Figure]:
    drawn = posterior_figures(result) | {"uncertainty": _sources(result)}
    if condition := next((name for name, values in result.conditions.items() if np.ptp(values)), None):
        shown = list(result.predictions)[:_MOST_PREDICTIONS]
        drawn |= {f"prediction-{name}": _prediction(result, name, condition) for name in shown}
    return drawn


def _sources(result: ModularBayesResult) -> go.Figure:
    figure, names = go.Figure(), list(map(plain, result.predictions))
    for label in ("parameter", "surrogate", "discrepancy", "measurement", "total"):
        shares = [
            100 * np.mean(getattr(each, f"{label}_std")) / (np.abs(each.mean).mean() or 1)
            for each in result.predictions.values()
        ]
        figure.add_bar(x=names, y=shares, name=label, marker_color=MEASURED if label == "total" else None)
    figure.update_layout(xaxis_title="Output", yaxis_title="Std of a prediction (% of its value)")
    return legend_on_top(styled(figure, "Sources of uncertainty, which partly cancel in the total"))


def _prediction(result: ModularBayesResult, name: str, condition: str) -> go.Figure:
    predicted, order = result.predictions[name], np.argsort(result.conditions[condition])
    rows = np.array([result.conditions[condition], predicted.mean, predicted.total_std, predicted.model])
    along, mean, std, model = rows[:, order]
    figure = go.Figure()
    band = {"x": np.r_[along, along[::-1]], "y": np.r_[mean + 2 * std, (mean - 2 * std)[::-1]], "fill": "toself"}
    figure.add_scatter(**band, mode="none", fillcolor=translucent(PALETTE[0], 0.2), name="two stds", hoverinfo="skip")
    figure.add_scatter(x=along, y=mean, mode="lines", line_color=PALETTE[0], name="model and discrepancy")
    figure.add_scatter(x=along, y=model, mode="lines", line={"color": PALETTE[1], "dash": "dash"}, name="model alone")
    if name in result.tests:
        tests = {"x": result.tests[condition], "y": result.tests[name]}
        figure.add_scatter(**tests, mode="markers", marker_color=MEASURED, name="tests")
    figure.update_layout(xaxis_title=f"{plain(condition)} (its own unit)", yaxis_title=f"{plain(name)} (its own unit)")
    return legend_on_top(styled(figure, f"Prediction of {plain(name)}"))
