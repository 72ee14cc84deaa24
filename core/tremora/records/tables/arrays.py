"""Makes a table of the named arrays in a MAT or NumPy file. Time runs along an array's longer side."""

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tremora.errors import InputError
from tremora.records.limits import check_channels, check_values
from tremora.records.series import NotARecordError, Reading
from tremora.records.tables.headings import Notes, split_unit
from tremora.records.tables.stamps import StampColumn
from tremora.records.tables.table import Column, Table
from tremora.records.tables.timing import is_time_column
from tremora.records.units import signal_unit
from tremora.settings import unknown

Array: TypeAlias = NDArray[Any]

# Shorter arrays are parameters or mode shapes, unless they are asked for by name.
_FEWEST_SAMPLES = 32
_STEP_NAME = re.compile(r"dt|delta_?t|time_?step", re.IGNORECASE)
_RATE_NAME = re.compile(r"fs|sampl(?:e|ing)_?(?:rate|freq(?:uency)?)", re.IGNORECASE)


def array_column(number: int, heading: str, values: Array) -> Column:
    name, unit = split_unit(heading)
    if values.dtype.kind != "M":
        return Column(number, values.astype(np.float64), name, unit)
    day = values[0].astype("datetime64[D]")
    stamps = StampColumn(None, int(day.astype(np.int64)), has_time=True, has_zone=True)
    return Column(number, (values - day) / np.timedelta64(1, "s"), name, stamps=stamps)


def array_table(variables: Mapping[str, Array], reading: Reading) -> Table:
    """Arrays of one length are the columns. A struct's fields are named `struct.field`, and a lone array ''."""
    reading.options_used |= {"layout"} if "" in variables else {"layout", "variable"}
    layout = reading.options.layout
    matrices = {
        name: _samples_down(np.squeeze(values), layout)
        for name, values in variables.items()
        if values.dtype.kind in "iufM" and values.size > 1 and np.squeeze(values).ndim <= 2
    }
    chosen = _chosen(matrices, variables, reading)
    check_channels(sum(matrices[name].shape[1] for name in chosen) - 1)
    check_values(sum(matrices[name].size for name in chosen))
    columns: list[Column] = []
    for name in chosen:
        short, matrix = name.rpartition(".")[2], matrices[name]
        for index in range(matrix.shape[1]):
            heading = f"{short}_{index + 1}" if short and matrix.shape[1] > 1 else short
            columns.append(array_column(len(columns) + 1, heading, matrix[:, index]))
    was_turned = any(np.squeeze(variables[name]).shape == matrices[name].shape[::-1] for name in chosen)
    return Table(columns, _notes(variables, reading), layout or ("rows" if was_turned else "columns"))


def _samples_down(values: Array, layout: str | None) -> Array:
    if values.ndim == 1 or layout == "wrapped":
        return values.reshape(-1, 1)
    return values.T if layout == "rows" or (layout is None and values.shape[0] < values.shape[1]) else values


def _chosen(matrices: Mapping[str, Array], variables: Mapping[str, Array], reading: Reading) -> list[str]:
    asked = reading.options.variable
    if asked is not None and "" not in variables:
        inside = [name for name in matrices if name == asked or name.startswith(f"{asked}.")]
        if not inside:
            raise InputError(unknown("array of real numbers", asked, matrices), "variable")
        length = max(len(matrices[name]) for name in inside)
        alike = [name for name in matrices if len(matrices[name]) == length]
        beside = [name for name in alike if name.rpartition(".")[0] == asked.rpartition(".")[0]]
        return [name for name in alike if name in inside or (name in beside and _is_clock(name, matrices[name]))]
    longest = max(map(len, matrices.values()), default=0)
    if longest < (2 if "" in variables else _FEWEST_SAMPLES):
        held = ", ".join(_described(name, values) for name, values in list(variables.items())[:12]) or "no arrays"
        raise NotARecordError(
            f"no time history was found; the file holds {held}. Save a vector or matrix of real numbers"
        )
    long_ones = [name for name, matrix in matrices.items() if len(matrix) >= min(_FEWEST_SAMPLES, longest)]
    if len({(len(matrices[name]), name.rpartition(".")[0]) for name in long_ones}) > 1:
        listed = ", ".join(_described(name, variables[name]) for name in long_ones[:20])
        raise InputError(f"the file holds several records; give `variable` to choose from: {listed}")
    # The clock comes first, as in any table.
    return sorted(long_ones, key=lambda name: not _is_clock(name, matrices[name]))


def _is_clock(name: str, matrix: Array) -> bool:
    column = array_column(1, name.rpartition(".")[2], matrix[:2000, 0])
    return matrix.shape[1] == 1 and (column.stamps is not None or is_time_column(column))


def _described(name: str, values: Array) -> str:
    kind = {"c": "complex ", "U": "text ", "b": "logical "}.get(values.dtype.kind, "")
    return f"{name or 'an array'} ({kind}{'×'.join(map(str, values.shape)) or 'scalar'})"


def _notes(variables: Mapping[str, Array], reading: Reading) -> Notes:
    """What variables such as `dt`, `fs` and `units` state, beside the chosen array or at the top."""
    steps, units, asked = {}, set(), reading.options.variable
    for name, values in variables.items():
        parent, _, short = name.rpartition(".")
        if values.size != 1 or (asked and parent and not f"{asked}.".startswith(f"{parent}.")):
            continue
        value = values.item()
        if isinstance(value, str) and short.lower() in ("unit", "units") and signal_unit(value):
            units.add(value)
        elif isinstance(value, int | float) and 1e-9 <= value <= 1e9:
            if _STEP_NAME.fullmatch(short):
                steps[name] = float(value)
            elif _RATE_NAME.fullmatch(short):
                steps[name] = 1 / value
    dt = min(steps.values()) if steps and max(steps.values()) <= 1.001 * min(steps.values()) else None
    if dt and reading.options.dt is None:
        reading.warn(f"the variable '{next(iter(steps))}' was taken to give a step of {dt:.6g} s")
    return Notes(dt, units.pop() if len(units) == 1 else None)
