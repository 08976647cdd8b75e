"""`barriers`: the saddles round a stable state, and how high they are."""

import logging
from typing import Unpack

from psigrid._api.runs import cascades_of
from psigrid._case.model import Case, CaseOptions, system_of
from psigrid._files import FilePath, output_folder, save_figure
from psigrid._options import takes_a_case
from psigrid._results.barriers import Barrier, Barriers, Unguarded
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.grid.opening import Opened
from psigrid.models.network.indexed import LineNames
from psigrid.models.network.presets import HORIZON
from psigrid.solvers import progress
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.census.survey import survey
from psigrid.solvers.equilibria.levels import Removal
from psigrid.solvers.equilibria.starting_state import level_or_reason, regime_of, removal_of, root_from
from psigrid.solvers.numerics.curvature import curvature
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.parallel import chunks
from psigrid.solvers.stability.basin_saddles import Basins
from psigrid.solvers.stability.line_saddles import Guards
from psigrid.symbolic.arrays import Named
from psigrid.symbolic.declaration import State
from psigrid.symbolic.errors import InputError, SolverError, listing, whole
from psigrid.symbolic.system import EnergySystem, assembly_of


@takes_a_case
def barriers(
    case: Case,
    remove: LineNames = (),
    *,
    lines: LineNames = (),
    start: State | None = None,
    budget: int | None = None,
    out: FilePath | None = None,
    engine: str = "auto",
    islands: str | None = None,
    horizon: float = HORIZON,
    tolerance: float | None = None,
    **options: Unpack[CaseOptions],
) -> Barriers:
    """The saddle that guards each line in service, or each of `lines`, once the lines `remove` have failed.

    For another energy system, the index-1 saddles next to the minimum near `start`, from a census with this
    `budget`. With `out`, draw barriers.png in that folder.

        psigrid.barriers("ieee9", lines="5-6").barriers[0].height
    """
    system, folder = system_of(case, **options), output_folder(out)
    assembly_of(system).require_conservative("A barrier")
    removal, chosen = removal_of(system, remove), removal_of(system, lines)
    if not isinstance(system, GridModel):
        result = _of_system(system, start, None if budget is None else whole(budget, "The budget"))
    elif start is not None or budget is not None:
        raise InputError("A grid's barriers need no start or budget; choose its state with `remove`.")
    elif both := grid_of(system).network.name_lines(sorted(set(chosen) & set(removal))):
        raise InputError(f"Line {listing(both)} is removed, so it has no barrier; leave it out of `lines`.")
    elif (network := grid_of(system).network).fixed[list(chosen)].any():
        legs = listing(network.name_lines(line for line in chosen if network.fixed[line]))
        raise InputError(
            f"{legs} is a leg of an eliminated star, which never trips, so it has no barrier; "
            "--negative-reactance substitute lets it trip."
        )
    else:
        in_service = [line for line, fixed in enumerate(network.fixed) if not fixed and line not in removal]
        result = _of_grid(
            cascades_of(grid_of(system), engine, islands, horizon, tolerance),
            removal,
            [*chosen] or in_service,
        )
    if folder:
        save_figure(result.plot(), folder / "barriers.png")
    return result


def _ranked(found: list[Barrier]) -> tuple[Barrier, ...]:
    return tuple(sorted(found, key=lambda barrier: barrier.height))


def _of_grid(cascades: Cascades, removal: Removal, lines: list[int]) -> Barriers:
    model = cascades.model
    removed = model.network.name_lines(removal)
    if isinstance(state := level_or_reason(cascades.engine, removal), str):
        return Barriers((), (), (), False, None, removed, state, model.name)
    if (opened := Opened(model, removal)).grid is not model:
        model, state, removal, lines = (
            opened.grid,
            opened.state(state),
            opened.failed,
            [*opened.positions(lines)],
        )
        cascades = cascades.of(model)
    names, guards = (
        model.network.line_names,
        Guards(cascades, Snapshot(0.0, state, regime_of(model, removal), removal)),
    )
    states, found, unguarded, errors = tuple(s.name for s in model.assembly.states), [], [], []
    for batch in chunks(lines, 16):
        for line, guard in zip(batch, guards.of(batch), strict=True):
            if isinstance(guard, SolverError):
                errors.append(Unguarded(names[line], str(guard)))
            elif isinstance(guard, str):
                unguarded.append(Unguarded(names[line], guard))
            else:
                saddle, height, doubt = guard
                loading, residual = float(guards.loading[line]), guards.surface.residual(saddle)
                found.append(
                    Barrier(names[line], height, loading, not doubt, doubt, residual, Named(states, saddle))
                )
        progress.report("Barriers", len(found) + len(unguarded) + len(errors), len(lines))
    energy = guards.surface.evaluator.energy(guards.stable)
    return Barriers(_ranked(found), tuple(unguarded), tuple(errors), True, energy, removed, "", model.name)


def _of_system(system: EnergySystem, start: State | None, budget: int | None) -> Barriers:
    assembly = assembly_of(system)
    minimum, states = root_from(assembly, start), tuple(state.name for state in assembly.states)
    shape = curvature(surface := Surface(assembly), minimum)
    is_critical = surface.roots.is_root(minimum, assembly.values, rounding=surface.rounding(minimum))
    if not is_critical or shape is None or shape.negatives or surface.index(minimum) != 0:
        raise InputError(
            "The equilibrium near this start is no strict minimum of Ψ; take a start from `census`."
        )
    census = survey(assembly, None, budget, 0, max_index=1)
    if not census.proved:
        logging.getLogger("psigrid").warning(
            f"The census of saddles is not proved complete, so some may be missing. {census.obstacle}".strip()
        )
    catalogue = census.catalogue
    saddles = [entry.state for entry in catalogue.of_index(1) if not entry.degenerate]
    passes, left_open = Basins(Surface(catalogue.assembly), catalogue.graph, [minimum]).passes(saddles)
    found = [
        Barrier(None, height, None, not doubt, doubt, surface.residual(saddle), Named(states, saddle))
        for saddle, height, doubt in passes
    ]
    errors = (Unguarded(None, "The descent from a saddle did not end."),) * left_open
    return Barriers(_ranked(found), (), errors, True, surface.evaluator.energy(minimum), _name=system.name)
