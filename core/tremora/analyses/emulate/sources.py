"""Where the runs of a surrogate come from."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field, PrivateAttr

from tremora.analyses.context import Context
from tremora.analyses.emulate.experiments import MAX_RUNS, Design, least_runs, usual_runs
from tremora.analyses.emulate.tables import read_columns
from tremora.arrays import Floats
from tremora.attachments import Attachment
from tremora.errors import AnalysisError, InputError, inside
from tremora.events import Progress, Steps
from tremora.model.model import Model, Symbol
from tremora.model.system import System
from tremora.quantities import Batch, names_in
from tremora.settings import Settings

Columns: TypeAlias = dict[str, Floats]
ModelFunction: TypeAlias = Callable[..., Mapping[str, float]]
_Outputs: TypeAlias = Annotated[
    list[Symbol], Field(min_length=1, max_length=50, description="The names of the results of a run.")
]


class TableOfRuns(Settings):
    """Runs from any solver, such as a `plan` with its results filled in."""

    kind: Literal["table"] = "table"
    table: Attachment = Field(description="A text table with a column for each input and output, and a row per run.")
    outputs: _Outputs

    def check(self, model: Model, inputs: Sequence[str]) -> None:
        self._read(inputs)

    def collect(self, context: Context, inputs: Sequence[str]) -> Steps[Columns]:
        yield Progress(fraction=0, message="reading the runs")
        return self._read(inputs)

    def _read(self, inputs: Sequence[str]) -> Columns:
        with inside("table", ": "):
            columns = read_columns(self.table.source, [*inputs, *self.outputs], MAX_RUNS)
            # A repeated row would vouch for its twin in cross-validation.
            rows = np.sort(np.unique(np.column_stack(list(columns.values())), axis=0, return_index=True)[1])
            points = np.column_stack([columns[name] for name in inputs])
            if (count := len(np.unique(points, axis=0))) < (least := least_runs(len(inputs))):
                advice = f"give {least} at the least, and better {usual_runs(len(inputs))}"
                raise InputError(f"{count} different runs are too few for {len(inputs)} inputs; {advice}")
            if fixed := [name for name, values in columns.items() if not np.ptp(values)]:
                raise InputError(f"'{fixed[0]}' is the same in every run; leave it out of the inputs and outputs")
            if np.linalg.svd((points - points.mean(axis=0)) / points.std(axis=0))[1][-1] < 1e-3 * np.sqrt(len(points)):
                raise InputError("some inputs vary only together, so their effects cannot be told apart; use a `plan`")
        return {name: values[rows] for name, values in columns.items()}


class StructureRuns(Design):
    """Frequencies of the study's structure. Parameters that are not inputs stay at their nominal values."""

    kind: Literal["structure"] = "structure"
    frequencies: dict[Symbol, Annotated[int, Field(ge=1)]] = Field(
        min_length=1, max_length=50, description="A name for each output in Hz, with its mode from the lowest."
    )

    @property
    def outputs(self) -> list[str]:
        return list(self.frequencies)

    def check(self, model: Model, inputs: Sequence[str]) -> None:
        self.axes(model, inputs)
        structure = model.structure_with()
        if idle := [name for name in inputs if name not in names_in(structure)]:
            raise InputError(f"the structure does not depend on '{idle[0]}'; drop it from `inputs`")
        if not structure.mesh(Batch(model.nominal_values, 1)).superelement:
            self._system(model)

    def _system(self, model: Model) -> System:
        system = System(model, modes=max(self.frequencies.values()))
        available = system.frequencies_hz(system.nominal).shape[1]
        for name, mode in self.frequencies.items():
            if mode > available:
                raise InputError(f"the structure has {available} modes", f"frequencies.{name}")
        return system

    def collect(self, context: Context, inputs: Sequence[str]) -> Steps[Columns]:
        yield Progress(fraction=0, message="running the structure")
        system, columns = self._system(context.model), self.points(context.model, inputs, context.rng("plan"))

        def frequencies(batch: Batch, _rows: slice) -> Floats:
            return system.frequencies_hz(batch)[:, [mode - 1 for mode in self.frequencies.values()]]

        values, count = {**context.model.nominal_values, **columns}, len(columns[inputs[0]])
        outputs = context.runs.over(frequencies, values, count, np.nan, system.chunk())
        if context.runs.impossible:
            raise AnalysisError(f"some runs are impossible: {'; '.join(context.runs.faults)}; narrow these", "ranges")
        return columns | dict(zip(self.frequencies, outputs.T, strict=True))


class FunctionRuns(Design):
    """A Python function, which `study.with_function` hands over. This works in the library only."""

    kind: Literal["function"] = "function"
    outputs: _Outputs

    _function: ModelFunction | None = PrivateAttr(None)

    def calling(self, function: ModelFunction) -> "FunctionRuns":
        source = self.model_copy()
        source._function = function
        return source

    def require_function(self) -> ModelFunction:
        if self._function is None:
            raise InputError(
                "a study holds no code; in Python use `study.with_function`, and elsewhere a `table` of runs"
            )
        return self._function

    def check(self, model: Model, inputs: Sequence[str]) -> None:
        self.axes(model, inputs)

    def collect(self, context: Context, inputs: Sequence[str]) -> Steps[Columns]:
        function, columns = self.require_function(), self.points(context.model, inputs, context.rng("plan"))
        outputs = np.empty((len(columns[inputs[0]]), len(self.outputs)))
        for run in range(len(outputs)):
            yield Progress(fraction=run / len(outputs), message=f"run {run + 1} of {len(outputs)}")
            arguments = {name: float(values[run]) for name, values in columns.items()}
            returned = function(**arguments)
            try:
                outputs[run] = [returned[name] for name in self.outputs]
            except (KeyError, IndexError, TypeError, ValueError):
                outputs[run] = np.nan
            if not np.isfinite(outputs[run]).all():
                wanted = f"a dict with a finite number for each of: {', '.join(self.outputs)}"
                raise AnalysisError(f"at {arguments} the function gives {returned!r:.200}; it should give {wanted}")
            context.runs.count += 1
        return columns | dict(zip(self.outputs, outputs.T, strict=True))


Source: TypeAlias = Annotated[TableOfRuns | StructureRuns | FunctionRuns, Field(discriminator="kind")]
