"""`simulate`: one cascade."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from psigrid._api.cases import Case, CaseOptions, FilePath, system_of
from psigrid._api.disturbances import Disturbance
from psigrid._api.output import output_folder, save_figure
from psigrid._api.records import (
    Event,
    GeneratorEvent,
    Island,
    LineEvent,
    against_ratings,
    generator_events,
    line_events,
)
from psigrid._api.schedule import Action, Performance, schedule_of
from psigrid._api.trajectory import Trajectory, grid_trajectory, write_trajectory
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.network.indexed import LineNames
from psigrid.models.network.network import Network, indexed
from psigrid.solvers.cascades.disturbances import started_at
from psigrid.solvers.cascades.free_run import run_to_rest
from psigrid.solvers.cascades.islands import island_nodes
from psigrid.solvers.cascades.moment import Moment, StallError
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.slipping import slipped_links
from psigrid.solvers.engines.idas import IdasEngine
from psigrid.solvers.equilibria.residual_flows import warn_of_residual_flows
from psigrid.solvers.equilibria.starting_state import start_of
from psigrid.symbolic.arrays import Named, frozen
from psigrid.symbolic.declaration import State, require_inside, state_vector
from psigrid.symbolic.errors import InputError, SolverError, listing, positive
from psigrid.symbolic.system import EnergySystem, assembly_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Simulation:
    """The outcome of a run. `islands` are largest first. `energy`, `flows_mw` and `percent_of_rating` are
    those at the end.

    A run that has not `settled` ended at the horizon, or `slipping` poles steadily, or in a `collapse`, which
    names the state. `disturbances` are those other than removals, as far as the run got.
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
    disturbances: tuple[Event, ...] = ()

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
        course = Course(
            self.islands, self.removals, self.failures, self.held, self.out_of_step, ending, self.disturbances
        )
        return grid_figure(indexed(self.network), self.trajectory, course)


def simulate(
    case: Case,
    remove: LineNames = (),
    *,
    then: str | Sequence[LineNames] = (),
    at: Mapping[float, LineNames] | None = None,
    disturbances: Disturbance | Iterable[Disturbance] = (),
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
    """Disturb a grid, and follow what happens.

    The lines `remove` go together at t = 0. Each item of `then` goes once the grid has settled again; `at`
    instead maps times to lines. `disturbances` are any of Fault, GeneratorTrip, LoadStep and Reclosing, each
    with its time. Lines in `hold` stay closed whatever their loading. The run ends when all has settled, or
    `horizon` seconds after the last disturbance. `step` asks for evenly spaced output. With `out`,
    trajectory.csv and cascade.png are written.

    `start` is a whole state, or a mapping with the states that differ from a grid's operating point. Another
    energy system runs from it too.

        psigrid.simulate("ieee14", "2-3", disturbances=[psigrid.Reclosing("2-3", at=0.5)])
        psigrid.simulate("ieee14", start={"omega_g2": 0.01})

    If the integrator gives up, the SolverError has the run so far as its `partial`, and the files are
    written.
    """
    system, step = system_of(case, **options), None if step is None else positive(step, "The output step")
    if isinstance(system, GridModel):
        if step is not None and step < 1e-6:
            raise InputError(f"The output step is {step:g} s; give a --step of at least 1e-6.")
        network = grid_of(system).network
        schedule = schedule_of(grid_of(system), remove, then, {} if at is None else at, disturbances)
        held = tuple(line for line in network.find_lines(hold) if not network.fixed[line])
        if both := {line for _, kind, lines in schedule if kind == "removal" for line in lines} & set(held):
            raise InputError(
                f"Line {listing(network.name_lines(both))} is both removed and held; choose one."
            )
        cascades, folder = Cascades(grid_of(system), engine, islands, horizon, tolerance), output_folder(out)
        result, error = _cascade(cascades, _first_moment(cascades, start), schedule, held, step)
    else:
        if remove or then or at or disturbances or hold or engine not in ("auto", "idas"):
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


def _first_moment(cascades: Cascades, start: State | None) -> Moment:
    if start is None:
        return cascades.start
    system, assembly = cascades.system, cascades.model.assembly
    state = state_vector([own.name for own in assembly.states], system.to_paper(cascades.start.state), start)
    require_inside(assembly, state)
    return cascades.stirred(started_at(cascades, system.from_paper(state)))


def _cascade(
    cascades: Cascades, first: Moment, schedule: list[Action], held: tuple[int, ...], step: float | None
) -> tuple[Simulation, str]:
    network, performance, error = cascades.network, Performance(cascades, held, step), ""
    recorder = performance.recorder
    try:
        moment = performance.follow(first if schedule else cascades.stirred(first), schedule)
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
        removals=line_events(network, tuple(performance.removals)),
        failures=line_events(network, moment.failures),
        held=network.name_lines(held),
        largest_island=cascades.largest_island(moment),
        islands=_islands(cascades, moment),
        load_lost_mw=cascades.load_lost_mw(moment),
        network=cascades.model.described,
        out_of_step=generator_events(network, moment.out_of_step),
        slipping=moment.slipping,
        collapse=moment.collapse,
        disturbances=tuple(performance.events),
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
            load_mw=float(cascades.demand(moment)[nodes[len(generators) :]].sum()) * network.base_mva,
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
