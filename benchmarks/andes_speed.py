"""The same WECC outages for up to 20 s, in psigrid with voltages and in ANDES with classical machines.

Usage: python benchmarks/andes_speed.py FOLDER [COUNT]. FOLDER holds wecc.raw and wecc_gencls.dyr.
"""

import logging
import os
import random
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import peers
from measuring import PSIGRID, measure, print_rows

import psigrid

HORIZON = 20.0
ANDES_STEP = 1 / 30  # its default


def main(folder: Path, count: int) -> None:
    logging.getLogger("psigrid").setLevel(logging.ERROR)
    case, dynamics = folder / "wecc.raw", folder / "wecc_gencls.dyr"
    model = psigrid.model(case, dynamics=dynamics, preset="real", voltages=True)
    every = psigrid.sweep(model, bridges=False, horizon=HORIZON, jobs=1).rows
    names = [row.removed[0] for row in random.Random(0).sample(every, min(count, len(every)))]

    start = time.process_time()
    rows = psigrid.sweep(model, outages=names, horizon=HORIZON, jobs=1).rows
    ours = (time.process_time() - start) / len(names)
    options = ["--dynamics", dynamics, "--preset", "real", "--voltages", "--no-bridges", "--horizon", HORIZON]
    command = measure([*PSIGRID, "sweep", case, *options, "--jobs", 1], 3).seconds / len(every)
    tables = peers.read(case, dynamics)
    swings = {name: peers.swing(tables, [name], horizon=HORIZON, step=ANDES_STEP) for name in names}
    theirs = sum(swing.seconds for swing in swings.values()) / len(names)
    print_rows(
        ["WECC, one core", "outages", "ms each", "times faster"],
        [
            ["ANDES, the integration alone", len(names), 1000 * theirs, ""],
            ["`psigrid.sweep`, the same outages", len(names), 1000 * ours, theirs / ours],
            ["`psigrid sweep`, the whole command", len(every), 1000 * command, theirs / command],
        ],
    )
    unstable = [name for name, s in swings.items() if not s.finished or s.spread.max() > s.spread[0] + 180]
    print(f"ANDES loses step, or stops, without: {' '.join(unstable) or 'none'}")
    lost = [row.removed[0] for row in rows if row.error or row.worst.out_of_step or row.worst.collapse]
    print(f"psigrid loses step, collapses or stops without: {' '.join(lost) or 'none'}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 40)
