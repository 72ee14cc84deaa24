"""Imports a large CSV file with `read_record` and with `pandas.read_csv`, and compares time and memory.

usage: python benchmarks/csv_import.py [--megabytes 100] [--repeats 3]

Each import runs in a fresh process, with both parsers already loaded. Memory is the growth of that process's peak
resident size, and includes the original bytes, which a record is hashed from. Linux and macOS only.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tremora.records import SourceFile, read_record
from tremora.records.tables.cells import Dialect
from tremora.records.tables.scanning import scan

MAX_TIME_RATIO, MAX_MEMORY_RATIO = 2.0, 4.0
ROWS_AT_ONCE = 20_000
# Channels, and whether the clock is a date and time.
TABLES = {"8 channels": (8, False), "32 channels": (32, False), "1 channel": (1, False), "8, date-times": (8, True)}


def write_table(path: Path, size: int, channels: int, dated: bool) -> int:
    generator, rows = np.random.default_rng(0), 0
    row = "%s" + ",%.6f" * channels + "\n"
    with path.open("w") as file:
        file.write(",".join(["time" if dated else "time [s]", *(f"a{n} [g]" for n in range(channels))]) + "\n")
        while file.tell() < size:
            milliseconds = 5 * np.arange(rows, rows + ROWS_AT_ONCE)
            times = (np.datetime64("2024-05-17T09:00", "ms") + milliseconds if dated else milliseconds / 1000).astype(
                str
            )
            values = generator.normal(scale=0.05, size=(channels, ROWS_AT_ONCE)).tolist()
            file.writelines(row % cells for cells in zip(times, *values, strict=True))
            rows += ROWS_AT_ONCE
    return rows


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(reader: str, path: str) -> dict[str, float]:
    # A service loads the compiled parser once, as it loads pandas once.
    read_record(SourceFile("start", b"t,a\n0,1\n0.1,2\n"))
    scan(b"1\n", Dialect(",", "."), 1, [0], {}, np.empty((1, 1)), 0)
    before, start = peak_bytes(), time.perf_counter()
    rows = len(pd.read_csv(path) if reader == "pandas" else read_record(path).channels[0].values)
    return {"seconds": time.perf_counter() - start, "bytes": peak_bytes() - before, "rows": rows}


def in_fresh_process(reader: str, path: Path) -> dict[str, float]:
    command = [sys.executable, __file__, "--measure", reader, str(path)]
    return dict(json.loads(subprocess.run(command, capture_output=True, check=True).stdout))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(measure(*arguments.measure)))
        return 0
    print(f"{'table':15} {'MB':>5} {'pandas s':>9} {'Tremora s':>10} {'ratio':>6} {'peak MB':>8} {'× file':>7}")
    passed = True
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, (channels, dated) in TABLES.items():
            rows, size = write_table(path, arguments.megabytes * 10**6, channels, dated), path.stat().st_size
            runs = [[in_fresh_process(each, path) for each in ("pandas", "tremora")] for _ in range(arguments.repeats)]
            theirs, ours = (min(run[side]["seconds"] for run in runs) for side in (0, 1))
            memory = max(run[1]["bytes"] for run in runs)
            passed &= ours <= MAX_TIME_RATIO * theirs and memory <= MAX_MEMORY_RATIO * size
            passed &= all(side["rows"] == rows for run in runs for side in run)
            print(
                f"{name:15} {size / 1e6:5.0f} {theirs:9.2f} {ours:10.2f} {ours / theirs:6.2f} "
                f"{memory / 1e6:8.0f} {memory / size:7.1f}"
            )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
