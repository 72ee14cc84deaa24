"""What tracking finds, as plain data."""

from typing import Self

from pydantic import Field

from tremora.analyses.update.observations import ChannelFit
from tremora.arrays import Floats
from tremora.results import Cell, Data, Series, Table, columns_table


class Moment(Data):
    """A parameter at one time, in s."""

    time: float
    mean: float
    std: float


class Band(Data):
    """Against time: the median, and the ends of the 95 % band."""

    median: Series
    low: Series
    high: Series

    @classmethod
    def of(cls, rows: Floats) -> Self:
        return cls(median=rows[0], low=rows[1], high=rows[2])


class Loss(Data):
    """Of the stiffness at the start of the record, as a share. A gain is negative."""

    final: float
    low: float = Field(description="With `high`, the 95 % band of the final loss.")
    high: float
    probability: float = Field(description="That the final loss is above the threshold.")
    greatest: float
    greatest_probability: float = Field(description="That the greatest loss is above the threshold.")
    time: float = Field(description="Of the greatest loss, in s.")
    remaining: Band = Field(description="The stiffness over that at the start.")


class Tracks(Data):
    initial: dict[str, Moment]
    final: dict[str, Moment]
    lowest: dict[str, Moment]
    times: Series
    histories: dict[str, Band]
    damping_factor: Band | None = Field(description="On the structure's damping, where no parameter sets that.")
    loss_threshold: float
    losses: dict[str, Loss] = Field(description="For each parameter that sets a stiffness.")
    alarms: list[str] = Field(description="The parameters whose stiffness clearly fell by more than the threshold.")
    fits: list[ChannelFit] = Field(description="Each channel against its prediction from the step before.")

    def stiffness_sentence(self) -> str:
        def said(name: str) -> str:
            loss = self.losses[name]
            if loss.greatest > 1.5 * loss.final and loss.probability < 0.5:
                return f"{name} by {loss.greatest:.0%} at {loss.time:.3g} s, and recovered"
            return f"{name} by {loss.final:.0%} ({loss.low:.0%} to {loss.high:.0%})"

        if not self.losses:
            return "No parameter sets a stiffness, so none was followed."
        if self.alarms:
            return f"Stiffness fell during the event: {'; '.join(map(said, self.alarms))}."
        sentence = f"No loss of stiffness above {self.loss_threshold:.0%} was found during the event"
        open_ones = [name for name, loss in self.losses.items() if loss.high > self.loss_threshold]
        return (
            f"{sentence}, but the record cannot rule one out for {', '.join(open_ones)}."
            if open_ones
            else f"{sentence}."
        )

    def track_tables(self) -> list[Table]:
        values: list[list[Cell]] = [
            [name, self.initial[name].mean, final.mean, final.std, self.lowest[name].mean, self.lowest[name].time]
            for name, final in self.final.items()
        ]
        losses: list[list[Cell]] = [
            [name, *(round(100 * share, 1) for share in (each.final, each.low, each.high, each.greatest)), alarm]
            for name, each in self.losses.items()
            for alarm in ["yes" if name in self.alarms else "no"]
        ]
        fits: list[list[Cell]] = [[fit.response, fit.channel, 100 * fit.relative_error] for fit in self.fits]
        tables = {
            "Loss of stiffness (%)": (["Parameter", "Final", "2.5 %", "97.5 %", "Greatest", "Alarm"], losses),
            "Parameters in the event": (["Parameter", "Initial", "Final", "Std", "Lowest", "At (s)"], values),
            "Fit": (["Response", "Channel", "Unexplained (%)"], fits),
        }
        return [Table(title=title, columns=columns, rows=rows) for title, (columns, rows) in tables.items() if rows]

    def track_exports(self) -> dict[str, Table]:
        bands = self.histories | ({"damping factor": self.damping_factor} if self.damping_factor else {})
        columns = {f"{name} {part}": values for name, band in bands.items() for part, values in band}
        return {"tracks": columns_table("Parameters against time", {"time (s)": self.times, **columns})}
