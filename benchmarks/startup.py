"""Where a short command's time goes: on its first run for a case, and once it remembers its derivations.

Compiled code is cached in both. Each figure is the least of several runs, by the wall clock.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from measuring import print_rows

LIBRARIES = {
    "SymPy": ("sympy", "mpmath"),
    "NumPy": ("numpy",),
    "CasADi": ("casadi",),
    "SciPy": ("scipy",),
    "Click": ("click",),
    "Rich": ("rich",),
}
OWN, PYTHON = "importing psigrid and the standard library", "starting Python"
REST, TOTAL = "deriving, asking the compiler, running and printing", "in all"
_IMPORT = re.compile(r"import time: +(\d+) \| +\d+ \| ( *)(\w+)")


def _import_times(log: str) -> Counter[str]:
    """A module counts towards the outermost library that imported it."""
    owners = {package: f"importing {name}" for name, packages in LIBRARIES.items() for package in packages}
    times, above = Counter[str](), [OWN]
    # A module is logged after those that it imports.
    for microseconds, indent, package in reversed(_IMPORT.findall(log)):
        del above[len(indent) // 2 + 1 :]
        above.append(owners.get(package, OWN) if above[-1] == OWN else above[-1])
        times[above[-1]] += int(microseconds) / 1e3
    return times


def _timed(arguments: list[str], cache: Path) -> tuple[float, Counter[str]]:
    environment = os.environ | {"PSIGRID_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    command, start = [sys.executable, "-X", "importtime", *arguments], time.perf_counter()
    run = subprocess.run(command, capture_output=True, text=True, check=True, env=environment)
    return 1e3 * (time.perf_counter() - start), _import_times(run.stderr)


def shares(words: list[str], cache: Path, *, warm: bool) -> dict[str, float]:
    """Milliseconds."""
    if not warm:
        shutil.rmtree(cache / "derived", ignore_errors=True)
    bare, bare_imports = _timed(["-c", ""], cache)
    total, imports = _timed(["-m", "psigrid", *words], cache)
    imports[OWN] -= bare_imports[OWN]
    return {PYTHON: bare, **imports, REST: total - bare - imports.total(), TOTAL: total}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", nargs="?", default="simulate ieee14 --remove 2-3")
    parser.add_argument("--repeats", type=int, default=9)
    arguments = parser.parse_args()
    words = arguments.command.split()
    with tempfile.TemporaryDirectory() as scratch:
        shares(words, Path(scratch), warm=False)
        pairs = [
            [shares(words, Path(scratch), warm=warm) for warm in (False, True)]
            for _ in range(arguments.repeats)
        ]
    parts = [PYTHON, *(f"importing {name}" for name in LIBRARIES), OWN, REST, TOTAL]
    print_rows(
        [f"`{arguments.command}`", "first run (ms)", "later runs (ms)"],
        [
            [part, *(round(min(run.get(part, 0) for run in runs)) for runs in zip(*pairs, strict=True))]
            for part in parts
        ],
    )
