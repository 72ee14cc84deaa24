"""What a reader is given, and what it hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.records.channel import Clock
from tremora.records.options import ReadOptions
from tremora.records.tables.table import Table
from tremora.records.text import Document


class NotARecordError(InputError):
    """A sound file that holds no time history. In an archive it is passed over."""


@dataclass(eq=False)
class Series:
    """A channel as its file has it: in the file's unit, with a step `dt`, or `times` in seconds, or neither.

    `clock` gives the moment of the first sample. A `quantity` without a unit is what the file or the name says that
    the sensor measures. `digitised` times were picked from a trace on film, so a long step is no gap.
    """

    name: str
    values: Floats
    unit: str | None = None
    dt: float | None = None
    times: Floats | None = None
    clock: Clock = field(default_factory=Clock)
    quantity: str | None = None
    digitised: bool = False
    has_gaps: bool = False
    unitless_time_column: str | None = None
    why_no_unit: str | None = None
    number: int | None = None
    source: str = ""
    station: str | None = None
    location: str | None = None
    orientation: str | None = None
    station_channel: int | None = None
    event_time: datetime | None = None


@dataclass
class Reading:
    """The state of reading one record. `documents` are all its files, for formats that keep metadata apart."""

    options: ReadOptions
    documents: Sequence[Document] = ()
    warnings: list[str] = field(default_factory=list)
    options_used: set[str] = field(default_factory=set)
    place: str = ""

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.place}: {message}" if self.place else message)


@dataclass(frozen=True)
class Format:
    """A reader. `recognises` looks at the start of a file and never raises; `read` raises `InputError`.

    A format that holds a plain `table` can be previewed, and its clock and layout corrected.
    """

    name: str
    recognises: Callable[[Document], bool]
    read: Callable[[Document, Reading], list[Series]]
    table: Callable[[Document, Reading], Table] | None = None
