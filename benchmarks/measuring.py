"""Timing whole processes."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from typing import NamedTuple

PSIGRID = [sys.executable, "-m", "psigrid"]


class Measure(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of the largest single process."""
    output: str


def measure(command: Sequence[object], repeats: int = 1) -> Measure:
    """The fastest of `repeats` runs, by the wall clock."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
            start = time.perf_counter()
            process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=errors, env=environment)
            _, status, usage = os.wait4(process.pid, 0)
            seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
            output.seek(0)
            errors.seek(0)
            if process.returncode:
                raise SystemExit(f"{command} failed:\n{errors.read()}")
            runs.append(
                Measure(
                    seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output.read()
                )
            )
    return min(runs)


def print_rows(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for row in rows:
        cells = (
            f"{cell:.3g}"
            if isinstance(cell, float) and cell < 1000
            else f"{cell:.0f}"
            if isinstance(cell, float)
            else cell
            for cell in row
        )
        print("|", " | ".join(map(str, cells)), "|")
    print(flush=True)
