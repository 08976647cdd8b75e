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
from psigrid.solvers.census.patterns import Patterns, StableStates
from psigrid.solvers.census.product import Factor
from psigrid.solvers.census.search import Search
from psigrid.solvers.stability.passes import Passes, find_passes
from psigrid.symbolic.arrays import Bools, Ints
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.proofs.smoothness import why_not_smooth

FULL_BUDGET = 4000
_QUICK_BOXES = 10_000


@dataclass
class Effort:
    """What the searches did, one after the other. `discoveries` are the starts that found something new."""

    max_index: int | None
    starts: int = 0
    converged: int = 0
    discoveries: list[int] = field(default_factory=list)
    is_growing: bool = False
    has_continuum: bool = False

    def note(self, search: Search) -> None:
        found = [
            one for one in search.distinct() if self.max_index is None or one.negatives <= self.max_index
        ]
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
    stable: StableStates | None = None
    """Of a grid, if they were found by its patterns of failed lines."""
    passes: Passes | None = None

    @property
    def obstacle(self) -> str:
        """A sentence on a term that rules out a proof, if there is one."""
        reason = "" if self.proved else why_not_smooth(self.catalogue.assembly)
        return reason and f"No proof is possible, since {reason}."


def survey(
    assembly: Assembly,
    model: Grid | None,
    budget: int | None,
    seed: int,
    max_index: int | None,
    jobs: int | None = 1,
) -> Survey:
    require_values(assembly)
    graph = angle_graph(assembly, model)
    free, effort, passes = unwound(assembly, graph.turning), Effort(max_index), None
    starts = budget or int(np.clip(100 * FULL_BUDGET // len(assembly.states), 200, FULL_BUDGET))
    patterns = Patterns(model, budget or FULL_BUDGET, jobs) if model and len(model.layout.status) else None
    if patterns and max_index == 0 and patterns.is_meshed and not isinstance(patterns.possible, str):
        minima = Factor.of(patterns.stable.states, np.zeros(len(patterns.stable.states), np.int64))
        return Survey(
            Catalogue(free, graph, [minima], 0), not patterns.stable.open_patterns, effort, patterns.stable
        )
    factors, left = _by_parts(free, graph, budget or FULL_BUDGET, max_index, all_or_none=bool(model))
    if not (model and left):
        complete = True
        for done, (states, part) in enumerate(left):
            share = max(1, (starts - effort.starts) // (len(left) - done))
            factor, is_proved = _searched(Search(part, angle_graph(part, None), None), share, seed, effort)
            factors.append(factor.placed(states))
            complete &= is_proved
        if (catalogue := Catalogue(free, graph, factors, max_index)).has_energies:
            if patterns and max_index == 1 and 0 < sum(catalogue.product.by_index[:1]) <= patterns.most:
                passes = find_passes(patterns, np.array([entry.state for entry in catalogue.of_index(0)]))
            return Survey(catalogue, complete, effort, None, passes)
    search, effort, stable = (
        Search(free, graph, model),
        Effort(max_index),
        patterns.stable if patterns else None,
    )
    if patterns and stable and len(stable.states):
        search.take_in(stable.states, 0)
        if max_index != 0:
            passes = find_passes(patterns, graph.principal(stable.states))
            search.take_in(passes.saddles, 1)
    factor, complete = _searched(search, starts, seed, effort)
    return Survey(Catalogue(free, graph, [factor], max_index), complete, effort, stable, passes)


def _by_parts(
    assembly: Assembly, graph: AngleGraph, budget: int, max_index: int | None, *, all_or_none: bool
) -> tuple[list[Factor], list[tuple[Ints, Assembly]]]:
    """The factors of the parts that have a proof, and the other parts. The largest is tried first."""
    factors, left = list[Factor](), list[tuple[Ints, Assembly]]()
    for states, part in sorted(uncoupled_parts(assembly), key=lambda part: -len(part[0])):
        if (proved := _proved(part, graph.turning[states], budget, max_index)) is None:
            left.append((states, part))
            if all_or_none:
                break
        elif not all(len(factor.values) for factor in proved):
            return proved, []
        else:
            factors += [factor.placed(states) for factor in proved]
    return factors, left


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
