"""The settings that say which channels recorded an event."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from tremora.analyses.base import BaseAnalysis
from tremora.analyses.event.equations import check_sensors
from tremora.analyses.event.recording import Recording, read_recording
from tremora.analyses.event.scope import check_devices
from tremora.analyses.measurements import Window, check_channels
from tremora.analyses.updating.time_history import WhiteError
from tremora.arrays import Floats
from tremora.model.model import Model
from tremora.records import Record
from tremora.settings import PlacedValueError


class Instrumented(BaseAnalysis):
    ground: str | None = Field(None, description="The channel of the ground's acceleration, if it was measured.")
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
        check_channels(model, self.ground, self.measured)
        check_devices(model)

    def check_records(self, model: Model, records: Mapping[str, Record]) -> None:
        check_sensors(model, self.recording(model, records))

    def recording(self, model: Model, records: Mapping[str, Record]) -> Recording:
        return read_recording(model, records, self.ground, self.measured, self.window)
