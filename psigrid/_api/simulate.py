"""`simulate`: one cascade."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Unpack

from psigrid._api.aftermath import failed_after_overload, final_islands, grid_trajectory, redispatch, shed
from psigrid._api.disturbances import Disturbance
from psigrid._api.runs import assumptions, cascades_of
from psigrid._api.schedule import Performance, Schedule, schedule_of
from psigrid._case.model import Case, CaseOptions, system_of
from psigrid._files import FilePath, output_folder, replacing, save_figure
from psigrid._options import takes_a_case
from psigrid._results.records import (
    generator_events,
    line_events,
    relay_actions,
)
from psigrid._results.simulate import Simulation
from psigrid._results.trajectory import Trajectory, write_trajectory
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.grid.ratings import overloaded, percent_of_rating
from psigrid.models.network.indexed import LineNames
from psigrid.models.network.presets import HORIZON
from psigrid.solvers.cascades.disturbances import started_at
from psigrid.solvers.cascades.runs import Cascades, protected
from psigrid.solvers.cascades.snapshot import Snapshot, StallError
from psigrid.solvers.equilibria.residual_flows import warn_of_residual_flows
from psigrid.symbolic.arrays import Named, frozen
from psigrid.symbolic.declaration import State, require_inside, state_vector
from psigrid.symbolic.errors import InputError, SolverError, listing, positive
from psigrid.symbolic.system import EnergySystem, assembly_of


@takes_a_case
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
    html: bool = False,
    engine: str = "auto",
    islands: str | None = None,
    horizon: float = HORIZON,
    tolerance: float | None = None,
    **options: Unpack[CaseOptions],
) -> Simulation:
    """Disturb a grid, and follow what happens.

    The lines `remove` go together at t = 0. Each item of `then` goes once the grid has settled again; `at`
    instead maps times to lines. `disturbances` are any of Fault, GeneratorTrip, LoadStep and Reclosing, each
    with its time. Lines in `hold` stay closed whatever their loading. The run ends when all has settled, or
    `horizon` seconds after the last disturbance. `step` asks for evenly spaced output. With `out`,
    trajectory.csv and cascade.png are written, and with `html` also cascade.html, which replays the run.

    `start` is a whole state, or a mapping with the states that differ from a grid's operating point. Another
    energy system runs from it too.

        psigrid.simulate("ieee14", "2-3", disturbances=[psigrid.Reclosing("2-3", at=0.5)])
        psigrid.simulate("ieee14", start={"omega_g2": 0.01})

    If the integrator gives up, the SolverError has the run so far as its `partial`, and the files are
    written.
    """
    if html:
        from psigrid._plots.replay import require_bokeh

        if out is None:
            raise InputError("--html writes cascade.html, so it needs a folder; add --out DIR.")
        require_bokeh()
    system, step = system_of(case, **options), None if step is None else positive(step, "The output step")
    if isinstance(system, GridModel):
        if step is not None and step < 1e-6:
            raise InputError(f"The output step is {step:g} s; give a --step of at least 1e-6.")
        network = grid_of(system).network
        schedule = schedule_of(grid_of(system), remove, then, {} if at is None else at, disturbances)
        held = tuple(line for line in network.find_lines(hold) if not network.fixed[line])
        if both := {line for _, changes in schedule for line in changes.removed} & set(held):
            raise InputError(
                f"Line {listing(network.name_lines(both))} is both removed and held; choose one."
            )
        cascades, folder = (
            cascades_of(protected(grid_of(system)), engine, islands, horizon, tolerance),
            output_folder(out),
        )
        result, error = _cascade(cascades, _first_snapshot(cascades, start), schedule, held, step)
    else:
        if remove or then or at or disturbances or hold or html or engine not in ("auto", "idas"):
            raise InputError(f"{system!r} is no grid: it has no lines, and runs on IDAS. Give it a `start`.")
        folder = output_folder(out)
        result, error = _free_run(system, start, positive(horizon, "The horizon"), tolerance, step)
    if folder:
        write_trajectory(result.trajectory, folder / "trajectory.csv")
        save_figure(result.plot(), folder / "cascade.png")
        if html:
            with replacing(folder / "cascade.html") as scratch:
                scratch.write_text(result.to_html(), "utf-8", "backslashreplace")
    if error:
        raise SolverError(error, partial=result)
    return result


def _first_snapshot(cascades: Cascades, start: State | None) -> Snapshot:
    if start is None:
        return cascades.start
    system, assembly = cascades.system, cascades.model.assembly
    state = state_vector([own.name for own in assembly.states], system.to_paper(cascades.start.state), start)
    require_inside(assembly, state)
    return cascades.after_disturbance(started_at(cascades, system.from_paper(state)))


def _cascade(
    cascades: Cascades, first: Snapshot, schedule: Schedule, held: tuple[int, ...], step: float | None
) -> tuple[Simulation, str]:
    network, performance, error = cascades.network, Performance(cascades, held, step), ""
    recorder = performance.recorder
    try:
        snapshot = performance.follow(first if schedule else cascades.after_disturbance(first), schedule)
    except StallError as stall:
        snapshot, error = stall.snapshot, str(stall)
    recorder.mark(snapshot)
    if snapshot.settled:
        warn_of_residual_flows(cascades.system, cascades.start.state, [(snapshot.state, snapshot.regime)])
    trajectory = grid_trajectory(cascades.engine.system, record := recorder.finish())
    percent = percent_of_rating(cascades.system, snapshot.state, snapshot.regime)
    return Simulation(
        settled=snapshot.settled,
        end_time=snapshot.time,
        energy=float(trajectory.energy[-1]),
        engine=cascades.engine.name,
        trajectory=trajectory,
        removals=line_events(network, tuple(performance.removals)),
        failures=line_events(network, snapshot.failures),
        held=network.name_lines(held),
        assumptions=assumptions(cascades),
        largest_island=cascades.largest_island(snapshot),
        islands=final_islands(cascades, snapshot),
        load_lost_mw=cascades.load_lost_mw(snapshot),
        network=cascades.model.described,
        out_of_step=generator_events(network, snapshot.out_of_step),
        slipping=snapshot.slipping,
        collapse=snapshot.collapse,
        disturbances=tuple(performance.events),
        redispatch=redispatch(cascades, snapshot),
        shed=shed(cascades, snapshot),
        load_lost_is_lower_bound=not (snapshot.settled or snapshot.slipping),
        failed_after_overload=failed_after_overload(cascades, snapshot, record),
        flows_mw=Named(network.branch_names, trajectory.flows_mw.array[-1]),
        percent_of_rating=percent,
        relay_actions=relay_actions(network, snapshot.actions),
        overloaded=overloaded(network, percent, snapshot.regime),
    ), error


def _free_run(
    system: EnergySystem, start: State | None, horizon: float, tolerance: float | None, step: float | None
) -> tuple[Simulation, str]:
    from psigrid.solvers.cascades.free_run import run_to_rest
    from psigrid.solvers.engines.idas import IdasEngine
    from psigrid.solvers.equilibria.starting_state import start_of

    assembly = assembly_of(system)
    tolerance = IdasEngine.default_tolerance if tolerance is None else positive(tolerance, "The tolerance")
    run = run_to_rest(system, start_of(assembly, start), horizon, tolerance, step)
    states = Named([state.name for state in assembly.states], run.state)
    end, trajectory = float(run.time[-1]), Trajectory(frozen(run.time), frozen(run.energy), states)
    result = Simulation(run.settled, end, float(run.energy[-1]), "idas", trajectory, collapse=run.collapse)
    error = f"IDAS could not follow the system beyond t = {end:.6g}; check that Ψ and J are defined there."
    return result, error if run.stalled else ""
