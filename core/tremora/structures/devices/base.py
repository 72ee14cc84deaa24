"""What every device has in common."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from pydantic import Field, model_validator

from tremora.arrays import Floats
from tremora.dynamics.nonlinear.laws import Law
from tremora.quantities import Batch
from tremora.settings import Label, PlacedValueError, Settings


@dataclass(frozen=True)
class Link:
    """A spring and a dashpot side by side, each (batch,). With a `mass`, that mass hangs on their free end.

    With a `law`, the stiffness is that at rest, and the law's share of it follows the law.
    """

    stiffness: Floats
    damping: Floats
    mass: Floats | None = None
    law: Law | None = None
    yield_stroke: Floats | None = None

    @property
    def linear_stiffness(self) -> Floats:
        return self.stiffness if self.law is None else self.stiffness - self.law.stiffness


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

    @abstractmethod
    def link(self, batch: Batch) -> Link: ...


class Brace(BaseDevice):
    """A device between two points. Its stroke is the motion of the second less that of the first."""

    between: tuple[Label, Label] = Field(description="Two levels or nodes; 'ground' is the ground.")

    @model_validator(mode="after")
    def _join_two_points(self) -> Self:
        if self.between[0] == self.between[1]:
            raise PlacedValueError("name two different points", "between")
        return self

    def ends(self) -> dict[str, str]:
        return {"between[0]": self.between[0], "between[1]": self.between[1]}
