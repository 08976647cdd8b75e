"""How the time and memory of reading a case grow with its size.

    python benchmarks/reading.py [CASE ...]

Reads ladder networks of 2,000 to 32,000 buses in each text format. Then reads each CASE, beside a baseline
that only turns the words of the same file into numbers.
"""

import contextlib
import logging
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import psigrid

SIZES = (2_000, 8_000, 32_000)


def ladder(buses: int) -> list[tuple[int, int]]:
    return [(bus, bus + 2) for bus in range(1, buses - 1)] + [(bus, bus + 1) for bus in range(1, buses, 2)]


def matpower(buses: int) -> str:
    rows = ["mpc.baseMVA = 100;", "mpc.bus = ["]
    rows += [f"{bus} 2 1.5 0.2 0 0 1 1.01 -3.2 220 1 1.1 0.9;" for bus in range(1, buses + 1)]
    rows += ["];", "mpc.gen = ["]
    rows += [f"{bus} 15 0 99 -99 1 100 1 50 0;" for bus in range(1, buses, 10)]
    rows += ["];", "mpc.branch = ["]
    rows += [f"{start} {end} 0.001 0.02 0 500 0 0 0 0 1 -360 360;" for start, end in ladder(buses)]
    return "\n".join([*rows, "];"])


def psse(buses: int) -> str:
    rows = ["0, 100, 33, 0, 1, 50", "", ""]
    rows += [f"{bus},'B',220,2,1,1,1,1.01,-3.2" for bus in range(1, buses + 1)] + ["0"]
    rows += [f"{bus},'1',1,1,1,1.5,0.2,0,0,0,0,1,1" for bus in range(1, buses + 1)] + ["0", "0"]
    rows += [f"{bus},'1',15,0,99,-99,1,0,100,0,0.2,0,0,1,1" for bus in range(1, buses, 10)] + ["0"]
    rows += [f"{start},{end},'1',0.001,0.02,0,500,0,0,0,0,0,0,1" for start, end in ladder(buses)]
    return "\n".join([*rows, "0", "0", "Q"])


def seconds(work: Callable[[], object], repeats: int = 2) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def bare_numbers(path: Path) -> None:
    for word in path.read_text("latin-1").replace(";", " ").replace(",", " ").split():
        with contextlib.suppress(ValueError):
            float(word)


def write(path: Path, buses: int) -> None:
    if path.suffix == ".json":
        write(path.with_suffix(".m"), buses)
        psigrid.convert(path.with_suffix(".m"), path)
    else:
        path.write_text(matpower(buses) if path.suffix == ".m" else psse(buses))


def main(cases: list[Path]) -> None:
    logging.disable()
    print("format   buses  seconds  peak MB   time/bus  memory/bus  (over the smallest)")
    with tempfile.TemporaryDirectory() as folder:
        for suffix in (".m", ".raw", ".json"):
            first = None
            for buses in SIZES:
                write(path := Path(folder, f"ladder{buses}{suffix}"), buses)
                taken, peak = seconds(partial(psigrid.load, path)), megabytes(partial(psigrid.load, path))
                first = first or (taken / buses, peak / buses)
                ratios = f"{taken / buses / first[0]:10.2f} {peak / buses / first[1]:11.2f}"
                print(f"{suffix:6} {buses:7} {taken:8.2f} {peak:8.1f} {ratios}", flush=True)
    for case in cases:
        taken, baseline = seconds(partial(psigrid.load, case), 3), seconds(partial(bare_numbers, case), 3)
        peak = megabytes(partial(psigrid.load, case))
        print(f"{case.name}: {taken:.2f} s, {taken / baseline:.1f} times the baseline, {peak:.0f} MB")


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
