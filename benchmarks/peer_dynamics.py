"""ANDES as a peer with the full models of a .dyr file: impedance loads, and no reactive limits or relays.

Nothing here imports psigrid.
"""

import functools
from pathlib import Path
from time import process_time
from typing import NamedTuple

import andes
import numpy as np

_START = 0.1  # s


class Run(NamedTuple):
    """Times count from the first event. Columns are by bus, and by the machine's row in the case."""

    time: np.ndarray
    voltage: dict[int, np.ndarray]
    speed: dict[int, np.ndarray]
    angle: np.ndarray
    finished: bool
    seconds: float


def _system(case: Path, dynamics: Path, opened: str = "", fault: tuple[int, float] | None = None):
    andes.config_logger(stream_level=50)
    system = andes.load(str(case), addfile=str(dynamics), setup=False, no_output=True, default_config=True)
    for toggle in system.Toggle.idx.v:
        system.Toggle.u.v[system.Toggle.idx2uid(toggle)] = 0
    cleared = _START + (fault[1] if fault else 0)
    if fault:
        system.add("Fault", {"bus": fault[0], "tf": _START, "tc": cleared, "xf": 1e-4})
    if opened:
        pair, _, circuit = opened.partition("#")
        lines = zip(system.Line.idx.v, system.Line.bus1.v, system.Line.bus2.v, strict=True)
        found = [line for line, *ends in lines if set(ends) == set(map(int, pair.split("-")))]
        system.add("Toggle", {"model": "Line", "dev": found[int(circuit or 1) - 1], "t": cleared})
    system.PQ.config.pq2z, system.TDS.config.no_tqdm, system.TDS.config.criteria = 0, 1, 0
    system.setup()
    if not system.PFlow.run():
        raise RuntimeError("ANDES's power flow did not converge.")
    # ANDES does not divide mechanical power by speed. To first order that is a damping of the initial torque.
    for machines in (system.GENCLS, system.GENROU):
        if machines.n:
            machines.D.v[:] += system.StaticGen.get("p", machines.gen.v)
    return system


@functools.cache
def run(
    case: Path,
    dynamics: Path,
    opened: str = "",
    fault: tuple[int, float] | None = None,
    horizon: float = 10.0,
    step: float = 1 / 120,
) -> Run:
    """`fault` is a bus and a duration, at whose end the line is opened."""
    system = _system(case, dynamics, opened, fault)
    system.TDS.config.tf, system.TDS.config.tstep = _START + horizon, step
    system.TDS.init()
    start = process_time()
    finished = system.TDS.run()
    seconds, series = process_time() - start, system.dae.ts
    machines = [own for own in (system.GENCLS, system.GENROU) if own.n]
    speed = {
        row: series.x[:, at] - 1 for own in machines for row, at in zip(own.gen.v, own.omega.a, strict=True)
    }
    voltage = dict(zip(system.Bus.idx.v, series.y[:, system.Bus.v.a].T, strict=True))
    angle = np.hstack([series.x[:, own.delta.a] for own in machines])
    return Run(series.t - _START, voltage, speed, angle, bool(finished), seconds)


@functools.cache
def eigenvalues(case: Path, dynamics: Path) -> np.ndarray:
    system = _system(case, dynamics)
    system.EIG.run()
    return np.array(system.EIG.mu).ravel()
