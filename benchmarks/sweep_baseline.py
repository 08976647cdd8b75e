"""Runs a sample of a pair sweep on a baseline at matched accuracy, and prints the cost as JSON.

Arguments: the case, the baseline's name, our own sweep.csv, and the number of pairs.
"""

import csv
import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from baselines import BdfEngine

import psigrid
from psigrid.models.grid.model import grid_of
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.sweep import Sweeper
from psigrid.solvers.engines.idas import IdasEngine
from psigrid.solvers.engines.protocol import Ending, Segment

SCHEDULES = ("in_order", "reversed", "together")
TOLERANCES = [10 ** (-quarter / 4) for quarter in range(20, 41)]


def matched_tolerance(cascades: Cascades, baseline: Any, removals: list[Any]) -> tuple[float, float, float]:
    """The tightest tolerance at which the baseline is still less accurate than we are, and both errors.

    An error is the largest in any state 2 s after a removal, as a geometric mean over the removals.
    """
    system = cascades.engine.system
    snapshots = [cascades.remove(cascades.start, removal) for removal in removals]
    segments = [Segment(0.0, 2.0, snapshot.state, snapshot.regime) for snapshot in snapshots]
    exact = zip(segments, IdasEngine(system).advance(segments, 1e-12), strict=True)
    kept = [(segment, outcome.state) for segment, outcome in exact if outcome.ending == Ending.TIME_UP]

    def error(engine: Any, tolerance: float) -> float:
        offsets = [
            system.to_paper(engine.advance([segment], tolerance)[0].state - state) for segment, state in kept
        ]
        return float(np.exp(np.log(np.abs(offsets).max(axis=1)).mean()))

    ours, match = error(cascades.engine, cascades.tolerance), (TOLERANCES[0], np.nan)
    for tolerance in TOLERANCES:
        if (theirs := error(baseline, tolerance)) < ours:
            break
        match = tolerance, theirs
    return *match, ours


def main(case: str, name: str, table: str, pairs: str) -> None:
    with Path(table).open(newline="") as file:
        rows = list(csv.DictReader(file))
    # Long cascades cost most, so the sample is spread evenly over the pairs in order of their length.
    np.random.default_rng(0).shuffle(rows)
    rows.sort(key=lambda row: sum(len(row[f"failures_{schedule}"].split()) for schedule in SCHEDULES))
    sample = [rows[int((i + 0.5) * len(rows) / int(pairs))] for i in range(int(pairs))]
    cascades = Cascades(grid_of(psigrid.model(case)), "native")
    removals = [cascades.network.find_lines([row["first"], row["second"]]) for row in sample]
    system = cascades.engine.system
    baseline = BdfEngine(system) if name == "bdf" else IdasEngine(system, compiled=name == "compiled")
    tolerance, error, our_error = matched_tolerance(
        cascades, baseline, removals[:: max(1, len(removals) // 16)]
    )

    # The shared first removals are left out of the baseline's time, as are start-up and the levels.
    sweeper = Sweeper(cascades)
    pairs_of_outages = [tuple((line,) for line in removal) for removal in removals]
    sweeper._prepare(outage for pair in pairs_of_outages for outage in pair)
    cascades.engine, cascades.tolerance = baseline, tolerance
    runs = [run for pair in pairs_of_outages for run in sweeper._schedules(*pair)]
    start = time.perf_counter()
    results = sweeper._rows(pairs_of_outages, runs)
    seconds = time.perf_counter() - start
    same = sum(
        end.largest_island == int(row[f"largest_{schedule}"])
        and cascades.network.name_lines(line for line, _ in end.failures)
        == tuple(row[f"failures_{schedule}"].split())
        for row, result in zip(sample, results, strict=True)
        for schedule, end in zip(SCHEDULES, result.ends, strict=False)
    )
    answer = {
        "tolerance": tolerance,
        "error": error,
        "our_error": our_error,
        "seconds": seconds,
        "runs": len(runs),
        "same": same,
    }
    print(json.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
