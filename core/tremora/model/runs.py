"""Runs the model over a batch on all cores, and keeps count."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tremora.arrays import Floats, Values
from tremora.quantities import Batch
from tremora.threads import over_chunks

_NOT_A_NUMBER = "the model gave no finite result"


@dataclass
class Runs:
    count: int = 0
    impossible: int = 0  # apart from those that a likelihood rules out
    faults: list[str] = field(default_factory=list)

    def over(
        self, work: Callable[[Batch, slice], Floats], values: Values, count: int, otherwise: float, largest: int = 1024
    ) -> Floats:
        """`work` for `count` samples, one row each. An impossible sample, or one that gives NaN, gets `otherwise`."""

        def chunk(rows: slice) -> tuple[Floats, int, list[str]]:
            batch = Batch.of_rows(values, rows)
            with np.errstate(all="ignore"):
                result = work(batch, rows)
            result = np.broadcast_to(result, (rows.stop - rows.start, *result.shape[1:]))
            undefined = np.isnan(result).reshape(len(result), -1).any(axis=1)
            batch.reject(undefined, _NOT_A_NUMBER)
            bad = undefined | ~batch.valid
            if bad.any():
                result = result.copy()
                result[bad] = otherwise
            return result, int(bad.sum()), batch.faults

        results, impossible, faults = zip(*over_chunks(chunk, count, largest), strict=True)
        counted = 0 if otherwise == -np.inf else sum(impossible)
        self.add(Runs(count, counted, [fault for listed in faults for fault in listed]))
        return np.concatenate(results)

    def add(self, other: "Runs") -> None:
        self.count += other.count
        self.impossible += other.impossible
        self.faults = sorted({*self.faults, *other.faults})
