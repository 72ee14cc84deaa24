"""What every device has in common."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

from pydantic import Field, model_validator

from tremora.arrays import Weight
from tremora.mechanics.forms import Form
from tremora.mechanics.mesh import Link
from tremora.quantities import Batch
from tremora.references import PointName
from tremora.settings import Label, PlacedValueError, Settings


class BaseDevice(Settings):
    kind: str
    name: Label | None = Field(None, description="Lets a response refer to this device.")

    # Whether it acts in both directions of a plan, where the structure has two.
    biaxial: ClassVar[bool] = False

    @property
    def linear(self) -> bool:
        return True

    @property
    def yields(self) -> bool:
        """Whether it has a ductility."""
        return False

    @abstractmethod
    def ends(self) -> dict[str, str]:
        """The levels or nodes that it is fixed to, by their place in its settings."""

    def carried_mass(self, batch: Batch) -> Weight | None:
        """The mass that hangs on it, if it has only one end."""
        return None

    @abstractmethod
    def link(self, axes: Sequence[Form], batch: Batch) -> Link:
        """Its spring, dashpot and law, for these strokes."""


class Brace(BaseDevice):
    """A device between two points. Its stroke is the motion of the second less that of the first."""

    between: tuple[PointName, PointName] = Field(description="Two levels or nodes; 'ground' is the ground.")

    @model_validator(mode="after")
    def _join_two_points(self) -> Self:
        if self.between[0] == self.between[1]:
            raise PlacedValueError("name two different points", "between")
        return self

    def ends(self) -> dict[str, str]:
        return {"between[0]": self.between[0], "between[1]": self.between[1]}
