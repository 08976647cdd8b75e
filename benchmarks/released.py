"""This tree beside the last release, command by command, and the cost of governors. It needs the git
history.
"""

import argparse
import io
import logging
import random
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from measuring import PSIGRID, measure, print_rows

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "ec16396"
COMMANDS = {
    "equilibrium ieee14": 9,
    "simulate ieee14 --remove 2-3": 9,
    "landscape ieee14 --max-removals 7 --jobs 1": 9,
    "landscape ieee14 --max-removals 7 --reach --jobs 1": 3,
}
LARGE = {
    "equilibrium case1354pegase.m": 3,
    "equilibrium case9241pegase.m --capacity rating --margin 2": 2,
    "simulate case9241pegase.m --capacity rating --margin 2 --remove 432-6921": 1,
}


def unpack_release(folder: Path) -> list[str]:
    """The command that runs the release, laid out as its installed package."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    for layer in ("symbolic", "codegen", "models", "solvers"):
        (folder / layer).rename(folder / "psigrid" / layer)
    run = "runpy.run_module('psigrid', None, '__main__')"
    return [sys.executable, "-c", f"import sys, runpy; sys.path.insert(0, {str(folder)!r}); {run}"]


def compare(release: list[str], words: list[object], repeats: int) -> list[float]:
    """The fastest run of each, taken in turns, once both have compiled what they need."""
    quick = ["--horizon", 1e-6] * (words[0] in ("sweep", "simulate"))
    for program in (release, PSIGRID):
        measure([*program, *words, *quick])
    times = [[measure([*program, *words]).seconds for program in (release, PSIGRID)] for _ in range(repeats)]
    before, now = map(min, zip(*times, strict=True))
    return [before, now, now / before]


def step_cost(case: str, **options: float) -> float:
    """Microseconds for one step of one run, over 400 pairs that go together."""
    import psigrid
    from psigrid.models.grid.model import grid_of
    from psigrid.solvers.cascades.runs import Cascades

    cascades = Cascades(grid_of(psigrid.model(case, **options)), "native")
    pairs = random.Random(0).sample(list(cascades.network.topology.connected_removals(2)), 400)
    start = time.process_time()
    cascades.complete([cascades.after(cascades.start, pair) for pair in pairs])
    return 1e6 * (time.process_time() - start) / cascades.engine.steps


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--files", type=Path, default=ROOT.parent / "shared" / "formats", help="the large cases' folder"
    )
    files = parser.parse_args().files
    with tempfile.TemporaryDirectory() as scratch:
        old, rows = unpack_release(Path(scratch)), []
        for command, count in (COMMANDS | (LARGE if files.is_dir() else {})).items():
            words = [files / word if word.endswith(".m") else word for word in command.split()]
            rows.append([f"`{command}`", *compare(old, words, count)])
    print_rows(["command", f"{RELEASE} (s)", "now (s)", "ratio"], rows)
    logging.getLogger("psigrid").setLevel(logging.ERROR)
    costs = {case: [step_cost(case), step_cost(case, droop=0.05)] for case in ("ieee57", "ieee118")}
    print_rows(
        ["pair sweep", "µs a step", "with governors", "ratio"],
        [[case, plain, governed, governed / plain] for case, (plain, governed) in costs.items()],
    )
