"""The n-1 capacities and the equilibrium of large networks, beside the first release. It needs the git
history and MATPOWER's cases, and stops if an outcome differs.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from measuring import PSIGRID, measure, print_rows
from released import RELEASE, ROOT, unpack_release

CAPACITIES = {"case6515rte.m": "n-1", "case9241pegase.m": "n-1", "case_ACTIVSg10k.m": "n-1-tight"}
EQUILIBRIA = ("case9241pegase.m", "case_ACTIVSg70k.m")
RATINGS = ("--capacity", "rating", "--margin", 2)
SIZING = """
import json, logging, re, sys, time
path, rule, *source = sys.argv[1:]
sys.path[:0] = source
import psigrid

notes, listener = [], logging.Handler()
listener.emit = lambda record: notes.append(record.getMessage())
logging.getLogger("psigrid").addHandler(listener)
psigrid.model("ieee118")  # imports what the timed call needs
network = psigrid.load(path)
start = time.perf_counter()
capacity = psigrid.model(network, capacity=rule).capacity
seconds = time.perf_counter() - start
flowless = re.findall("No power flow exists after the outage of (.*);", "\\n".join(notes))
print(json.dumps({"seconds": seconds, "capacity": dict(capacity), "flowless": flowless}))
"""


def require(holds: bool, what: str) -> None:
    if not holds:
        raise SystemExit(f"{what} is not the release's.")


def paired(before: dict[str, float], now: dict[str, float]) -> Any:
    require(list(before) == list(now), "The list of names")
    return np.array([[*before.values()], [*now.values()]])


def capacities(release: Path, case: Path, rule: str) -> list[object]:
    """`psigrid.model` on a network that is already read. Ours is the faster of two, as the first compiles."""
    command = [sys.executable, "-c", SIZING, case, rule]
    before, *ours = (json.loads(measure([*command, *source]).output) for source in ([release], [], []))
    now = min(ours, key=lambda run: run["seconds"])
    old, new = paired(before["capacity"], now["capacity"])
    require((gap := float(np.abs(new / old - 1).max())) < 1e-7, f"A capacity of {case.name}")
    require(now["flowless"] == before["flowless"], f"The list of outages of {case.name} with no flow")
    times = before["seconds"], now["seconds"], before["seconds"] / now["seconds"]
    return [case.stem, f"`{rule}`", *times, gap, ", ".join(now["flowless"]) or "none"]


def equilibrium(release: list[str], case: Path) -> list[object]:
    """The whole command, the faster of two in turns. The runs for the outcomes compile what is needed."""
    old, new = ([*program, "equilibrium", case, *RATINGS] for program in (release, PSIGRID))
    expected, found = (json.loads(measure([*command, "--json"]).output) for command in (old, new))
    require(found["stable"] == expected["stable"], f"The stability of {case.name}")
    for key, tolerance in (("energy", 1e-12), ("leading_real_part", 1e-7)):
        require(abs(found[key] / expected[key] - 1) < tolerance, f"The {key} of {case.name}")
    gap = max(float(np.ptp(paired(expected[key], found[key]), axis=0).max()) for key in ("angle", "status"))
    require(gap < 1e-8, f"The state of {case.name}")
    before, now = map(min, zip(*((measure(old), measure(new)) for _ in range(2)), strict=True))
    times = before.seconds, now.seconds, before.seconds / now.seconds
    return [case.stem, *times, before.megabytes, now.megabytes, gap]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--files", type=Path, default=ROOT.parent / "shared" / "formats", help="the large cases' folder"
    )
    files = parser.parse_args().files
    if missing := sorted(name for name in {*CAPACITIES, *EQUILIBRIA} if not (files / name).is_file()):
        print(f"Not in {files}, so skipped: {', '.join(missing)}\n")
    timing = [f"{RELEASE} (s)", "now (s)", "times faster"]
    with tempfile.TemporaryDirectory() as scratch:
        program = unpack_release(folder := Path(scratch))
        print_rows(
            ["capacities", "rule", *timing, "largest relative difference", "outages with no flow"],
            [
                capacities(folder, files / name, rule)
                for name, rule in CAPACITIES.items()
                if name not in missing
            ],
        )
        print_rows(
            [
                "`equilibrium`, ratings × 2",
                *timing,
                f"{RELEASE} (MB)",
                "now (MB)",
                "largest difference in δ or η",
            ],
            [equilibrium(program, files / name) for name in EQUILIBRIA if name not in missing],
        )
