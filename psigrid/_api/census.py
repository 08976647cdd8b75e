"""`census`: the equilibria of one system, stable or not."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

from psigrid._case.model import Case, CaseOptions, system_of
from psigrid._files import FilePath, output_folder, save_figure
from psigrid._options import takes_a_case
from psigrid._results.census import MOST_LISTED, Census, Unlisted
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.solvers.census.survey import Survey, survey
from psigrid.solvers.equilibria.singular_structure import is_singular_at, structure_doubt
from psigrid.symbolic.errors import InputError, listing, whole
from psigrid.symbolic.spelling import for_the_caller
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
    pass_to: str | Sequence[str] | None = None,
    jobs: int | None = None,
    **options: Unpack[CaseOptions],
) -> Census:
    """The points where ∇Ψ = 0, distinct up to turns of 2π, for a case or any energy system.

    `max_index` keeps only those of that index or less: `census("ieee9", max_index=0)` gives the minima.
    `budget` is the most starts of Newton's method to try where no proof is found, by default 4000 and fewer
    above 100 states; it also scales the work that a proof may take. `seed` fixes the random starts. With
    `out`, draw census.png in that folder.

    A grid's stable states are found pattern by pattern of failed lines, on `jobs` processes. With
    `max_index=1` the result has the lowest pass out of the intact state, or to the state in which the lines
    `pass_to` have failed.
    """
    budget = None if budget is None else whole(budget, "The budget")
    max_index = None if max_index is None else whole(max_index, "The highest index", 0)
    seed, system, folder = whole(seed, "The seed", 0), system_of(case, **options), output_folder(out)
    assembly, model = assembly_of(system), grid_of(system) if isinstance(system, GridModel) else None
    assembly.require_conservative("A census")
    jobs = None if jobs is None else whole(jobs, "The number of jobs")
    if pass_to is not None:
        if model is None or max_index != 1:
            raise InputError("A pass needs a grid and its saddles; give --max-index 1.")
        model.network.find_lines(pass_to)
    found = survey(assembly, model, budget, seed, max_index, jobs)
    product, points = found.catalogue.product, Unlisted(found.catalogue, model)
    minima_proved = found.proved or (found.stable is not None and found.stable.open_patterns == ())
    is_doubtful = minima_proved or (not model and is_singular_at(assembly, assembly.start))
    doubt = structure_doubt(assembly) if is_doubtful else ""
    left = found.stable.open_patterns if found.stable and not found.proved else None
    open_patterns = tuple(map(model.network.name_lines, left)) if model and left else ()
    remarks = [
        _of_patterns(found, open_patterns, len(model.network.lines)) if model and not found.proved else "",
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
        note=for_the_caller(" ".join(filter(None, remarks))),
        count=product.count,
        max_index=max_index,
        minima_complete=minima_proved and not doubt,
        open_patterns=open_patterns,
        lowest_pass=None,
        _model=model,
        _name=system.name,
        _survey=found,
    )
    if found.passes or pass_to is not None:
        try:
            result = replace(result, lowest_pass=result.pass_to(pass_to))
        except InputError as error:  # which must not cost the census
            logging.getLogger("psigrid").warning(str(error))
    if folder:
        save_figure(result.plot(), folder / "census.png")
    return result


def _of_patterns(found: Survey, open_patterns: Sequence[Sequence[str]], lines: int) -> str:
    """What is proved of a grid's stable states, and what was searched for its saddles."""
    if (stable := found.stable) is None:
        return ""
    if stable.obstacle:
        note = "The stable states were searched from the intact grid outward. They are not proved to be all, "
        note += f"since {stable.obstacle}."
    elif open_patterns:
        named = listing([f"[{' '.join(own)}]" for own in open_patterns], 3)
        note = (
            f"Of the {2**lines:,} patterns of failed lines, {len(open_patterns):,} may have further stable "
            f"states: {named}. All the others are proved to have just those listed. A larger --budget may "
            "settle the rest."
        )
    else:
        note = "Interval arithmetic proves that there is no other stable state."
    if passes := found.passes:
        some = f"{passes.followed:,} stable states" if passes.followed < len(passes.failed) else "each"
        lost = f" ({passes.unconverged:,} did not converge)" * bool(passes.unconverged)
        note += (
            f" Saddles are searched, not proved: from {some}, every line in service was followed to its "
            f"failure{lost}, and Newton's method ran from further starts."
        )
    return note


def _note(found: Survey, max_index: int | None, noun: str) -> str:
    effort, product = found.effort, found.catalogue.product
    which = noun + ("" if max_index is None else f" of index {max_index} or less")
    if found.proved:
        return f"Interval arithmetic proves that there is no {'other ' * bool(product.count)}{which}."
    if not effort.starts or (found.stable and max_index == 0 and product.count):
        return ""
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
