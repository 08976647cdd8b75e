"""Modes and swings beside ANDES's. Each row of a table changes one more assumption."""

import math
from collections.abc import Iterator

import numpy as np
import peers
from measuring import print_rows
from validation_cases import Case

import psigrid

_SECONDS, _STEP = 4.0, 1 / 60
_OUTAGES = {"Kundur": "7-8#1", "Kundur-full": "7-8#1", "WECC": "6-27"}


def _tables(case: Case) -> peers.Tables:
    """A MATPOWER file has no machine data, so there ANDES is given what psigrid assumes."""
    tables, network, speed = peers.read(case.path, case.dynamics), case.model.network, math.tau * 60
    if case.dynamics:
        return tables
    machines = [
        peers.Machine(
            g.bus, network.base_mva, g.inertia * speed / 2, g.damping * speed, g.transient_reactance
        )
        for g in network.generators
    ]
    return peers.with_machines(tables, machines)


def _steps(case: Case) -> Iterator[tuple[str, peers.Tables, bool]]:
    """Each step's name, its tables, and whether active loads are constant power."""
    tables = _tables(case)
    yield "ANDES", tables, False
    tables = tables | {"GENCLS": [row | {"D": row["D"] or 2.0} for row in tables["GENCLS"]]}
    yield "+ D = 2 where it is 0", tables, False
    yield "+ no losses", (tables := peers.lossless(tables)), False
    yield "+ constant-power loads", tables, True
    eliminated = {
        bus.name for bus in case.model.network.buses if str(bus.name) not in case.intact.angle.names
    }
    yield "+ voltages of 1 p.u.", peers.with_unit_voltages(tables, eliminated), True


def _models(case: Case) -> dict[str, psigrid.GridModel]:
    return {"psigrid, bare": case.bare, "psigrid": case.model}


def _print_columns(columns: dict[str, dict[str, str]]) -> None:
    steps = next(iter(columns.values()))
    print_rows(["", *columns], [[step, *(column[step] for column in columns.values())] for step in steps])


def modes(cases: list[Case]) -> None:
    columns = {}
    for case in cases:
        found = {step: peers.swing_modes(t, constant_power=constant) for step, t, constant in _steps(case)}
        for step, model in _models(case).items():
            values = [complex(mode.real, mode.imag) for mode in psigrid.modes(model, count=10**6).modes]
            found[step] = np.array(sorted((v for v in values if v.imag > abs(v.real)), key=np.imag))
        found = {step: values[values.imag > np.abs(values.real)] for step, values in found.items()}
        column = {
            step: f"{values[0].imag / math.tau:.3f} Hz, {abs(values[0].real / abs(values[0])):.1%}"
            for step, values in found.items()
        }
        if growing := [step for step, values in found.items() if values.real.max() > 1e-6]:
            print(f"{case.name} has a growing mode in: {growing}")
        rows = [values.imag for values in found.values()]
        column["swing modes"] = str(len(rows[-1]))
        for own, peer in ((7, 1), (7, 4), (7, 5), (6, 5)):
            a, b = rows[own - 1], rows[peer - 1]
            gap = f"{np.abs(a / b - 1).max():.3%}" if len(a) == len(b) else f"{len(a)} for {len(b)} modes"
            column[f"largest gap, row {own} from {peer}"] = gap
        columns[case.name] = column
    _print_columns(columns)


def _excursion(angles: np.ndarray) -> str:
    """The most that the angle between any two machines changes."""
    degrees = np.degrees(np.ptp(angles - angles[0], axis=1).max())
    return "loses step" if degrees > 360 else f"{degrees:.1f}°"


def _held_run(case: Case, model: psigrid.GridModel, line: str) -> np.ndarray:
    """ANDES has no relays, so every other line is held closed."""
    (removed,) = psigrid.simulate(model, line, horizon=1e-3).removals
    others = [name for name in model.capacity if name != removed.line]
    course = psigrid.simulate(model, line, hold=others, horizon=_SECONDS, step=_STEP).trajectory
    return np.column_stack([course.angle[name] for name in course.frequency])


def swings(cases: list[Case]) -> None:
    columns = {}
    for case in cases:
        line = _OUTAGES.get(case.name) or max(case.meshed, key=lambda n: round(abs(case.intact.flows_mw[n])))
        column = {"line opened": line}
        for step, tables, constant in _steps(case):
            run = peers.swing(tables, [line], constant_power=constant, horizon=_SECONDS, step=_STEP)
            column[step] = _excursion(run.angles) if run.finished else f"no solution at {run.time[-1]:.1f} s"
            print(f"{case.name}, {step}: {column[step]}, lowest voltage {run.voltages.min():.2f}", flush=True)
        for step, model in _models(case).items():
            column[step] = _excursion(_held_run(case, model, line))
        columns[case.name] = column
        for step, model in {"lines may trip": case.model, "--margin 2": case.with_options(margin=2)}.items():
            free = psigrid.simulate(model, line)
            column[step] = (
                f"{len(free.failures)} trips, {len(free.islands)} islands, {free.load_lost_mw:.0f} MW"
            )
    _print_columns(columns)
