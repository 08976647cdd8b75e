"""`census`: the equilibria of one system, stable or not."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

from psigrid._api.cases import Case, CaseOptions, FilePath, system_of
from psigrid._api.critical_points import CriticalPoint, Unlisted
from psigrid._api.output import output_folder, save_figure
from psigrid._api.results import Result, frame_of
from psigrid._api.signatures import takes_a_case
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.solvers.census.survey import Survey, survey
from psigrid.solvers.equilibria.singular_structure import is_singular_at, structure_doubt
from psigrid.symbolic.errors import InputError, whole
from psigrid.symbolic.system import assembly_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from psigrid._plots.disconnectivity import Landscape

MOST_LISTED = 50_000
_MOST_MINIMA_DRAWN, _MOST_SADDLES_FOLLOWED = 60, 500
_OPEN_BREAKERS = (
    "Every line is kept in these equations, so open breakers never reach the points with failed lines; "
    "`landscape` has the states with lines out."
)


@dataclass(frozen=True, repr=False)
class Census(Result, report="census"):
    """The `count` `equilibria`, none above `max_index`. `by_index` counts those that are not degenerate.

    Up to 50,000 are a tuple, sorted by index and energy. More are a sequence in order of index, which works
    out each one when it is read. `complete` is true only if it was proved that there are no others.
    Where a search was needed, `converged` of its `starts` reached an equilibrium, and start number
    `last_new` was the last to reach a new one.
    """

    equilibria: Sequence[CriticalPoint]
    by_index: tuple[int, ...]
    complete: bool
    degenerate: bool
    starts: int
    converged: int
    last_new: int
    note: str
    count: int
    max_index: int | None
    _name: str = field(repr=False)
    _survey: Survey = field(repr=False, compare=False)

    def to_frame(self) -> "DataFrame":
        """A row for each equilibrium, if they are few enough to be a tuple."""
        if not isinstance(self.equilibria, tuple):
            raise InputError(f"{self.count:,} equilibria are too many for a table; give `max_index`.")
        return frame_of(self.equilibria, "index energy failed critical residual degenerate")

    def plot(self) -> "Figure":
        """The energies by index; and how saddles join the minima, or else how the count came about."""
        from psigrid._plots.census import Growth, Level, census_figure

        counts, shown = self._survey.catalogue.product.by_index, 0
        for count in counts:
            if shown + count > MOST_LISTED:
                break
            shown += count
        levels = [Level(point.index, point.energy, point.degenerate) for point in self.equilibria[:shown]]
        growth = None if self._survey.proved else Growth(sorted(self._survey.effort.discoveries), self.starts)
        return census_figure(
            self._name, levels, self.by_index, self._landscape(), growth, complete=self.complete
        )

    def _landscape(self) -> "Landscape | None":
        from psigrid._plots.disconnectivity import Landscape
        from psigrid.solvers.numerics.energy_surface import Surface
        from psigrid.solvers.stability.basin_saddles import Basins

        catalogue = self._survey.catalogue
        counts = [*catalogue.product.by_index, 0, 0]
        if not (1 < counts[0] <= _MOST_MINIMA_DRAWN and 0 < counts[1] <= _MOST_SADDLES_FOLLOWED):
            return None
        points = [point for point in self.equilibria[: counts[0] + counts[1]] if not point.degenerate]
        if len(minima := [point for point in points if point.index == 0]) < 2:
            return None
        basins = Basins(Surface(catalogue.assembly), catalogue.graph, [point.state.array for point in minima])
        links, left_open = basins.links([point.state.array for point in points if point.index == 1])
        return Landscape(
            [point.energy for point in minima], [" ".join(point.failed) for point in minima], links, left_open
        )


@takes_a_case
def census(
    case: Case,
    *,
    max_index: int | None = None,
    budget: int | None = None,
    seed: int = 0,
    out: FilePath | None = None,
    **options: Unpack[CaseOptions],
) -> Census:
    """The points where ∇Ψ = 0, distinct up to turns of 2π, for a case or any energy system.

    `max_index` keeps only those of that index or less: `census("ieee9", max_index=0)` gives the minima.
    `budget` is the most starts of Newton's method to try where no proof is found, by default 4000 and fewer
    above 100 states; it also scales the work that a proof may take. `seed` fixes the random starts. With
    `out`, draw census.png in that folder.
    """
    budget = None if budget is None else whole(budget, "The budget")
    max_index = None if max_index is None else whole(max_index, "The highest index", 0)
    seed, system, folder = whole(seed, "The seed", 0), system_of(case, **options), output_folder(out)
    assembly, model = assembly_of(system), grid_of(system) if isinstance(system, GridModel) else None
    found = survey(assembly, model, budget, seed, max_index)
    product, points = found.catalogue.product, Unlisted(found.catalogue, model)
    is_doubtful = found.proved or (not model and is_singular_at(assembly, assembly.start))
    doubt = structure_doubt(assembly) if is_doubtful else ""
    remarks = [
        _note(found, max_index, "critical point of Ψ" if doubt else "equilibrium"),
        doubt,
        found.obstacle,
    ]
    if model and model.protection.breakers == "open":
        remarks.append(_OPEN_BREAKERS)
    is_listed = product.count <= MOST_LISTED
    result = Census(
        equilibria=tuple(sorted(points, key=lambda point: (point.index, point.energy)))
        if is_listed
        else points,
        by_index=tuple(product.regular_by_index),
        complete=found.proved and not doubt,
        degenerate=product.regular_by_index != product.by_index,
        starts=found.effort.starts,
        converged=found.effort.converged,
        last_new=max(found.effort.discoveries, default=0),
        note=" ".join(filter(None, remarks)),
        count=product.count,
        max_index=max_index,
        _name=system.name,
        _survey=found,
    )
    if folder:
        save_figure(result.plot(), folder / "census.png")
    return result


def _note(found: Survey, max_index: int | None, noun: str) -> str:
    effort, product = found.effort, found.catalogue.product
    which = noun + ("" if max_index is None else f" of index {max_index} or less")
    if found.proved:
        return f"Interval arithmetic proves that there is no {'other ' * bool(product.count)}{which}."
    if not product.count:
        article = "an" if noun == "equilibrium" else "a"
        finding = f"None of {effort.starts:,} starts reached {article} {which}"
        return f"{finding}, which does not prove that there is none."
    if effort.is_growing:
        late = sum(start > effort.starts / 2 for start in effort.discoveries)
        note = "The count has not levelled off" + (
            f": the second half of {effort.starts:,} starts added {late:,}." if late else "."
        )
    else:
        last = max(effort.discoveries, default=0)
        note = f"The count levelled off at start {last:,} of {effort.starts:,}, but is not proved complete."
    if effort.has_continuum:
        return f"{note} The system is degenerate: it has a continuum of equilibria, listed once per energy."
    return f"{note} Some equilibria are degenerate." if product.regular_by_index != product.by_index else note
