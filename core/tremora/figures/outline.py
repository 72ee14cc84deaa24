"""The outline of a structure with its supports, for other things to be drawn on.

Beams and bridges lie flat, and buildings stand. Any other kind is a line through its points, in their order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import plotly.graph_objects as go

from tremora.figures.style import NOMINAL, plain
from tremora.quantities import Batch, Real
from tremora.structures import Structure
from tremora.structures.beam import Beam
from tremora.structures.bent_bridge import BentBridge
from tremora.structures.building_3d import Building3D
from tremora.structures.foundation import FlexibleBase
from tremora.structures.shear_building import ShearBuilding

# Along the structure, and across it.
_Pair: TypeAlias = tuple[float, float]
# A symbol's strokes: the share of the way from one end to the other, and of the width to the side. NaN lifts the pen.
_GAP = (np.nan, np.nan)
_SPRING = [(0, 0), (0.2, 0), (0.275, 1), (0.425, -1), (0.575, 1), (0.725, -1), (0.8, 0), (1, 0)]
_DASHPOT = [
    *[(0, 0), (0.5, 0), _GAP, (0.5, -0.6), (0.5, 0.6), _GAP],
    *[(0.3, -1), (0.7, -1), (0.7, 1), (0.3, 1), _GAP, (0.7, 0), (1, 0)],
]
_FOOT = [_GAP, (1, -1.6), (1, 1.6)]
# As shares of a building's height: the thickness of its footing, and the room for springs below that.
_FOOTING, _PIT = 0.12, 0.2


@dataclass(frozen=True)
class Sketch:
    """`places` holds each point's distance along the structure. `across` is at right angles to that."""

    figure: go.Figure
    places: dict[str, float]
    flat: bool

    def place(self, point: str) -> float | None:
        """A part of a point, such as `2.corner.x`, is drawn at that point."""
        return self.places.get(point, self.places.get(point.partition(".")[0]))

    def add(self, along: object, across: object, **style: object) -> None:
        x, y = (along, across) if self.flat else (across, along)
        self.figure.add_scatter(x=x, y=y, **{"hoverinfo": "skip", "showlegend": "name" in style, **style})


def outline(structure: Structure, batch: Batch) -> Sketch:
    if isinstance(structure, Beam):
        return _beam(structure, batch)
    if isinstance(structure, BentBridge):
        return _bridge(structure, batch)
    if isinstance(structure, ShearBuilding):
        return _building(len(structure.masses), structure.base)
    if isinstance(structure, Building3D):
        return _building(len(structure.floors), structure.base)
    points = structure.points()
    sketch = Sketch(go.Figure(), {point: index for index, point in enumerate(points)}, False)
    sketch.add(list(range(len(points))), [0] * len(points), mode="lines+markers", line_color=NOMINAL)
    return sketch


def _beam(beam: Beam, batch: Batch) -> Sketch:
    sketch, nodes = _deck({name: node.x for name, node in beam.nodes.items()}, batch), beam.nodes.items()
    pinned = [name for name, node in nodes if node.support == "pinned"]
    _mark(sketch, "pinned", pinned, -0.45, {"symbol": "triangle-up-open", "size": 17, "line_width": 1.5})
    fixed = [name for name, node in nodes if node.support == "fixed"]
    _mark(sketch, "fixed", fixed, -0.2, {"symbol": "square-x-open", "size": 20, "line_width": 1.5})
    turning = [name for name, node in nodes if _acts(node.rotational_spring)]
    _mark(sketch, "rotational spring", turning, 0, {"symbol": "circle-open", "size": 21, "line_width": 1.5})
    sprung = [sketch.places[name] for name, node in nodes if _acts(node.spring)]
    width = 0.018 * float(np.ptp(list(sketch.places.values())))
    _symbols(sketch, "spring", [*_SPRING, *_FOOT], [(place, 0) for place in sprung], (0, -1.4), (width, 0))
    return sketch


def _bridge(bridge: BentBridge, batch: Batch) -> Sketch:
    sketch = _deck({name: bent.x for name, bent in bridge.bents.items()}, batch)
    heights = batch.stack(bent.height for bent in bridge.bents.values())[0]
    foot = {"symbol": "line-ew-open", "size": [0, 16], "color": NOMINAL, "line_width": 2, "opacity": 1}
    line = {"color": NOMINAL, "width": 3}
    for place, height in zip(sketch.places.values(), heights / heights.max(), strict=True):
        sketch.add([place] * 2, [0, -1.4 * height], mode="lines+markers", line=line, marker=foot)
    return sketch


def _deck(positions: dict[str, Real], batch: Batch) -> Sketch:
    sketch = Sketch(go.Figure(), {name: float(batch(x)[0]) for name, x in positions.items()}, True)
    line, marker = {"color": NOMINAL, "width": 5}, {"color": NOMINAL, "size": 8}
    sketch.add(list(sketch.places.values()), [0] * len(positions), mode="lines+markers", line=line, marker=marker)
    return sketch


def _building(storeys: int, base: FlexibleBase | None) -> Sketch:
    sketch = Sketch(go.Figure(), {str(level): level for level in range(storeys + 1)}, False)
    columns = {"color": NOMINAL, "width": 1.5}
    sketch.add([0, storeys, None, 0, storeys], [-0.8, -0.8, None, 0.8, 0.8], mode="lines", line=columns)
    slabs = {"color": NOMINAL, "width": 5 if storeys < 20 else 1}
    along = [place for level in range(1, storeys + 1) for place in (level, level, None)]
    sketch.add(along, [-0.85, 0.85, None] * storeys, mode="lines", line=slabs)
    if base is None:
        sketch.add([0, 0], [-1.4, 1.4], mode="lines", line={"color": NOMINAL, "width": 2})
    else:
        _draw_base(sketch, base, storeys)
    return sketch


def _draw_base(sketch: Sketch, base: FlexibleBase, storeys: int) -> None:
    """A footing in a pit. It sways against the wall, and rocks against the floor."""
    thickness, depth, edge, wall = _FOOTING * storeys, _PIT * storeys, 0.95, -2.2
    rocking, line = base.rocking or dict(base).get("rocking_y"), {"color": NOMINAL, "width": 2}
    floor = -thickness - (depth if rocking else thickness / 3)
    footing = {"mode": "lines", "line": line, "fill": "toself", "fillcolor": "rgba(128, 128, 128, 0.3)"}
    sketch.add([0, 0, -thickness, -thickness, 0], [-edge, edge, edge, -edge, -edge], **footing)
    if base.sway:
        sketch.add([thickness / 4, floor, floor], [wall, wall, 1.4], mode="lines", line=line)
        way, side = (0.0, wall + edge), (0.22 * thickness, 0.0)
        _symbols(sketch, "sway spring", _SPRING, [(-0.17 * thickness, -edge)], way, side)
        if _acts(base.sway.damping):
            _symbols(sketch, "sway dashpot", _DASHPOT, [(-0.83 * thickness, -edge)], way, side)
    else:
        sketch.add([floor, floor], [-1.4, 1.4], mode="lines", line=line)
    if rocking:
        way, side = (-depth, 0), (0, 0.15)
        _symbols(sketch, "rocking spring", _SPRING, [(-thickness, -0.8), (-thickness, 0.8)], way, side)
        if _acts(rocking.damping):
            _symbols(sketch, "rocking dashpot", _DASHPOT, [(-thickness, -0.3), (-thickness, 0.3)], way, side)
    else:
        rollers = {"symbol": "circle-open", "size": 6, "color": NOMINAL}
        sketch.add([(floor - thickness) / 2] * 2, [-0.6, 0.6], mode="markers", marker=rollers)


def _mark(sketch: Sketch, name: str, nodes: list[str], across: float, marker: dict[str, object]) -> None:
    if nodes:
        hover = {"text": [f"{plain(node)}: {name}" for node in nodes], "hoverinfo": "text"}
        style = {"name": name, "showlegend": False, "mode": "markers", "marker": {**marker, "color": NOMINAL}}
        sketch.add([sketch.places[node] for node in nodes], [across] * len(nodes), **style, **hover)


def _symbols(
    sketch: Sketch, name: str, strokes: Sequence[_Pair], starts: Sequence[_Pair], way: _Pair, side: _Pair
) -> None:
    """One at each of `starts`, which reaches as far as `way` and is as wide as `side` to either hand."""
    if starts:
        shape = np.array([*strokes, _GAP]) @ np.array([way, side])
        along, across = np.concatenate([shape + start for start in starts]).T
        style = {"name": name, "showlegend": False, "text": name, "hoverinfo": "text"}
        sketch.add(along, across, mode="lines", line={"color": NOMINAL, "width": 1.5}, **style)


def _acts(quantity: Real | None) -> bool:
    return quantity is not None and bool(quantity.names or quantity({}))
