"""What an update needs from each kind of data."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType

from pydantic import Field

from tremora.analyses.context import Context
from tremora.arrays import Floats, Indices
from tremora.quantities import Batch
from tremora.results import Data, Series


class ChannelFit(Data):
    """One measured channel against the best model. Long traces are thinned to their extremes."""

    response: str
    channel: str
    unit: str
    relative_error: float = Field(description="The root mean square of the residual over that of the measurement.")
    error_std: float = Field(description="Of the prediction error, less what its own past foretells.")
    autocorrelation: float = Field(description="Of the prediction error, at a lag of one step.")
    times: Series
    measured: Series
    predicted: Series


class Observation(ABC):
    """Data that is ready to be compared with a batch of models."""

    names: set[str]  # that its predictions depend on
    digest: str  # identifies the measured numbers
    # For series: the samples that it takes from each, by a digest of the whole series.
    spans: Mapping[str, tuple[int, int]] = MappingProxyType({})

    @property
    @abstractmethod
    def chunk(self) -> int:
        """How many samples to take at once."""

    @abstractmethod
    def log_likelihood(self, batch: Batch) -> Floats: ...

    @abstractmethod
    def assess(self, best: Batch, context: Context) -> list[ChannelFit]:
        """Notes how well the best model fits."""

    def repeats(self, other: "Observation") -> bool:
        """Whether the two share measured numbers. Windows that only meet at one sample do not."""
        shared = [(self.spans[key], other.spans[key]) for key in self.spans.keys() & other.spans.keys()]
        return self.digest == other.digest or any(min(a[1], b[1]) - max(a[0], b[0]) > 1 for a, b in shared)

    def errors(self, sample: Batch, best: Batch) -> tuple[Floats, Indices] | None:
        """For long series: a sample's errors in the best model's standard deviations, and the stretch of each."""
        return None
