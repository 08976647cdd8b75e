"""`census`: the equilibria of one system, stable or not."""

from typing import Unpack

from psigrid._case.model import Case, CaseOptions, system_of
from psigrid._files import FilePath, output_folder, save_figure
from psigrid._options import takes_a_case
from psigrid._results.census import MOST_LISTED, Census, Unlisted
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.solvers.census.survey import Survey, survey
from psigrid.solvers.equilibria.singular_structure import is_singular_at, structure_doubt
from psigrid.symbolic.errors import whole
from psigrid.symbolic.system import assembly_of

_OPEN_BREAKERS = (
    "Every line is kept in these equations, so open breakers never reach the points with failed lines; "
    "`landscape` has the states with lines out."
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
    assembly.require_conservative("A census")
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
