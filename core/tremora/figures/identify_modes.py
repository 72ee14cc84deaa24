"""Figures of identified modes: the stabilisation diagram, and the shapes in motion."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from tremora.analyses.identify.candidates import Mode, Poles
from tremora.analyses.identify.identify_modes import IdentifyModesResult
from tremora.figures.style import MEASURED, PALETTE, legend_on_top, plain, styled, translucent

_KEPT, _DROPPED = PALETTE[0], PALETTE[1]
_MOST_SHAPES = 12
_FRAMES, _CYCLES = 16, 4


def figures(result: IdentifyModesResult) -> dict[str, go.Figure]:
    drawn = {"stabilisation" if result.poles else "spectrum": diagram(result)}
    if result.modes and len(result.channels) > 1:
        drawn["shapes"] = shapes_figure(result.modes, result.channels, result.positions)
    return drawn | ({"damping": _damping(result)} if result.modes else {})


def diagram(result: IdentifyModesResult, kept: Collection[int] | None = None) -> go.Figure:
    """With the candidates at the places `kept`, in place of the result's own. Their points carry that place."""
    figure, spectrum = make_subplots(specs=[[{"secondary_y": result.poles is not None}]]), result.spectrum
    for rank, values in enumerate(spectrum.singular_values):
        line = {"color": translucent(MEASURED, 0.9 if rank == 0 else 0.3), "width": 1.2}
        trace = go.Scatter(x=spectrum.frequency_hz, y=values, line=line, name="singular values", hoverinfo="x")
        figure.add_trace(trace.update(legendgroup="values", showlegend=rank == 0))
    figure.update_layout(yaxis={"type": "log", "title_text": "Singular value (1/Hz)", "dtick": 1}, uirevision="zoom")
    kept = range(len(result.modes)) if kept is None else kept
    if result.poles:
        _add_poles(figure, result.poles, [None], "other", translucent(MEASURED, 0.5))
        figure.update_yaxes(title_text="Model order (–)", showgrid=False, rangemode="tozero", secondary_y=True)
        figure.update_layout(yaxis2_tickmode="auto")
    for name, colour, symbol in (("dropped", _DROPPED, "triangle-down-open"), ("kept", _KEPT, "triangle-down")):
        modes = {at: mode for at, mode in enumerate(result.candidates) if (at in kept) == (name == "kept")}
        frequencies = [mode.frequency_hz for mode in modes.values()]
        figure.add_scatter(
            x=frequencies,
            y=np.interp(frequencies, spectrum.frequency_hz, spectrum.singular_values[0]),
            customdata=list(modes),
            text=[f"{mode.frequency_hz:.4g} Hz: {_why(mode, name)}" for mode in modes.values()],
            hoverinfo="text",
            mode="markers",
            marker={"color": colour, "size": 12, "symbol": symbol},
            name=name,
            legendgroup=name,
        )
        if result.poles:
            _add_poles(figure, result.poles, modes, name, colour)
    figure.update_xaxes(title_text="Frequency (Hz)")
    title = "Stabilisation diagram" if result.poles else "Singular values of the spectral matrix"
    return legend_on_top(styled(figure, title, 480))


def _why(mode: Mode, group: str) -> str:
    return group if group == "kept" else (mode.dropped_because or group).replace("`", "")


def _add_poles(figure: go.Figure, poles: Poles, modes: Collection[int | None], group: str, colour: str) -> None:
    rows = [row for row, mode in enumerate(poles.mode) if mode in modes]
    dots = go.Scatter(
        x=[poles.frequency_hz[row] for row in rows],
        y=[poles.order[row] for row in rows],
        customdata=[poles.mode[row] for row in rows],
        text=[f"{poles.damping_ratio[row]:.2%}" for row in rows],
        hovertemplate="%{x:.4g} Hz, damping %{text}, order %{y}<extra></extra>",
        mode="markers",
        marker={"color": colour, "size": 3 if group == "other" else 5},
        name=f"{group} poles",
        legendgroup=group,
        showlegend=group == "other",
    )
    figure.add_trace(dots, secondary_y=True)


def shapes_figure(
    modes: Sequence[Mode], channels: Sequence[str], positions: Sequence[float] | None = None
) -> go.Figure:
    modes = modes[:_MOST_SHAPES]
    columns = min(len(modes), 4)
    rows = math.ceil(len(modes) / columns)
    titles = [f"{mode.frequency_hz:.4g} Hz, ζ {mode.damping_ratio:.1%}" for mode in modes]
    height = 150 + 200 * rows
    figure = make_subplots(
        rows=rows, cols=columns, subplot_titles=titles, shared_yaxes=True, vertical_spacing=70 / height
    )
    order = np.argsort(positions or range(len(channels)))
    names = [plain(channels[index]) for index in order]
    places, shapes = np.sort(positions) if positions else names, [np.array(m.shape)[order] for m in modes]
    for index, (mode, shape) in enumerate(zip(modes, shapes, strict=True)):
        bars = {"array": 2 * np.array(mode.shape_std)[order], "color": MEASURED, "thickness": 1}
        still = go.Scatter(x=shape, y=places, mode="markers", marker={"color": MEASURED, "size": 4}, error_x=bars)
        moving = go.Scatter(x=shape, y=places, mode="lines+markers", line_color=_KEPT, hoverinfo="skip")
        figure.add_traces(
            [still.update(text=names, hoverinfo="x+text"), moving], index // columns + 1, index % columns + 1
        )
    figure.frames = [
        go.Frame(
            name=str(step),
            data=[go.Scatter(x=shape * np.cos(2 * np.pi * step / _FRAMES)) for shape in shapes],
            traces=list(range(1, 2 * len(modes), 2)),
        )
        for step in range(_FRAMES)
    ]
    sequence = [str(step % _FRAMES) for step in range(1, _CYCLES * _FRAMES + 1)]
    timing = {"frame": {"duration": 70, "redraw": False}, "transition": {"duration": 0}, "mode": "immediate"}
    play = {"label": "▶ Play", "method": "animate", "args": [sequence, timing]}
    menu = {
        "type": "buttons",
        "buttons": [play],
        "showactive": False,
        "x": 1,
        "y": 1,
        "yanchor": "bottom",
        "pad": {"b": 30},
    }
    figure.update_xaxes(range=[-1.3, 1.3]).update_xaxes(title_text="Shape (–)", row=rows)
    figure.update_yaxes(title_text="Position (m)" if positions else "Channel", col=1)
    figure.update_annotations(font_size=12)
    styled(figure, "Mode shapes, with two standard errors", height)
    return figure.update_layout(updatemenus=[menu], showlegend=False, margin={"t": 88})


def _damping(result: IdentifyModesResult) -> go.Figure:
    modes = result.modes
    dots = go.Scatter(
        x=[mode.frequency_hz for mode in modes],
        y=[100 * mode.damping_ratio for mode in modes],
        error_x={"array": [2 * mode.frequency_std_hz for mode in modes], "thickness": 1},
        error_y={"array": [200 * mode.damping_ratio_std for mode in modes], "thickness": 1},
        mode="markers",
    )
    figure = go.Figure(dots).update_xaxes(title_text="Frequency (Hz)", rangemode="tozero")
    return styled(
        figure.update_yaxes(title_text="Damping ratio (%)", rangemode="tozero"), "Damping, with two standard errors"
    )
