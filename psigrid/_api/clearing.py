"""`clearing`: how long a fault may last."""

import csv
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from psigrid._api.cases import Case, CaseOptions, FilePath, grid_for, network_of
from psigrid._api.clearing_rows import ClearingTime, Swing, clearing_time, swing_of
from psigrid._api.disturbances import find_bus, shunt_of
from psigrid._api.output import cell, output_folder, replacing, save_figure
from psigrid._api.results import Result, frame_of
from psigrid._api.signatures import takes_a_case
from psigrid.models.network.indexed import IndexedNetwork, LineNames
from psigrid.models.network.network import indexed
from psigrid.models.network.records import BusName
from psigrid.solvers import progress
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.parallel import Workers
from psigrid.solvers.stability.screening import Screener
from psigrid.symbolic.errors import InputError, SolverError, positive
from psigrid.symbolic.system import EnergySystem

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_COLUMNS = [column.name for column in fields(ClearingTime)]
_FAULTS_AT_ONCE = 8


@dataclass(frozen=True)
class OpenFault:
    """A fault on which a solver failed."""

    fault: str
    error: str


@dataclass(frozen=True, repr=False)
class Clearing(Result, ClearingTime, report="clearing"):
    """The times of the worst fault, as in ClearingTime, with the `ranking` of all that were tried.

    Faults of up to `longest` seconds were cleared by opening the lines `opened`, and watched for `horizon`
    seconds more. `last_stable` and `first_unstable` are the worst fault's swings, where it has them.
    """

    opened: tuple[str, ...]
    longest: float
    horizon: float
    engine: str
    ranking: tuple[ClearingTime, ...]
    errors: tuple[OpenFault, ...]
    last_stable: Swing | None = field(repr=False, compare=False)
    first_unstable: Swing | None = field(repr=False, compare=False)

    def to_frame(self) -> "DataFrame":
        """A row for each fault, the worst first."""
        return frame_of(self.ranking, " ".join(_COLUMNS))

    def plot(self) -> "Figure":
        from psigrid._plots.swings import swings_figure

        return swings_figure(self)


@takes_a_case
def clearing(
    case: Case,
    fault: BusName | Iterable[BusName] | None = None,
    open: LineNames = (),
    *,
    reactance: float | None = None,
    longest: float = 1.0,
    out: FilePath | None = None,
    engine: str = "auto",
    islands: str | None = None,
    horizon: float = 3.0,
    tolerance: float | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    **options: Unpack[CaseOptions],
) -> Clearing:
    """The critical clearing time of a fault at the bus `fault`, which is cleared by opening the lines `open`.

    With several buses, or by default all, each is tried and they are ranked. The fault is a shunt
    `reactance`, 0.0001 by default, that lasts up to `longest` seconds. The grid is watched for `horizon`
    seconds after clearing. The model always has voltages. With `out`, clearing.csv and clearing.png are
    written.

        psigrid.clearing("ieee9", 8, open="8-9", preset="real").critical_time
    """
    if options.get("voltages") is False:
        raise InputError("A fault pulls voltages down, so `clearing` needs them; leave out voltages=False.")
    if not isinstance(case, EnergySystem) and options.get("voltages") is None:
        options["voltages"] = True
    network = indexed(described := network_of(case, **options))
    buses, opened = _buses(network, fault), network.find_lines(open)
    if opened and fault is None:
        raise InputError(
            "Lines are opened to clear one fault; name its bus with --fault, or leave out --open."
        )
    longest, folder = positive(longest, "The longest fault"), output_folder(out)
    grid = grid_for(case, described, options)
    faults = [shunt_of(grid, bus, reactance) for bus in buses]
    screener = Screener(Cascades(grid, engine, islands, horizon, tolerance), opened, longest)
    found, errors = [], []
    with Workers(screener, jobs, executor) as workers:
        for batch in workers.map_batches(Screener.verdicts, faults, _FAULTS_AT_ONCE, 4 * _FAULTS_AT_ONCE):
            errors += [(shunt, end) for shunt, end in batch if isinstance(end, str)]
            found += [
                (clearing_time(screener, s, end), s, end.held.bracket)
                for s, end in batch
                if not isinstance(end, str)
            ]
            progress.report("Faults", len(found) + len(errors), len(faults))
    if not found:
        raise SolverError(errors[0][1])
    found.sort(key=lambda own: (_severity(own[0]), own[1]))
    worst, shunt, bracket = found[0]
    swings = [None if time is None else swing_of(screener, shunt, time) for time in bracket[:2]]
    result = Clearing(
        **asdict(worst),
        opened=network.name_lines(opened),
        longest=longest,
        horizon=screener.cascades.horizon,
        engine=screener.cascades.engine.name,
        ranking=tuple(row for row, *_ in found),
        errors=tuple(OpenFault(str(network.buses[s.bus].name), error) for s, error in sorted(errors)),
        last_stable=swings[0],
        first_unstable=swings[1],
    )
    if folder:
        _write(result, folder / "clearing.csv")
        save_figure(result.plot(), folder / "clearing.png")
    return result


def _buses(network: IndexedNetwork, fault: object) -> list[BusName]:
    if fault is None:
        return [bus.name for bus in network.buses]
    given = fault.split(",") if isinstance(fault, str) else fault if isinstance(fault, Iterable) else [fault]
    if not (buses := dict.fromkeys(find_bus(network, str(name).strip()) for name in given)):
        raise InputError("No bus is named for the fault; give one, or None for all.")
    return [network.buses[bus].name for bus in buses]


def _severity(row: ClearingTime) -> list[float]:
    return [math.inf if time is None else time for time in (row.critical_time, row.critical_time_with_trips)]


def _write(result: Clearing, path: Path) -> None:
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for row in result.ranking:
            writer.writerow(" ".join(v) if isinstance(v, tuple) else cell(v) for v in asdict(row).values())
