"""`census`: the equilibria of one system, stable or not."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

import numpy as np

from psigrid._api.cases import Case, CaseOptions, FilePath, system_of
from psigrid._api.output import output_folder, save_figure
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.switch import FAILURE_STATUS
from psigrid.solvers.census.search import Found, Search, default_budget
from psigrid.symbolic.arrays import Named
from psigrid.symbolic.errors import whole
from psigrid.symbolic.system import EnergySystem, assembly_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class CriticalPoint:
    """An equilibrium. Its `index` is the number of negative eigenvalues of H; `residual` is max |J∇Ψ|.

    `failed` and `critical` name a grid's lines on those branches of the switch. A `degenerate` one has a
    singular H, and stands for the whole continuum if it lies on one.
    """

    energy: float
    index: int
    failed: tuple[str, ...]
    critical: tuple[str, ...]
    residual: float
    degenerate: bool
    state: Named = field(repr=False)


@dataclass(frozen=True)
class Census:
    """`equilibria` are sorted by index and energy. `by_index` counts those that are not degenerate.

    `complete` is true only if it was proved that there are no others. Of the `starts` that were tried,
    `converged` reached an equilibrium, and start number `last_new` was the last to reach a new one.
    """

    equilibria: tuple[CriticalPoint, ...]
    by_index: tuple[int, ...]
    complete: bool
    degenerate: bool
    starts: int
    converged: int
    last_new: int
    note: str
    _name: str = field(repr=False)
    _discoveries: tuple[int, ...] = field(repr=False)

    def plot(self) -> "Figure":
        from psigrid._plots.census import census_figure

        return census_figure(self)


def census(
    case: Case,
    *,
    budget: int | None = None,
    seed: int = 0,
    out: FilePath | None = None,
    **options: Unpack[CaseOptions],
) -> Census:
    """The points where ∇Ψ = 0, distinct up to turns of 2π, for a case or any energy system.

    `budget` is the most starts of Newton's method to try: by default 4000, and fewer above 100 states.
    With `out`, draw census.png in that folder.
    """
    budget = None if budget is None else whole(budget, "The budget")
    seed, system, folder = whole(seed, "The seed", 0), system_of(case, **options), output_folder(out)
    search, names = Search(system), tuple(state.name for state in assembly_of(system).states)
    complete = search.run(budget or default_budget(len(names)), seed)
    found = search.distinct()
    points = [_point(system, one, names, search.surface.residual(one.state)) for one in found]
    counts = Counter(point.index for point in points if not point.degenerate)
    discoveries = tuple(one.start for one in found)
    result = Census(
        equilibria=tuple(sorted(points, key=lambda point: (point.index, point.energy))),
        by_index=tuple(counts[index] for index in range(max(counts, default=-1) + 1)),
        complete=complete,
        degenerate=any(point.degenerate for point in points),
        starts=search.starts,
        converged=search.converged,
        last_new=search.last_new,
        note=_note(found, search.starts, complete),
        _name=system.name,
        _discoveries=discoveries,
    )
    if folder:
        save_figure(result.plot(), folder / "census.png")
    return result


def _point(system: EnergySystem, found: Found, names: tuple[str, ...], residual: float) -> CriticalPoint:
    failed = critical = tuple[str, ...]()
    if isinstance(system, GridModel):
        status, name = found.state[grid_of(system).layout.status], grid_of(system).network.name_lines
        failed = name(np.flatnonzero(status < FAILURE_STATUS).tolist())
        critical = name(np.flatnonzero((status >= FAILURE_STATUS) & (status < system.switch.fold)).tolist())
    state = Named(names, found.state)
    return CriticalPoint(found.energy, found.negatives, failed, critical, residual, found.degenerate, state)


def _note(found: list[Found], starts: int, complete: bool) -> str:
    if complete:
        return "Interval arithmetic proves that there is no other equilibrium."
    if not found:
        return f"None of {starts:,} starts reached an equilibrium, which does not prove that there is none."
    if late := sum(one.start > starts / 2 for one in found):
        note = f"The count has not levelled off: the second half of {starts:,} starts added {late:,}."
    else:
        note = (
            f"The count levelled off at start {found[-1].start:,} of {starts:,}, but is not proved complete."
        )
    if any(one.continuum for one in found):
        return f"{note} The system is degenerate: it has a continuum of equilibria, listed once per energy."
    return f"{note} Some equilibria are degenerate." if any(one.degenerate for one in found) else note
