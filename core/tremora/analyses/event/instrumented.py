"""The settings that say which channels recorded an event, and the checks on them."""

from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from tremora.analyses.base import BaseAnalysis
from tremora.analyses.context import Context
from tremora.analyses.event.equations import ROUNDING, Equations, assembly_of
from tremora.analyses.event.recording import Recording, is_noise, read_recording
from tremora.analyses.event.scope import check_devices, judge_direction
from tremora.analyses.measurements import Window, check_channels
from tremora.analyses.update.time_history import WhiteError
from tremora.arrays import Floats
from tremora.errors import InputError, inside
from tremora.model.model import Model
from tremora.quantities import Batch
from tremora.records import Record
from tremora.settings import PlacedValueError
from tremora.structures.building_3d import Building3D


class Instrumented(BaseAnalysis):
    ground: str | None = Field(None, description="The channel of the ground's acceleration, if it was measured.")
    ground_across: str | None = Field(None, description="For a 3D building: the channel of the second component.")
    measured: dict[str, str] = Field(min_length=1, description="The channel of each measured response.")
    error: WhiteError = Field(WhiteError(), description="The noise of the sensors, in the unit of each response.")
    window: Window | None = Field(None, description="The part to use. By default, all that the channels share.")

    @model_validator(mode="after")
    def _state_every_sensor(self) -> Self:
        if isinstance(self.error.std, dict) and self.error.std.keys() != self.measured.keys():
            raise PlacedValueError(f"give one for each of: {', '.join(self.measured)}", "error.std")
        return self

    @property
    def stated_stds(self) -> Floats | None:
        if (std := self.error.std) is None:
            return None
        return np.array([std[name] if isinstance(std, dict) else std for name in self.measured], dtype=np.float64)

    def check(self, model: Model) -> None:
        check_channels(model, self.ground, self.measured, self.ground_across)
        check_devices(model)

    def check_records(self, model: Model, records: Mapping[str, Record]) -> None:
        check_sensors(model, self.recording(model, records))

    def recording(self, model: Model, records: Mapping[str, Record]) -> Recording:
        return read_recording(model, records, self.ground, self.measured, self.window, self.ground_across)

    def judge_direction(self, context: Context, responses: Iterable[str] = ()) -> None:
        judge_direction(context, self.ground, self.ground_across, [*self.measured, *responses])


def check_sensors(model: Model, recording: Recording) -> None:
    """Each sensor moves with the structure, or else gives a ground motion that is not known otherwise."""
    batch, names = Batch(model.nominal_values, 1), list(recording.channels)
    assembly = assembly_of(model, batch)
    for name in names:
        with inside(f"measured.{name}"):
            assembly.output(model.response(name))
    equations = Equations.of(assembly, [model.response(name) for name in names], recording.components)
    if batch.faults:
        raise InputError(batch.faults[0])
    one_way = isinstance(model.structure, Building3D) and recording.components == 1
    two_way = "add the ground's second component, " * one_way
    covariance = equations.shaken(recording.dt)
    greatest = np.square(equations.outputs[0]).sum(axis=1) * np.trace(covariance)
    for row, variance in enumerate(equations.sensed(covariance, len(names))):
        on_ground = recording.ground is None and equations.direct[0, row].any()
        if not variance > ROUNDING**2 * greatest[row] and not on_ground:
            raise InputError(
                f"this sensor observes nothing: in the model, '{names[row]}' does not respond to the structure's "
                f"motion; correct the response's `at` and `quantity`, {two_way}or leave the sensor out",
                f"measured.{names[row]}",
            )
        if not on_ground and is_noise(recording.measured[row], recording.window):
            raise InputError(
                f"this sensor observes nothing: '{recording.channels[names[row]]}' holds steady white noise and no "
                "trace of shaking; choose another channel, or leave the sensor out",
                f"measured.{names[row]}",
            )
