"""A structure over time: its frequencies, parameters and reliability at each date, against a baseline."""

from datetime import datetime

from pydantic import Field

from tremora.results import Data, Level


class ParameterPoint(Data):
    mean: float
    low: float = Field(description="The 5 % quantile.")
    high: float = Field(description="The 95 % quantile.")
    informed: bool = Field(description="Whether the data say anything about it. If not, these numbers are the prior's.")
    loss_probability: float | None = Field(
        description="That it is below the baseline's value by more than the share. None where they cannot be compared."
    )


class LimitPoint(Data):
    state: str
    pf: float | None
    beta: float | None
    upper_bound: bool = Field(description="Whether no failure was found, so that the true index is above `beta`.")
    target_beta: float | None
    meets_target: bool | None = Field(description="None without a target, or if the estimate cannot tell.")
    crossed: bool = Field(
        description="Whether the target is missed here, and was not at the last date that could tell."
    )


class TimelinePoint(Data):
    """One assessment. On the service, `id` is that of its job, and `label` names its records."""

    id: str
    date: datetime
    label: str
    level: Level = Field(description="The worst verdict among the results used.")
    outdated: bool
    frequencies_hz: list[float]
    frequencies_std_hz: list[float]
    parameters: dict[str, ParameterPoint]
    limits: dict[str, LimitPoint]


class Timeline(Data):
    share: float
    baseline: str | None = Field(description="The id of the point that losses are counted from.")
    points: list[TimelinePoint] = Field(description="From the earliest.")
    alerts: list[str] = Field(description="Missed targets and likely losses at the latest date, in plain words.")
    warnings: list[str]
