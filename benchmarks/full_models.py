"""The speed of `--preset ac`. It needs ANDES.

Usage: python benchmarks/full_models.py FOLDER [PART ...], where FOLDER holds the cases of ANDES and MATPOWER.
The parts are memory, large, start, sweep, sample, andes, agreement and scaling; `sample` is part of `sweep`.
"""

import logging
import os
import random
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from measuring import PSIGRID, measure, print_rows

import psigrid
from psigrid.models.grid.model import grid_of
from psigrid.solvers.cascades.runs import Cascades, protected
from psigrid.solvers.engines.protocol import Segment


def andes(folder: Path) -> None:
    """Each program's error is in its rotors' speeds, against its own run at a far finer step or tolerance."""
    import peer_dynamics
    from presets_beside_peers import AS_ANDES

    files = folder / "wecc.raw", folder / "wecc_full.dyr"
    model = psigrid.model(files[0], dynamics=files[1], **AS_ANDES)
    names = [line.name for line in model.network.lines if "#" in line.name]
    psigrid.sweep(model, outages=names, horizon=20, jobs=1)
    start = time.process_time()
    psigrid.sweep(model, outages=names, horizon=20, jobs=1)
    ours, chosen = (time.process_time() - start) / len(names), random.Random(0).sample(names, 3)
    runs = [peer_dynamics.run(*files, name, horizon=20, step=1 / 30) for name in chosen]
    theirs, fine = (
        np.mean([run.seconds for run in runs]),
        peer_dynamics.run(*files, chosen[0], horizon=20, step=1 / 120),
    )
    their_error = max(
        np.abs(np.interp(runs[0].time, fine.time, fine.speed[g]) - runs[0].speed[g]).max() for g in fine.speed
    )
    speeds = (
        psigrid.simulate(model, chosen[0], horizon=20, step=0.05, tolerance=own).trajectory.frequency.array[
            :190
        ]
        for own in (None, 1e-10)
    )
    our_error = np.abs(np.subtract(*speeds)).max() / (120 * np.pi)
    print_rows(
        ["WECC, one core", "outages", "ms each", "times faster", "error in speed (p.u.)"],
        [
            ["ANDES", len(runs), 1000 * theirs, "", their_error],
            ["psigrid", len(names), 1000 * ours, theirs / ours, our_error],
        ],
    )


def _command(title: str, *words: object) -> list:
    found = measure([*PSIGRID, *words], 1)
    return [title, found.seconds, found.megabytes]


def sweep(folder: Path, *more: object) -> None:
    row = _command(
        "sweep ACTIVSg2000", "sweep", folder / "case_ACTIVSg2000.m", "--preset", "ac", "--jobs", 2, *more
    )
    print_rows(["command", "seconds", "peak MB"], [row])


def sample(folder: Path) -> None:
    sweep(folder, "--sample", 160)


def agreement(folder: Path) -> None:
    """A verdict is which relays act where, and the load lost."""
    rows = []
    cases = {
        "ieee39": ("ieee39", None),
        "Kundur": (folder / "kundur.raw", folder / "kundur_full.dyr"),
        "RTS-24": (folder / "case24_ieee_rts.m", None),
        "WECC": (folder / "wecc.raw", folder / "wecc_full.dyr"),
        "ACTIVSg2000": (folder / "case_ACTIVSg2000.m", None),
    }
    for name, (case, dynamics) in cases.items():
        model = psigrid.model(case, dynamics=dynamics, preset="ac")
        ends = (
            [
                row.worst
                for row in psigrid.sweep(model, sample=4 if name == "ACTIVSg2000" else 15, jobs=1, **own).rows
            ]
            for own in ({}, {"engine": "idas", "tolerance": 1e-9})
        )
        first, second = (
            [
                (sorted((a.relay, a.target) for a in end.relay_actions), round(end.load_lost_mw, 3))
                for end in own
            ]
            for own in ends
        )
        rows.append(
            [
                name,
                len(first),
                sum(bool(own[0]) for own in second),
                sum(a == b for a, b in zip(first, second, strict=True)),
            ]
        )
    print_rows(["case", "outages", "in which relays act", "the same as on IDAS at 1e-9"], rows)


def large(folder: Path) -> None:
    case, band = folder / "case_ACTIVSg10k.m", ("--band", "0.1:2", "--count", 20)
    rows = [
        _command(f"equilibrium, {preset}", "equilibrium", case, "--preset", preset)
        for preset in ("real", "ac")
    ]
    rows += [_command("20 modes, ac", "modes", case, "--preset", "ac", *band)]
    rows += [_command("20 modes, governors", "modes", case, "--preset", "real", "--droop", 0.05, *band)]
    print_rows(["ACTIVSg10k", "seconds", "peak MB"], rows)


def start(folder: Path) -> None:
    words = (
        "simulate",
        folder / "wecc240.raw",
        "--dynamics",
        folder / "wecc240.dyr",
        "--preset",
        "ac",
        "--remove",
        "1001-1201",
    )
    with tempfile.TemporaryDirectory() as cache:
        os.environ["PSIGRID_CACHE"] = cache
        rows = [_command(title, *words) for title in ("empty cache", "cached")]
        rows.append(_command("with another parameter", *words, "--margin", 1.2))
        del os.environ["PSIGRID_CACHE"]
    print_rows(["simulate wecc240", "seconds", "peak MB"], rows)


def memory(folder: Path) -> None:
    """It goes first, since a command's peak counts the memory of the process that starts it."""
    outages, rows = {"500": "2-1", "2000": "1001-1064#1", "10k": "10002-10001"}, []
    for name, line in outages.items():
        case = folder / f"case_ACTIVSg{name}.m"
        rows.append(
            _command(
                case.stem,
                "simulate",
                case,
                "--preset",
                "ac",
                "--horizon",
                0.2,
                "--step",
                0.1,
                "--remove",
                line,
            )
        )
    print_rows(["simulate for 0.2 s", "seconds", "peak MB"], rows)


def scaling(folder: Path) -> None:
    rows = []
    for name in ("500", "2000", "10k"):
        cascades = Cascades(protected(grid_of(psigrid.model(folder / f"case_ACTIVSg{name}.m", preset="ac"))))
        engine, size = cascades.engine, cascades.system.size
        lines = [line for line in range(100) if cascades.network.topology.stays_connected([line])][:8]
        segments = [
            Segment(0, 2, cascades.start.state, cascades.remove(cascades.start, [line]).regime)
            for line in lines
        ]
        engine.advance(segments, cascades.tolerance)
        factor = len(engine._tables.slot_rows) / size, len(engine._tables.update_slots) / size
        steps, begun = engine.lane_steps, time.process_time()
        engine.advance(segments, cascades.tolerance)
        each = (time.process_time() - begun) / (engine.lane_steps - steps)
        rows.append([f"ACTIVSg{name}", size, 1e3 * each, 1e9 * each / size, *factor])
    print("The last three are for each state.")
    print_rows(
        ["case", "states", "ms for a step of one run", "ns", "factor's entries", "updates"],
        rows,
    )


PARTS = {own.__name__: own for own in (memory, large, start, sweep, sample, andes, agreement, scaling)}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not {*sys.argv[2:]} <= PARTS.keys():
        raise SystemExit(__doc__)
    logging.getLogger("psigrid").setLevel(logging.ERROR)
    for part in sys.argv[2:] or [name for name in PARTS if name != "sample"]:
        PARTS[part](Path(sys.argv[1]))
