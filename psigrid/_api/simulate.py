"""`simulate`: one cascade."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from psigrid._api.cases import Case, CaseOptions, FilePath, system_of
from psigrid._api.output import output_folder, save_figure
from psigrid._api.records import (
    GeneratorEvent,
    Island,
    LineEvent,
    against_ratings,
    generator_events,
    line_events,
)
from psigrid._api.trajectory import Trajectory, grid_trajectory, write_trajectory
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.network.indexed import IndexedNetwork, LineNames
from psigrid.models.network.network import Network, indexed
from psigrid.solvers.cascades.free_run import run_to_rest
from psigrid.solvers.cascades.islands import holding, island_nodes
from psigrid.solvers.cascades.moment import Moment, StallError
from psigrid.solvers.cascades.recording import Recorder
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.slipping import slipped_links
from psigrid.solvers.engines.idas import IdasEngine
from psigrid.solvers.equilibria.residual_flows import warn_of_residual_flows
from psigrid.solvers.equilibria.starting_state import start_of
from psigrid.symbolic.arrays import Named, frozen
from psigrid.symbolic.declaration import State
from psigrid.symbolic.errors import InputError, SolverError, finite, listing, positive
from psigrid.symbolic.system import EnergySystem, assembly_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Schedule = list[tuple[float | None, tuple[int, ...]]]
"""Each removal's time, or None for "once settled", and its lines."""


@dataclass(frozen=True)
class Simulation:
    """The outcome of a run. `islands` are largest first. `energy`, `flows_mw` and `percent_of_rating` are
    those at the end.

    A run that has not `settled` ended at the horizon, or `slipping` poles steadily, or in a `collapse`, which
    names the state.
    """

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
    out_of_step: tuple[GeneratorEvent, ...] = ()
    slipping: bool = False
    collapse: str = ""
    flows_mw: Named | None = field(default=None, repr=False)
    percent_of_rating: Named | None = field(default=None, repr=False)

    def plot(self) -> "Figure":
        from psigrid._plots.cascade import Course, grid_figure, system_figure

        if self.network is None:
            return system_figure(self.trajectory)
        ending = (
            ""
            if self.settled
            else "slipping poles"
            if self.slipping
            else "collapsed"
            if self.collapse
            else "unsettled"
        )
        course = Course(self.islands, self.removals, self.failures, self.held, self.out_of_step, ending)
        return grid_figure(indexed(self.network), self.trajectory, course)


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
    islands: str | None = None,
    horizon: float = 1000.0,
    tolerance: float | None = None,
    **options: Unpack[CaseOptions],
) -> Simulation:
    """Remove lines from a grid at its operating point, and follow what happens.

    The lines `remove` go together at t = 0. Each item of `then` goes once the grid has settled again; `at`
    instead maps times to lines. Lines in `hold` stay closed whatever their loading. The run ends when all
    has settled, or `horizon` seconds after the last removal. `step` asks for evenly spaced output. With
    `out`, trajectory.csv and cascade.png are written. Another energy system runs from `start`.

    If the integrator gives up, the SolverError has the run so far as its `partial`, and the files are
    written.
    """
    system, step = system_of(case, **options), None if step is None else positive(step, "The output step")
    if isinstance(system, GridModel):
        if step is not None and step < 1e-6:
            raise InputError(f"The output step is {step:g} s; give a --step of at least 1e-6.")
        if start is not None:
            raise InputError("A grid starts from its operating point; disturb it with `remove`, not `start`.")
        network = grid_of(system).network
        schedule, held = (
            _schedule(network, remove, then, {} if at is None else at),
            network.find_lines(hold),
        )
        if both := {line for _, lines in schedule for line in lines} & set(held):
            raise InputError(
                f"Line {listing(network.name_lines(both))} is both removed and held; choose one."
            )
        cascades, folder = Cascades(grid_of(system), engine, islands, horizon, tolerance), output_folder(out)
        result, error = _cascade(cascades, schedule, held, step)
    else:
        if remove or then or at or hold or engine not in ("auto", "idas"):
            raise InputError(f"{system!r} is no grid: it has no lines, and runs on IDAS. Give it a `start`.")
        folder = output_folder(out)
        tolerance = (
            IdasEngine.default_tolerance if tolerance is None else positive(tolerance, "The tolerance")
        )
        result, error = _free_run(system, start, positive(horizon, "The horizon"), tolerance, step)
    if folder:
        write_trajectory(result.trajectory, folder / "trajectory.csv")
        save_figure(result.plot(), folder / "cascade.png")
    if error:
        raise SolverError(error, partial=result)
    return result


def _schedule(
    network: IndexedNetwork, remove: LineNames, then: str | Sequence[LineNames], at: Mapping[float, LineNames]
) -> _Schedule:
    if not isinstance(at, Mapping):
        raise InputError(f"`at` is {at!r}; give a mapping from times to lines, such as {{0.5: '4-5'}}.")
    if not isinstance(then, Iterable):
        raise InputError(f"`then` is {then!r}; give lines, such as '4-5', or a list of such removals.")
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


def _follow(
    cascades: Cascades,
    schedule: _Schedule,
    held: tuple[int, ...],
    recorder: Recorder,
    removals: list[tuple[int, float]],
) -> Moment:
    network = cascades.network
    moment = cascades.start._replace(regime=holding(cascades.start.regime, held))
    for time, lines in schedule:
        moment = cascades.complete_one(cascades.follow(moment, time, observer=recorder))
        if moment.collapse:
            return moment
        if time is None and not moment.has_ended:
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
    return cascades.complete_one(cascades.follow(moment, observer=recorder))


def _cascade(
    cascades: Cascades, schedule: _Schedule, held: tuple[int, ...], step: float | None
) -> tuple[Simulation, str]:
    network, recorder, removals, error = (
        cascades.network,
        Recorder(cascades, step),
        list[tuple[int, float]](),
        "",
    )
    try:
        moment = _follow(cascades, schedule, held, recorder, removals)
    except StallError as stall:
        moment, error = stall.moment, str(stall)
    recorder.mark(moment)
    if moment.settled:
        warn_of_residual_flows(cascades.system, cascades.start.state, [(moment.state, moment.regime)])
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
        out_of_step=generator_events(network, moment.out_of_step),
        slipping=moment.slipping,
        collapse=moment.collapse,
        flows_mw=Named(network.branch_names, trajectory.flows_mw.array[-1]),
        percent_of_rating=against_ratings(network, trajectory.flows_mw.array[-1]),
    ), error


def _islands(cascades: Cascades, moment: Moment) -> tuple[Island, ...]:
    network, found, system, watch = cascades.network, [], cascades.system, moment.watch
    slipped = system.links[slipped_links(system, moment.state, moment.regime), 0]
    in_trouble = np.isin(moment.regime.anchor, moment.regime.anchor[system.state_nodes[slipped]])
    for piece in network.topology.pieces(moment.out):
        nodes = island_nodes(network, moment.regime, piece)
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
        if watch is not None and (
            watch.steady[nodes[-1]] or (in_trouble[nodes[-1]] and not moment.has_ended)
        ):
            speed = np.nan_to_num(np.median(watch.speed[nodes[len(generators) :]]))
            island = replace(island, condition="slipping", frequency=frequency + float(speed))
        found.append(island)
    return tuple(sorted(found, key=lambda island: -island.size))


def _free_run(
    system: EnergySystem, start: State | None, horizon: float, tolerance: float, step: float | None
) -> tuple[Simulation, str]:
    assembly = assembly_of(system)
    run = run_to_rest(system, start_of(assembly, start), horizon, tolerance, step)
    states = Named([state.name for state in assembly.states], run.state)
    end, trajectory = float(run.time[-1]), Trajectory(frozen(run.time), frozen(run.energy), states)
    result = Simulation(run.settled, end, float(run.energy[-1]), "idas", trajectory, collapse=run.collapse)
    error = f"IDAS could not follow the system beyond t = {end:.6g}; check that Ψ and J are defined there."
    return result, error if run.stalled else ""
