"""What a structure hands to the solvers: its matrices, and the weights that turn its coordinates into responses."""

from dataclasses import dataclass

from tremora.arrays import Floats


@dataclass(frozen=True)
class Gauge:
    """A linear measure of the motion relative to the ground.

    A rigid motion of the ground adds `ground` times itself to the absolute value: 1 for a point, 0 for a drift.
    """

    weights: Floats  # (batch or 1, coordinates)
    ground: Floats  # (batch or 1,)

    def __add__(self, other: "Gauge") -> "Gauge":
        return Gauge(self.weights + other.weights, self.ground + other.ground)

    def __sub__(self, other: "Gauge") -> "Gauge":
        return Gauge(self.weights - other.weights, self.ground - other.ground)

    def times(self, factor: Floats) -> "Gauge":
        return Gauge(self.weights * factor[:, None], self.ground * factor)


@dataclass(frozen=True)
class Frame:
    """The bare structure M ẍ + K x = −M r a(t), with lumped masses, for a batch of samples."""

    masses: Floats  # (batch, coordinates)
    stiffness: Floats  # (batch, coordinates, coordinates)
    influence: Floats  # r, (batch or 1, coordinates)
    # Displacements that are not coordinates, in terms of those that are: (batch or 1, all, coordinates).
    recovery: Floats
