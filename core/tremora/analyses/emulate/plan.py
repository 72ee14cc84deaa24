"""A Latin hypercube of runs for the engineer's own solver."""

from typing import Literal

from pydantic import Field

from tremora.analyses.base import BaseAnalysis
from tremora.analyses.context import Context
from tremora.analyses.emulate.experiments import Axis, Design, Inputs, input_names
from tremora.events import Progress, Steps
from tremora.model.model import Model
from tremora.results import BaseResult, Cell, Series, Summary, Table, columns_table


class PlanResult(BaseResult):
    kind: Literal["plan"] = "plan"
    inputs: dict[str, Axis]
    runs: dict[str, Series] = Field(description="The value of each input in each run.")

    def summary(self) -> Summary:
        plan = self.exports()["plan"]
        rows: list[list[Cell]] = [[name, axis.low, axis.high] for name, axis in self.inputs.items()]
        return Summary(
            headline=f"Run your model at these {len(plan.rows)} points, add a column for each result to the exported "
            "plan, and give that table to a `surrogate`.",
            tables=[Table(title="Ranges", columns=["Input", "Low", "High"], rows=rows)],
        )

    def exports(self) -> dict[str, Table]:
        return {"plan": columns_table("Plan", self.runs)}


class Plan(BaseAnalysis, Design):
    """Chooses well-spread values of the inputs, at which to run a model in any other program."""

    kind: Literal["plan"] = "plan"
    inputs: Inputs

    def check(self, model: Model) -> None:
        self.axes(model, input_names(self.inputs))

    def run(self, context: Context) -> Steps[PlanResult]:
        yield Progress(fraction=0.1, message="spreading the runs")
        names = input_names(self.inputs)
        return PlanResult(inputs=self.axes(context.model, names), runs=self.points(context.model, names, context.rng()))
