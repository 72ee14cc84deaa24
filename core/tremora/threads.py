"""Spreads a batch over the cores.

Kernels are serial and release the GIL, so plain threads scale, and they work inside forked workers. Chunks start at
multiples of `LANES`, so every sample has the same neighbours, and the same rounding, for any number of threads.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numpy as np
from llvmlite.binding import get_host_cpu_features

from tremora.arrays import Floats
from tremora.errors import InputError

# Two vector registers for each value: fewer leave the processor waiting, and more spill to memory.
LANES = 16 if get_host_cpu_features().get("avx512f") else 8
# Chunks of up to this many samples are the same for any number of threads.
FIXED_CHUNK = 64
_NORMALS_PER_STREAM = 2**16
_THREAD_NAME = "tremora-batch"

_Task = TypeVar("_Task")
_Part = TypeVar("_Part")


def thread_count() -> int:
    """`TREMORA_THREADS`, or else every core that this process may use."""
    if wanted := os.environ.get("TREMORA_THREADS"):
        if not wanted.isdecimal() or int(wanted) < 1:
            raise InputError(f"'{wanted}' is not a number of threads; use 1 or more", "TREMORA_THREADS")
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def over_chunks(work: Callable[[slice], _Part], count: int, largest: int = 1024) -> list[_Part]:
    """`work` on consecutive slices of `range(count)`, each of at most about `largest` samples."""
    threads = thread_count()
    share = min(largest, max(FIXED_CHUNK, -(-count // threads)))
    size = max(1, -(-share // LANES)) * LANES
    chunks = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    return in_parallel(work, chunks)


def standard_normals(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    """Random numbers from all cores, in blocks of a fixed size, so that they too do not depend on the threads."""
    if rows * columns < 2 * _NORMALS_PER_STREAM:
        return rng.standard_normal((rows, columns))
    numbers = np.empty(rows * columns)
    starts = range(0, len(numbers), _NORMALS_PER_STREAM)
    seeds = rng.integers(2**63, size=len(starts))

    def fill(block: int) -> None:
        stream = np.random.Generator(np.random.SFC64(seeds[block]))
        stream.standard_normal(out=numbers[starts[block] : starts[block] + _NORMALS_PER_STREAM])

    in_parallel(fill, range(len(starts)))
    return numbers.reshape(rows, columns)


def in_parallel(work: Callable[[_Task], _Part], tasks: Sequence[_Task]) -> list[_Part]:
    """The results in order. NumPy and the kernels release the GIL for large arrays."""
    # A task that waited for its own pool could wait for ever.
    if thread_count() == 1 or len(tasks) <= 1 or threading.current_thread().name.startswith(_THREAD_NAME):
        return [work(task) for task in tasks]
    return list(_pool(os.getpid(), thread_count()).map(work, tasks))


@cache
def _pool(_process: int, threads: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(threads, thread_name_prefix=_THREAD_NAME)
