"""A building's foundation on soil that gives."""

from typing import Self

from pydantic import Field, model_validator

from tremora.errors import InputError
from tremora.mechanics.forms import Form
from tremora.mechanics.mesh import Frame, Link, Mesh
from tremora.quantities import NonNegative, Positive, Stiffness
from tremora.settings import Settings
from tremora.structures.responses import Quantity

OF_FOUNDATIONS: tuple[Quantity, ...] = ("spring_stretch", "spring_force", "spring_moment")


class Sway(Settings):
    """The foundation slides against a spring and a dashpot."""

    stiffness: Stiffness = Field(description="In N/m.")
    damping: NonNegative = Field(NonNegative(0), description="Of the dashpot, in N·s/m.")
    mass: Positive = Field(description="Of the foundation, in kg.")


class Rocking(Settings):
    """The foundation tilts against a spring and a dashpot."""

    stiffness: Stiffness = Field(description="In N·m/rad.")
    damping: NonNegative = Field(NonNegative(0), description="Of the dashpot, in N·m·s/rad.")
    inertia: Positive = Field(description="Of the foundation about the axis that it tilts on, in kg·m².")


class FlexibleBase(Settings):
    """Springs and dashpots between the ground and level 0. What is left out is rigid."""

    sway: Sway | None = None
    rocking: Rocking | None = None

    @model_validator(mode="after")
    def _give_somehow(self) -> Self:
        if not any(dict(self).values()):
            raise ValueError("give `sway` or `rocking`, or leave `base` out for a rigid one")
        return self


def add_soil_spring(mesh: Mesh, direction: str, soil: Sway | Rocking | None) -> Form:
    """Lets the foundation move against the frame in this `direction`, and returns that motion."""
    if soil is None:
        return Form()
    motion, weight = mesh.new_freedom(), mesh.batch.weight
    inertia = soil.mass if isinstance(soil, Sway) else soil.inertia
    mesh.masses.append((motion + Form.of(Frame(direction)), weight(inertia)))
    mesh.springs[direction] = Link([motion], weight(soil.stiffness))
    if soil.damping.names or soil.damping({}):
        mesh.links[direction] = Link([motion], damping=weight(soil.damping))
    return motion


def base_motion(mesh: Mesh, direction: str) -> Form:
    return mesh.springs[direction].stroke() if direction in mesh.springs else Form()


def measure_soil_spring(mesh: Mesh, quantity: Quantity, sway: str, rocking: str) -> Form:
    """One of `OF_FOUNDATIONS`, for the directions of one plane. A force is that of the spring without its dashpot."""
    key, direction = ("rocking", rocking) if quantity == "spring_moment" else ("sway", sway)
    if direction not in mesh.springs:
        raise InputError(f"the base is rigid here, so it has no {quantity}; give the structure `base.{key}`")
    return mesh.springs[direction].stroke() if quantity == "spring_stretch" else mesh.springs[direction].force()
