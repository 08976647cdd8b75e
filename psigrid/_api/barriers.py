"""`barriers`: the saddles round a stable state, and how high they are."""

import logging
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

import numpy as np

from psigrid._api.cases import Case, CaseOptions, FilePath, system_of
from psigrid._api.output import output_folder, save_figure
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.network.indexed import LineNames
from psigrid.solvers import progress
from psigrid.solvers.cascades.runs import Cascades, Moment
from psigrid.solvers.census.search import Search, default_budget
from psigrid.solvers.equilibria.levels import Removal
from psigrid.solvers.equilibria.starting_state import level_or_reason, regime_of, removal_of, start_of
from psigrid.solvers.parallel import chunks
from psigrid.solvers.stability.basin_saddles import Rim
from psigrid.solvers.stability.line_saddles import Guards
from psigrid.symbolic.arrays import Named
from psigrid.symbolic.declaration import State
from psigrid.symbolic.errors import InputError, SolverError, listing, whole
from psigrid.symbolic.system import EnergySystem, assembly_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Barrier:
    """An index-1 saddle, `height` above the stable state in Ψ. `line` and its `loading` λ are for grids.

    It is `confirmed` if one side of its unstable direction leads back to the stable state and the other
    away: in a grid, to the failure of this line before any other. If not, `doubt` says what happened.
    """

    line: str | None
    height: float
    loading: float | None
    confirmed: bool
    doubt: str
    residual: float
    state: Named = field(repr=False)


@dataclass(frozen=True)
class Unguarded:
    """A line for which no saddle is given, and why."""

    line: str | None
    reason: str


@dataclass(frozen=True)
class Barriers:
    """`barriers` run from the lowest. `unguarded` lines have none; in `errors` a solver left that open.

    `energy` is Ψ at the stable state. If none `exists`, `reason` says why.
    """

    barriers: tuple[Barrier, ...]
    unguarded: tuple[Unguarded, ...]
    errors: tuple[Unguarded, ...]
    exists: bool
    energy: float | None
    removed: tuple[str, ...] = ()
    reason: str = ""
    _name: str = field(default="", repr=False)

    def plot(self) -> "Figure":
        from psigrid._plots.barriers import barriers_figure

        return barriers_figure(self)


def barriers(
    case: Case,
    remove: LineNames = (),
    *,
    lines: LineNames = (),
    start: State | None = None,
    budget: int | None = None,
    out: FilePath | None = None,
    engine: str = "auto",
    islands: str = "rebalance",
    horizon: float = 1000.0,
    tolerance: float | None = None,
    **options: Unpack[CaseOptions],
) -> Barriers:
    """The saddle that guards each line in service, or each of `lines`, once the lines `remove` have failed.

    For another energy system, the index-1 saddles next to the minimum near `start`, from a census with this
    `budget`. With `out`, draw barriers.png in that folder.
    """
    system, folder = system_of(case, **options), output_folder(out)
    removal, chosen = removal_of(system, remove), removal_of(system, lines)
    if not isinstance(system, GridModel):
        result = _of_system(system, start, None if budget is None else whole(budget, "The budget"))
    elif start is not None or budget is not None:
        raise InputError("A grid's barriers need no start or budget; choose its state with `remove`.")
    elif both := grid_of(system).network.name_lines(sorted(set(chosen) & set(removal))):
        raise InputError(f"Line {listing(both)} is removed, so it has no barrier; leave it out of `lines`.")
    else:
        in_service = [line for line in range(len(system.network.lines)) if line not in removal]
        result = _of_grid(
            Cascades(grid_of(system), engine, islands, horizon, tolerance), removal, [*chosen] or in_service
        )
    if folder:
        save_figure(result.plot(), folder / "barriers.png")
    return result


def _ranked(found: list[Barrier]) -> tuple[Barrier, ...]:
    return tuple(sorted(found, key=lambda barrier: barrier.height))


def _of_grid(cascades: Cascades, removal: Removal, lines: list[int]) -> Barriers:
    model, names = cascades.model, cascades.network.line_names
    removed = model.network.name_lines(removal)
    if isinstance(state := level_or_reason(cascades.engine, removal), str):
        return Barriers((), (), (), False, None, removed, state, model.name)
    guards = Guards(cascades, Moment(0.0, state, regime_of(model, removal), removal))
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
    search, states = Search(system), tuple(state.name for state in assembly_of(system).states)
    surface = search.surface
    if (minimum := surface.roots.solve(start_of(assembly_of(system), start))) is None:
        raise SolverError("Newton's method did not converge from this start; give another, or use `census`.")
    if surface.index(minimum) != 0:
        raise InputError(
            "The equilibrium near this start is no strict minimum of Ψ; take a start from `census`."
        )
    if not search.run(budget or default_budget(len(states)), 0):
        logging.getLogger("psigrid").warning(
            "The census of saddles is not proved complete, so some may be missing."
        )
    with np.errstate(all="ignore"):
        passes, left_open = Rim(search, minimum).passes()
    found = [
        Barrier(None, height, None, not doubt, doubt, surface.residual(saddle), Named(states, saddle))
        for saddle, height, doubt in passes
    ]
    errors = (Unguarded(None, "The descent from a saddle did not end."),) * left_open
    return Barriers(_ranked(found), (), errors, True, surface.evaluator.energy(minimum), _name=system.name)
