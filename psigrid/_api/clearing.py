"""`clearing`: how long a fault may last."""

import csv
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import asdict
from pathlib import Path
from typing import Unpack

import numpy as np

from psigrid._api.disturbances import find_bus, shunt_of
from psigrid._api.runs import cascades_of
from psigrid._case.model import Case, CaseOptions, grid_for, network_of
from psigrid._files import FilePath, cell, output_folder, replacing, save_figure
from psigrid._options import takes_a_case
from psigrid._results.clearing import COLUMNS, Clearing, ClearingTime, OpenFault, Swing
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.magnitudes import collapsed_bus, voltage_places
from psigrid.models.grid.regime import NORMAL
from psigrid.models.network.indexed import IndexedNetwork, LineNames
from psigrid.models.network.network import indexed
from psigrid.models.network.records import BusName
from psigrid.solvers import progress
from psigrid.solvers.cascades.slipping import slipped_links
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.engines.protocol import Segment, Shunt
from psigrid.solvers.parallel import Workers
from psigrid.solvers.stability.clearing import RESOLUTION, Loss
from psigrid.solvers.stability.critical_energy import RECOVERY
from psigrid.solvers.stability.screening import SHORTER, FaultLimits, Limit, Screener
from psigrid.symbolic.arrays import Named, frozen
from psigrid.symbolic.errors import InputError, SolverError, listing, positive
from psigrid.symbolic.spelling import for_the_caller
from psigrid.symbolic.system import EnergySystem

_SAMPLES = 600
_BEFORE_A_SWING = 0.1  # seconds after clearing
_FAULTS_AT_ONCE = 8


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
    screener = Screener(cascades_of(grid, engine, islands, horizon, tolerance), opened, longest)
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
        writer.writerow(COLUMNS)
        for row in result.ranking:
            writer.writerow(" ".join(v) if isinstance(v, tuple) else cell(v) for v in asdict(row).values())


def _line_that_trips(system: AbsoluteSystem, loss: Loss | None) -> str | None:
    if loss is None or loss.kind not in ("fails", "overload"):
        return None
    state, regime = loss.snapshot.state, loss.snapshot.regime
    strain = -state[system.status] if loss.kind == "fails" else system.loading(state)
    return system.network.name_lines([int(np.argmax(np.where(regime.mode == NORMAL, strain, -np.inf)))])[0]


def _cause(system: AbsoluteSystem, limit: Limit) -> str:
    if (loss := limit.bracket.loss) is None:
        return ""
    network, snapshot = system.network, loss.snapshot
    if loss.kind == "overload":
        return f"the opening alone overloads line {_line_that_trips(system, loss)}"
    if loss.kind == "no flow":
        return "the opening alone leaves no power flow"
    if loss.kind == "fails":
        return f"line {_line_that_trips(system, loss)} trips"
    names = listing(network.generator_names[machine] for machine in limit.parting)
    verb = "s" * (len(limit.parting) == 1)
    if loss.kind == "collapse":
        bus = collapsed_bus(system, snapshot.state)
        collapse = f"the voltage collapses at bus {bus}" if bus else snapshot.collapse
        cause = f"{names} swing{verb} away and {collapse}" if names else collapse
    elif names:
        cause = f"{names} lose{verb} step"
    else:
        sites = system.links[slipped_links(system, snapshot.state, snapshot.regime), 2]
        cause = f"{listing(map(system.placement.site_name, sites.tolist())) or 'a machine'} slips a pole"
    return cause + ", with the fault still on" * bool(snapshot.faults)


def _notes(screener: Screener, verdict: FaultLimits, is_bound: bool | None) -> Iterator[str]:
    (_, fatal, loss), system = verdict.held.bracket, screener.cascades.system
    is_at_once = loss is not None and bool(fatal) and loss.snapshot.time < (fatal or 0) + _BEFORE_A_SWING
    if loss and is_at_once and not verdict.held.parting and collapsed_bus(system, loss.snapshot.state):
        yield (
            "The machines are still in step at this limit. What gives way is a load near the fault, and that "
            "depends on --load-damping: with too much its angle lags during the fault, and with too little "
            "it runs off before the voltage has recovered."
        )
    if not screener.cascades.system.is_conservative:
        yield "A model with forces has no energy estimate."
    elif screener.splits:
        yield "The opening splits the network, so there is no one stable state and no energy estimate."
    elif verdict.basin is None and verdict.held.bracket.survived is not None and verdict.held.bracket.loss:
        yield "No controlling saddle was found, so there is no energy estimate."
    if screener.cascades.model.relays[0]:
        yield "No relay acts in these runs; `simulate` shows what they do after a fault."
    for (survived, _, harm), *_ in (verdict.held, verdict.free):
        if survived is None and harm and harm.snapshot.time > screener.cascades.horizon:
            yield f"The time is 0 as the opening alone does that harm, after {harm.snapshot.time:.1f} s."
            break
    if is_bound is False:
        yield (
            "The energy estimate is NOT a lower bound here: synchronism is lost below the saddle's energy. "
            "Use the simulated time."
        )
    for limit, words in (
        (verdict.held, "loses synchronism"),
        (verdict.free, "trips a line or loses synchronism"),
    ):
        if limit.late is not None:
            yield (
                f"A fault of {SHORTER * (limit.bracket.survived or 0):.3f} s still {words}, but "
                f"{limit.late:.1f} s after clearing; a longer --horizon counts such late swings."
            )
            break


def _seconds(time: float | None) -> float | None:
    return None if time is None else round(time, 6)


def clearing_time(screener: Screener, fault: Shunt, verdict: FaultLimits) -> ClearingTime:
    system, (held, free, basin, by_energy) = screener.cascades.system, verdict
    time, network, estimate, is_bound = held.bracket.critical_time, system.network, None, None
    if by_energy is not None and time is not None:
        # If the grid gives way at once, before Ψ reaches the saddle's, then energy gives no time at all.
        estimate = by_energy.critical_time if by_energy.loss and by_energy.loss.kind == "energy" else None
        is_bound = estimate is not None and estimate <= time + RESOLUTION
    return ClearingTime(
        fault=str(network.buses[fault.bus].name),
        critical_time=_seconds(time),
        critical_time_with_trips=_seconds(free.bracket.critical_time),
        energy_estimate=_seconds(estimate),
        estimate_is_lower_bound=is_bound,
        critical_energy=basin.height if basin else None,
        machines=tuple(network.generator_names[machine] for machine in held.parting),
        line=_line_that_trips(system, free.bracket.loss),
        cause=_cause(system, held),
        cause_with_trips=_cause(system, free),
        notes=tuple(map(for_the_caller, _notes(screener, verdict, is_bound))),
    )


def swing_of(screener: Screener, fault: Shunt, duration: float) -> Swing:
    cascades, contingency = screener.cascades, screener.contingency(fault)
    system, inertia, snapshot = (
        cascades.system,
        cascades.system.machines.inertia,
        cascades.start._replace(faults=(fault,)),
    )
    times, states = [np.zeros(1)], [snapshot.state[None]]
    for end, count in ((duration, _SAMPLES // 20), (duration + cascades.horizon, _SAMPLES)):
        if end > snapshot.time:
            wanted = np.linspace(snapshot.time, end, count + 1)[1:-1]
            (outcome,) = cascades.advance(
                [Segment(snapshot.time, end, snapshot.state, snapshot.regime, wanted, faults=snapshot.faults)]
            )
            assert outcome.samples is not None
            times += [wanted[: len(outcome.samples)], np.array([outcome.time])]
            states += [outcome.samples, outcome.state[None]]
            if outcome.time < end:
                break
            snapshot = Snapshot(end, outcome.state, snapshot.regime, snapshot.out)
        snapshot = contingency.cleared(snapshot, held=True)
    time, state = np.concatenate(times), np.concatenate(states)
    rotors = state[:, system.angle][:, : len(inertia)]
    energy = screener.energies.above(screener.stable, state) if screener.stable else np.nan
    return Swing(
        round(duration, 6),
        frozen(time),
        Named(cascades.network.generator_names, rotors - np.average(rotors, 1, inertia)[:, None]),
        frozen(state[:, voltage_places(system)].min(axis=1)),
        frozen(np.where(time >= duration + RECOVERY, energy, np.nan)),
    )
