"""`simulate`: one cascade."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

import numpy as np

from psigrid._api.cases import Case, CaseOptions, FilePath, system_of
from psigrid._api.output import output_folder, save_figure
from psigrid._api.records import LineEvent, line_events
from psigrid._api.trajectory import Trajectory, grid_trajectory, write_trajectory
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.network.indexed import IndexedNetwork, LineNames
from psigrid.models.network.network import Network
from psigrid.models.network.records import BusName
from psigrid.solvers.cascades.free_run import run_to_rest
from psigrid.solvers.cascades.islands import holding, island_nodes
from psigrid.solvers.cascades.recording import Recorder
from psigrid.solvers.cascades.runs import Cascades, Moment
from psigrid.solvers.engines.idas import IdasEngine
from psigrid.solvers.equilibria.starting_state import start_of
from psigrid.symbolic.arrays import Named, frozen
from psigrid.symbolic.declaration import State
from psigrid.symbolic.errors import InputError, finite, listing, positive
from psigrid.symbolic.system import EnergySystem, assembly_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Schedule = list[tuple[float | None, tuple[int, ...]]]
"""Each removal's time, or None for "once settled", and its lines."""


@dataclass(frozen=True)
class Island:
    """A piece of the network at the end. Its `condition` is balanced, unsolvable, drifting or dead.

    `size` counts buses and generators. `imbalance_mw` is load less output, and `frequency` the ω at which
    the island can settle; both are zero in a dead island.
    """

    size: int
    condition: str
    buses: tuple[BusName, ...]
    generators: tuple[str, ...]
    load_mw: float
    imbalance_mw: float
    frequency: float


@dataclass(frozen=True)
class Simulation:
    """The outcome of a run. `islands` are largest first. `energy` is Ψ at the end."""

    settled: bool
    end_time: float
    energy: float
    engine: str
    trajectory: Trajectory = field(repr=False)
    removals: tuple[LineEvent, ...] = ()
    failures: tuple[LineEvent, ...] = ()
    held: tuple[str, ...] = ()
    largest_island: int = 0
    islands: tuple[Island, ...] = ()
    load_lost_mw: float = 0.0
    network: Network | None = field(default=None, repr=False)

    def plot(self) -> "Figure":
        from psigrid._plots.cascade import simulation_figure

        return simulation_figure(self)


def simulate(
    case: Case,
    remove: LineNames = (),
    *,
    then: str | Sequence[LineNames] = (),
    at: Mapping[float, LineNames] | None = None,
    hold: LineNames = (),
    start: State | None = None,
    step: float | None = None,
    out: FilePath | None = None,
    engine: str = "auto",
    islands: str = "rebalance",
    horizon: float = 1000.0,
    tolerance: float | None = None,
    **options: Unpack[CaseOptions],
) -> Simulation:
    """Remove lines from a grid at its operating point, and follow what happens.

    The lines `remove` go together at t = 0. Each item of `then` goes once the grid has settled again; `at`
    instead maps times to lines. Lines in `hold` stay closed whatever their loading. The run ends when all
    has settled, or `horizon` seconds after the last removal. `step` asks for evenly spaced output. With
    `out`, trajectory.csv and cascade.png are written. Another energy system runs from `start`.
    """
    system, step = system_of(case, **options), None if step is None else positive(step, "The output step")
    if isinstance(system, GridModel):
        if step is not None and step < 1e-6:
            raise InputError(f"The output step is {step:g} s; give a --step of at least 1e-6.")
        if start is not None:
            raise InputError("A grid starts from its operating point; disturb it with `remove`, not `start`.")
        network = grid_of(system).network
        schedule, held = (
            _schedule(network, remove, then, at or {}),
            network.find_lines(hold),
        )
        if both := {line for _, lines in schedule for line in lines} & set(held):
            raise InputError(
                f"Line {listing(network.name_lines(both))} is both removed and held; choose one."
            )
        cascades, folder = Cascades(grid_of(system), engine, islands, horizon, tolerance), output_folder(out)
        result = _cascade(cascades, schedule, held, step)
    else:
        if remove or then or at or hold or engine not in ("auto", "idas"):
            raise InputError(f"{system!r} is no grid: it has no lines, and runs on IDAS. Give it a `start`.")
        folder = output_folder(out)
        tolerance = (
            IdasEngine.default_tolerance if tolerance is None else positive(tolerance, "The tolerance")
        )
        result = _relaxation(system, start, positive(horizon, "The horizon"), tolerance, step)
    if folder:
        write_trajectory(result.trajectory, folder / "trajectory.csv")
        save_figure(result.plot(), folder / "cascade.png")
    return result


def _schedule(
    network: IndexedNetwork, remove: LineNames, then: str | Sequence[LineNames], at: Mapping[float, LineNames]
) -> _Schedule:
    if then and at:
        raise InputError(
            "Later removals go either after settling (--then) or at given times (--at); choose one."
        )
    timed: dict[float, tuple[int, ...]] = {0.0: network.find_lines(remove)}
    for time, lines in at.items():
        if (time := finite(time, "The time of a removal")) < 0:
            raise InputError(f"A removal is set for t = {time:g}; times start at 0.")
        timed[time] = tuple(dict.fromkeys(timed.get(time, ()) + network.find_lines(lines)))
    later = [(None, network.find_lines(lines)) for lines in ([then] if isinstance(then, str) else then)]
    if not (schedule := [(time, lines) for time, lines in [*sorted(timed.items()), *later] if lines]):
        raise InputError("No line is removed; name one, as in --remove 2-3.")
    return schedule


def _cascade(
    cascades: Cascades, schedule: _Schedule, held: tuple[int, ...], step: float | None
) -> Simulation:
    network, recorder = cascades.network, Recorder(cascades, step)
    moment, removals = cascades.start._replace(regime=holding(cascades.start.regime, held)), []
    for time, lines in schedule:
        moment = cascades.complete_one(cascades.follow(moment, time, observer=recorder))
        if time is None and not moment.settled:
            names = listing(network.name_lines(lines))
            logging.getLogger("psigrid").warning(
                "The grid had not settled when %s went; raise --horizon.", names
            )
        if time is not None and moment.time < time:
            recorder.wait(moment, time)
            moment = moment._replace(time=time)
        removals += [(line, moment.time) for line in lines if line not in moment.out]
        moment = cascades.remove(moment, lines)
        recorder.mark(moment)
    moment = cascades.complete_one(cascades.follow(moment, observer=recorder))
    recorder.mark(moment)
    trajectory = grid_trajectory(cascades.engine.system, recorder.finish())
    return Simulation(
        settled=moment.settled,
        end_time=moment.time,
        energy=float(trajectory.energy[-1]),
        engine=cascades.engine.name,
        trajectory=trajectory,
        removals=line_events(network, tuple(removals)),
        failures=line_events(network, moment.failures),
        held=network.name_lines(held),
        largest_island=cascades.largest_island(moment),
        islands=_islands(cascades, moment),
        load_lost_mw=cascades.load_lost_mw(moment),
        network=cascades.model.described,
    )


def _islands(cascades: Cascades, moment: Moment) -> tuple[Island, ...]:
    network, found = cascades.network, []
    for piece in network.topology.pieces(moment.out):
        nodes = island_nodes(network, piece)
        generators, frequency = nodes[: len(nodes) - len(piece)], float(moment.regime.frame[nodes[0]])
        unbalanced = "drifting" if cascades.island_rule == "drift" else "unsolvable"
        island = Island(
            size=len(nodes),
            condition="dead" if not len(generators) else unbalanced if frequency else "balanced",
            buses=tuple(network.buses[bus].name for bus in piece),
            generators=tuple(network.node_names[node] for node in generators),
            load_mw=float(np.sum([network.buses[bus].load for bus in piece])) * network.base_mva,
            imbalance_mw=float(moment.regime.power[nodes].sum()) * network.base_mva if frequency else 0.0,
            frequency=frequency,
        )
        found.append(island)
    return tuple(sorted(found, key=lambda island: -island.size))


def _relaxation(
    system: EnergySystem, start: State | None, horizon: float, tolerance: float, step: float | None
) -> Simulation:
    names = [state.name for state in assembly_of(system).states]
    times, states, energies, settled = run_to_rest(
        system, start_of(assembly_of(system), start), horizon, tolerance, step
    )
    trajectory = Trajectory(frozen(times), frozen(energies), Named(names, states))
    return Simulation(settled, float(times[-1]), float(energies[-1]), "idas", trajectory)
