"""ANDES as a peer: classical machines on a .raw or MATPOWER case, with modes and swings.

It needs `pip install andes`, whose first run generates code for a minute. Nothing here imports psigrid.
A case is held as plain tables, so that an experiment can change one assumption at a time.
"""

import copy
import functools
import math
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

import andes
import numpy as np

Tables = dict[str, list[dict[str, Any]]]
"""The rows of each of ANDES's models, with its names for the columns."""

_STATIC = ("Bus", "PQ", "Slack", "PV", "Shunt", "Line")
_NEGLIGIBLE = 1e-6  # p.u.
_EVENT_TIME = 0.1  # s


class Machine(NamedTuple):
    """H in seconds, D and x′ per unit, all on `mva`."""

    bus: int
    mva: float
    inertia: float
    damping: float
    reactance: float


class Swing(NamedTuple):
    """Times count from the event. `angles` are in radians, with a column for each row of GENCLS."""

    time: np.ndarray
    angles: np.ndarray
    voltages: np.ndarray
    finished: bool
    seconds: float
    """Of CPU time, for the integration alone."""

    @property
    def spread(self) -> np.ndarray:
        """Degrees between the foremost and the hindmost machine."""
        return np.degrees(np.ptp(self.angles, axis=1))


def _rows(model: Any, columns: Collection[str] | None = None) -> list[dict[str, Any]]:
    rows = model.as_df(vin=True).to_dict("records") if model.n else []
    left_out = ("owner", "area", "zone", "ue")
    return [
        {k: v for k, v in row.items() if (k in columns if columns else k not in left_out)} for row in rows
    ]


@functools.cache
def _read(case: Path, dynamics: Path | None) -> Tables:
    andes.config_logger(stream_level=50)
    files = {"addfile": str(dynamics)} if dynamics else {}
    system = andes.load(str(case), no_output=True, default_config=True, **files)
    tables = {name: _rows(getattr(system, name)) for name in _STATIC}
    classical = ("bus", "gen", "Sn", "Vn", "fn", "M", "D", "ra", "xd1", "gammap", "gammaq")
    machines = _rows(system.GENCLS, classical) + _rows(system.GENROU, classical)
    return tables | {"GENCLS": sorted(machines, key=lambda row: row["gen"])}


def read(case: str | Path, dynamics: str | Path | None = None) -> Tables:
    """As ANDES reads the files. GENROU becomes classical, with X′d; exciters and governors are left out."""
    return copy.deepcopy(_read(Path(case), Path(dynamics) if dynamics else None))


def generators(tables: Tables) -> list[dict[str, Any]]:
    """Those in service, in the file's order."""
    return sorted((row for row in tables["Slack"] + tables["PV"] if row["u"]), key=lambda row: row["idx"])


def with_machines(tables: Tables, machines: Iterable[Machine], frequency: float = 60.0) -> Tables:
    """One machine for each generator in service, in the file's order."""
    volts, rows = {bus["idx"]: bus["Vn"] for bus in tables["Bus"]}, []
    for generator, machine in zip(generators(tables), machines, strict=True):
        if generator["bus"] != machine.bus:
            raise ValueError(f"{machine} is not on bus {generator['bus']}.")
        place = {"bus": machine.bus, "gen": generator["idx"], "Vn": volts[machine.bus], "fn": frequency}
        data = {"Sn": machine.mva, "M": 2 * machine.inertia, "D": machine.damping, "xd1": machine.reactance}
        rows.append(place | data)
    return tables | {"GENCLS": rows}


def lossless(tables: Tables, *, proportional: bool = True) -> Tables:
    """Without series resistance. All outputs are scaled to meet the load, or else the slack alone does."""
    tables = copy.deepcopy(tables)
    for line in tables["Line"]:
        line.update(r=0.0, g=0.0, g1=0.0, g2=0.0)
    for machine in tables["GENCLS"]:
        machine["ra"] = 0.0
    if proportional:
        load = sum(row["u"] * row.get("p0", row.get("g")) for row in tables["PQ"] + tables["Shunt"])
        factor = load / sum(generator["p0"] for generator in generators(tables))
        for generator in generators(tables):
            generator["p0"] *= factor
    return tables


def with_unit_voltages(tables: Tables, free: Collection[int] = (), base_mva: float = 100.0) -> Tables:
    """Every machine's internal voltage is held at 1 p.u., and so is every bus but those that are `free`.

    Each machine moves to a bus of its own behind its x′, and ideal condensers hold the other buses.
    """
    tables = copy.deepcopy(tables)
    buses, sources = {bus["idx"]: bus for bus in tables["Bus"]}, {g["idx"]: g for g in generators(tables)}
    for bus in buses.values():
        bus["v0"] = 1.0
    for line in tables["Line"]:
        line.update(b=0.0, b1=0.0, b2=0.0)
    for shunt in tables["Shunt"]:
        shunt["b"] = 0.0
    for load in tables["PQ"]:
        load["q0"] = 0.0
    for inner, machine in enumerate(tables["GENCLS"], max(buses) + 1):
        bus = buses[machine["bus"]]
        tables["Bus"].append(bus | {"idx": inner, "name": str(inner)})
        ends = {"bus1": inner, "bus2": bus["idx"], "Vn1": bus["Vn"], "Vn2": bus["Vn"]}
        tables["Line"].append(ends | {"r": 0.0, "x": machine["xd1"] * base_mva / machine["Sn"]})
        machine.update(bus=inner, xd1=_NEGLIGIBLE * machine["Sn"] / base_mva)
        sources[machine["gen"]].update(bus=inner, v0=1.0)
    tables["PV"] += [
        {"idx": 100_000 + name, "u": 1, "bus": name, "Vn": bus["Vn"], "p0": 0.0, "v0": 1.0}
        for name, bus in buses.items()
        if name not in free
    ]
    return tables


def _solved(tables: Tables, constant_power: bool, events: Sequence[tuple[str, dict[str, Any]]] = ()) -> Any:
    system = andes.System(no_output=True, default_config=True)
    for model, row in [*((model, row) for model, rows in tables.items() for row in rows), *events]:
        system.add(model, dict(row))
    system.PQ.config.pq2z = 0
    system.PQ.config.p2p, system.PQ.config.p2z = float(constant_power), float(not constant_power)
    system.TDS.config.no_tqdm, system.TDS.config.criteria = 1, 0
    system.setup()
    if not system.PFlow.run():
        raise RuntimeError("ANDES's power flow did not converge.")
    return system


def bus_voltages(tables: Tables) -> dict[int, complex]:
    """Of the AC power flow, with no reactive limits."""
    buses = _solved(tables, True).Bus
    return dict(zip(buses.idx.v, buses.v.v * np.exp(1j * buses.a.v), strict=True))


def swing_modes(tables: Tables, *, constant_power: bool = False) -> np.ndarray:
    """The oscillating eigenvalues in 1/s, slowest first. Reactive loads are always impedances."""
    system = _solved(tables, constant_power)
    system.EIG.run()
    values = np.array(system.EIG.mu).ravel()
    return np.array(sorted(values[values.imag > 0.01], key=lambda value: value.imag))


def line_of(tables: Tables, name: str) -> Any:
    """ANDES's index of the line `7-8`, or of the circuit `7-8#2`."""
    pair, _, circuit = name.partition("#")
    ends = set(map(int, pair.split("-")))
    found = [line["idx"] for line in tables["Line"] if {line["bus1"], line["bus2"]} == ends and line["u"]]
    if not found or (len(found) > 1 and not circuit):
        raise ValueError(f"{name} names {len(found)} lines.")
    return found[int(circuit or 1) - 1]


def swing(
    tables: Tables,
    opened: Sequence[str] = (),
    *,
    fault: int | None = None,
    duration: float = 0.0,
    fault_reactance: float = 1e-4,
    constant_power: bool = False,
    horizon: float = 5.0,
    step: float = 1 / 120,
) -> Swing:
    """The lines open at t = 0, or when a `fault` at that bus is cleared after `duration`.

    A run is not `finished` if ANDES finds no solution of the network, as with constant power near a fault.
    """
    cleared = _EVENT_TIME + duration
    events = [("Toggle", {"model": "Line", "dev": line_of(tables, name), "t": cleared}) for name in opened]
    if fault is not None:
        events.append(("Fault", {"bus": fault, "tf": _EVENT_TIME, "tc": cleared, "xf": fault_reactance}))
    system = _solved(tables, constant_power, events)
    system.TDS.config.tf, system.TDS.config.tstep = _EVENT_TIME + horizon, step
    start = process_time()
    system.TDS.run()
    seconds = process_time() - start
    series = system.dae.ts
    time = np.array(series.t) - _EVENT_TIME
    angles, voltages = series.x[:, system.GENCLS.delta.a], series.y[:, system.Bus.v.a]
    return Swing(time, angles, voltages, math.isclose(time[-1], horizon, abs_tol=step), seconds)
