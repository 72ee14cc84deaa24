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
    impossible: int = 0  # that had no result, apart from those that are `ruled_out`
    faults: list[str] = field(default_factory=list)
    ruled_out: int = 0  # that had no result in a likelihood
    unsolved: bool = False  # whether some had no result although their structure is possible

    def over(
        self,
        work: Callable[[Batch, slice], Floats],
        values: Values,
        count: int,
        otherwise: float,
        largest: int | None = 1024,
    ) -> Floats:
        """`work` for `count` samples, one row each. An impossible sample, or one that gives NaN, gets `otherwise`.

        Chunks of about the `largest` size go to all cores. With None, the batch stays whole.
        """

        def chunk(rows: slice) -> tuple[Floats, int, Batch]:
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
            return result, int(bad.sum()), batch

        chunks = [chunk(slice(0, count))] if largest is None else over_chunks(chunk, count, largest)
        results, impossible, batches = zip(*chunks, strict=True)
        ruled_out = sum(impossible) if otherwise == -np.inf else 0
        faults, unsolved = [fault for each in batches for fault in each.faults], any(each.unsolved for each in batches)
        self.add(Runs(count, sum(impossible) - ruled_out, faults, ruled_out, unsolved))
        return np.concatenate(results)

    def clear(self) -> None:
        """In place, since likelihoods hold on to this tally."""
        self.count, self.impossible, self.faults, self.ruled_out, self.unsolved = 0, 0, [], 0, False

    def add(self, other: "Runs") -> None:
        self.count += other.count
        self.impossible += other.impossible
        self.ruled_out += other.ruled_out
        self.unsolved |= other.unsolved
        self.faults = sorted({*self.faults, *other.faults})
