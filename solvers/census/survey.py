"""The census of one system: a proof for each part that allows one, and a search for the rest."""

from dataclasses import dataclass, field

import numpy as np

from psigrid.codegen.runtime import require_values
from psigrid.models.grid.grid import Grid
from psigrid.solvers.census.angle_graph import AngleGraph, angle_graph, unwound
from psigrid.solvers.census.blocks import block_factors
from psigrid.solvers.census.catalogue import Catalogue
from psigrid.solvers.census.completeness import BOXES_PER_START, all_roots
from psigrid.solvers.census.parts import uncoupled_parts
from psigrid.solvers.census.product import Factor
from psigrid.solvers.census.search import Search
from psigrid.symbolic.arrays import Bools, Ints
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.proofs.smoothness import why_not_smooth

FULL_BUDGET = 4000
_QUICK_BOXES = 10_000


@dataclass
class Effort:
    """What the searches did, one after the other. `discoveries` are the starts that found something new."""

    starts: int = 0
    converged: int = 0
    discoveries: list[int] = field(default_factory=list)
    is_growing: bool = False
    has_continuum: bool = False

    def note(self, search: Search) -> None:
        found = search.distinct()
        self.discoveries += [self.starts + one.start for one in found]
        self.starts, self.converged = self.starts + search.starts, self.converged + search.converged
        self.has_continuum |= any(one.continuum for one in found)
        self.is_growing |= any(one.start > search.starts / 2 for one in found)


@dataclass
class Survey:
    catalogue: Catalogue
    proved: bool
    """Whether the catalogue is proved to hold every critical point of Ψ, up to the index asked for."""
    effort: Effort

    @property
    def obstacle(self) -> str:
        """A sentence on a term that rules out a proof, if there is one."""
        reason = "" if self.proved else why_not_smooth(self.catalogue.assembly)
        return reason and f"No proof is possible, since {reason}."


def survey(
    assembly: Assembly, model: Grid | None, budget: int | None, seed: int, max_index: int | None
) -> Survey:
    require_values(assembly)
    graph = angle_graph(assembly, model)
    free, effort = unwound(assembly, graph.turning), Effort()
    starts = budget or int(np.clip(100 * FULL_BUDGET // len(assembly.states), 200, FULL_BUDGET))
    factors, left = list[Factor](), list[tuple[Ints, Assembly]]()
    # The largest goes first, since a grid with any part left over is searched as a whole.
    for states, part in sorted(uncoupled_parts(free), key=lambda part: -len(part[0])):
        if (proved := _proved(part, graph.turning[states], budget or FULL_BUDGET, max_index)) is None:
            left.append((states, part))
            if model:
                break
        elif not all(len(factor.values) for factor in proved):
            return Survey(Catalogue(free, graph, proved, max_index), True, effort)
        else:
            factors += [factor.placed(states) for factor in proved]
    if not (model and left):
        complete = True
        for done, (states, part) in enumerate(left):
            share = max(1, (starts - effort.starts) // (len(left) - done))
            factor, is_proved = _searched(Search(part, angle_graph(part, None), None), share, seed, effort)
            factors.append(factor.placed(states))
            complete &= is_proved
        if (catalogue := Catalogue(free, graph, factors, max_index)).has_energies:
            return Survey(catalogue, complete, effort)
    return _as_a_whole(free, graph, model, starts, seed, max_index)


def _proved(part: Assembly, turning: Bools, budget: int, max_index: int | None) -> list[Factor] | None:
    if (factors := block_factors(part, turning, budget, max_index)) is not None:
        return factors
    roots = all_roots(part, turning, min(_QUICK_BOXES, BOXES_PER_START * budget)).roots
    return None if roots is None else [Factor.of(*roots)]


def _searched(search: Search, budget: int, seed: int, effort: Effort) -> tuple[Factor, bool]:
    roots = search.run(budget, seed)
    effort.note(search)
    if roots is not None:
        return Factor.of(*roots), True
    found = search.distinct()
    values = np.reshape([one.state for one in found], (len(found), search.surface.pattern.size))
    negatives, degenerate = (
        np.array([one.negatives for one in found], np.int64),
        np.array([one.degenerate for one in found], bool),
    )
    return Factor.of(values, negatives, degenerate), False


def _as_a_whole(
    assembly: Assembly, graph: AngleGraph, model: Grid | None, starts: int, seed: int, max_index: int | None
) -> Survey:
    factor, proved = _searched(Search(assembly, graph, model), starts, seed, effort := Effort())
    return Survey(Catalogue(assembly, graph, [factor], max_index), proved, effort)
