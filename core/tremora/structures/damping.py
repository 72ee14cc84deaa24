"""Damping of the bare structure. All of it is classical, so it is one coefficient c = 2 ζ ω per mode."""

from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field

from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.quantities import Batch, DampingRatio
from tremora.settings import OneOrMany, Settings


class _Damping(Settings):
    @property
    def highest_mode(self) -> int:
        """Of those whose frequencies set it."""
        return 1


class NoDamping(_Damping):
    """Only devices dissipate energy."""

    kind: Literal["none"] = "none"

    def check(self, modes: int) -> None:
        """Any structure can be undamped."""

    def coefficients(self, rates: Floats, batch: Batch) -> Floats:
        return np.zeros_like(rates)


class ModalDamping(_Damping):
    """A share of critical damping in each mode."""

    kind: Literal["modal"] = "modal"
    ratio: OneOrMany[DampingRatio] = Field(description="One ratio for all modes, or one for each, from the lowest.")

    def check(self, modes: int) -> None:
        if isinstance(self.ratio, list) and len(self.ratio) != modes:
            raise InputError(
                f"there are {len(self.ratio)} ratios for {modes} modes; give one for each, or a single number", "ratio"
            )

    def coefficients(self, rates: Floats, batch: Batch) -> Floats:
        ratios = batch.stack(self.ratio if isinstance(self.ratio, list) else [self.ratio])
        # Modes beyond those that `matrices` count as theirs take the last ratio.
        return 2 * rates * ratios.take(np.arange(rates.shape[1]), axis=1, mode="clip")


class RayleighDamping(_Damping):
    """C = a M + b K, with a and b set so that two modes have the given ratio."""

    kind: Literal["rayleigh"] = "rayleigh"
    ratio: OneOrMany[DampingRatio] = Field(description="One ratio for both modes, or one for each.")
    modes: tuple[Annotated[int, Field(ge=1)], Annotated[int, Field(ge=1)]] = Field(
        (1, 2), description="The two modes, counted from 1."
    )

    @property
    def highest_mode(self) -> int:
        return max(self.modes)

    def check(self, modes: int) -> None:
        if self.modes[0] == self.modes[1] or max(self.modes) > modes:
            raise InputError(f"name two different modes from 1 to {modes}, or use modal damping", "modes")
        if isinstance(self.ratio, list) and len(self.ratio) != 2:
            raise InputError("give one ratio, or two", "ratio")

    def coefficients(self, rates: Floats, batch: Batch) -> Floats:
        ratios = batch.stack(self.ratio if isinstance(self.ratio, list) else [self.ratio, self.ratio])
        one, two = rates[:, self.modes[0] - 1], rates[:, self.modes[1] - 1]
        # In this form equal ratios stay exact where the two frequencies coincide.
        unequal = np.divide(ratios[:, 1] - ratios[:, 0], two - one, out=np.zeros(len(one)), where=two != one)
        of_stiffness = 2 * (ratios[:, 0] + two * unequal) / np.maximum(one + two, 1e-300)
        of_mass = 2 * ratios[:, 0] * one - of_stiffness * one**2
        coefficients: Floats = of_mass[:, None] + of_stiffness[:, None] * rates**2
        negative = (coefficients < -1e-12 * rates).any(axis=1)
        batch.reject(negative, "the two Rayleigh ratios give another mode negative damping")
        return np.abs(coefficients)


Damping: TypeAlias = Annotated[ModalDamping | RayleighDamping | NoDamping, Field(discriminator="kind")]
