"""Ground motion in one or two horizontal components."""

from collections.abc import Sequence
from dataclasses import dataclass

from tremora.arrays import Floats
from tremora.dynamics.response import Drive


@dataclass(frozen=True)
class TwoWayDrive(Drive):
    """`across` is the component a quarter turn anticlockwise from `values`, and has their shape."""

    across: Floats | None = None


def components_of(drive: Drive) -> list[Drive]:
    if isinstance(drive, TwoWayDrive) and drive.across is not None:
        return [Drive(values, drive.dt, drive.held) for values in (drive.values, drive.across)]
    return [drive]


def drive_of(components: Sequence[Floats], dt: float, held: bool = False) -> Drive:
    """From one or two components, each (batch or 1, steps)."""
    if len(components) == 1:
        return Drive(components[0], dt, held)
    return TwoWayDrive(components[0], dt, held, components[1])


def rows_of(drive: Drive, rows: slice) -> Drive:
    return drive_of([component.values[rows] for component in components_of(drive)], drive.dt, drive.held)
