"""The time from `tremora run` to its result, with a cold and a warm cache of compiled kernels.

usage: python -m benchmarks.start_up
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.rare_failure import study


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.json"
        path.write_text(json.dumps(study(kind="auto", target_cov=0.02)))
        command = [Path(sys.executable).with_name("tremora"), "run", path, "--json"]
        for label in ("cold", "warm", "warm"):
            started = time.perf_counter()
            subprocess.run(command, env={**os.environ, "TREMORA_CACHE_DIR": folder}, capture_output=True, check=True)
            print(f"{label}: {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    main()
