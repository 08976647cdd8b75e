"""Where a sweep's work goes, and how much of it the energy bound can save at all."""

import argparse
import logging
import random
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from measuring import print_rows
from released_sweeps import LIGHT

import psigrid
from psigrid.models.grid.model import grid_of
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.sweep import all_outages, lines_of, sweep_rows
from psigrid.solvers.engines.protocol import Outcome, Segment

_MOST_SETS = 1500


def steps(cascades: Cascades, removals: list[Any], *, stop_early: bool) -> tuple[int, list[Any]]:
    before = cascades.engine.steps
    ends = cascades.complete([cascades.after(cascades.start, r, stop_early=stop_early) for r in removals])
    return cascades.engine.steps - before, ends


def profile(case: object, order: int, options: dict[str, Any]) -> list[object]:
    cascades = Cascades(grid_of(psigrid.model(case, **options)), "native")
    engine, sets = cascades.engine, list(all_outages(cascades.network, order, splitting=False))
    sets = sorted(random.Random(0).sample(sets, min(len(sets), _MOST_SETS)))
    removals = [lines_of(outages) for outages in sets]
    total, ends = steps(cascades, removals, stop_early=True)
    quiet = [r for r, end in zip(removals, ends, strict=True) if not (end.failures or end.out_of_step)]
    stopped, run_on = (steps(cascades, quiet, stop_early=stop_early)[0] for stop_early in (True, False))

    advance, inside = engine.advance, []

    def timed(segments: Sequence[Segment], tolerance: float) -> list[Outcome]:
        start, outcomes = time.process_time(), advance(segments, tolerance)
        inside.append(time.process_time() - start)
        return outcomes

    list(sweep_rows(cascades, sets[:1], 1, None))  # compiles what confirms the levels
    engine.advance, engine.steps, engine.lane_steps, start = timed, 0, 0, time.process_time()
    list(sweep_rows(cascades, sets, 1, None))
    shares = 1 - len(quiet) / len(sets), 1 - stopped / total, engine.steps / engine.lane_steps
    shares += (sum(inside) / (time.process_time() - start),)
    return [run_on / stopped, *(f"{share:.0%}" for share in shares)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).resolve().parents[2] / "shared" / "formats"
    parser.add_argument("--files", type=Path, default=default, help="the cases' folder")
    files = parser.parse_args().files
    logging.getLogger("psigrid").setLevel(logging.ERROR)
    sweeps = {
        "ieee118, light": ("ieee118", 1, LIGHT),
        "WECC": (files / "wecc.raw", 1, {"dynamics": files / "wecc_gencls.dyr", "load_damping": 0.01}),
        "ACTIVSg500": (files / "case_ACTIVSg500.m", 1, LIGHT | {"capacity": "rating", "margin": 1.5}),
        **{f"{case}, pairs": (case, 2, {}) for case in ("ieee57", "pegase89", "ieee118")},
    }
    header = [
        "quiet runs: times fewer steps",
        "sets that cascade",
        "their share of the steps",
        "lanes in use",
    ]
    print_rows(
        ["sweep", *header, "time in the integrator"],
        [
            [label, *profile(*own)]
            for label, own in sweeps.items()
            if isinstance(own[0], str) or own[0].is_file()
        ],
    )
