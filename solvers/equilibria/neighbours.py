"""Stable states found from each other, by one failed line more or fewer."""

import itertools
from functools import lru_cache

from psigrid.models.grid.grid import Grid
from psigrid.solvers import progress
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.levels import Removal, find_levels, parents_of, stable_states
from psigrid.solvers.parallel import Workers, chunks
from psigrid.symbolic.arrays import Floats

Levels = dict[Removal, Floats]
_SETS_PER_TASK = 300
_engine = lru_cache(maxsize=1)(make_engine)


def _solve(model: Grid, task: tuple[list[Removal], Levels]) -> tuple[int, Levels]:
    return len(task[0]), stable_states(task[0], find_levels(_engine(model), *task))


def neighbouring_levels(model: Grid, most: int, jobs: int | None) -> Levels:
    """From the intact grid outward, up to `most` sets. These may leave buses on failed lines alone."""
    lines, levels, done = range(len(model.network.lines)), Levels(), 0
    newest: list[Removal] = [(), *((line,) for line in lines)][:most]
    seen = set(newest)
    with Workers(model, jobs, None) as workers:
        while newest:
            tasks = (
                (
                    own,
                    {parent: levels[parent] for parent in set().union(*map(parents_of, own)) & levels.keys()},
                )
                for own in chunks(newest, _SETS_PER_TASK)
            )
            found, newest = Levels(), []
            for count, more in workers.map(_solve, tasks, in_order=True):
                found |= more
                progress.report("Patterns", done := done + count, most, may_end_early=True)
            levels |= found
            for removal, line in itertools.product(found, lines):
                if len(seen) < most and (neighbour := tuple(sorted({*removal} ^ {line}))) not in seen:
                    seen.add(neighbour)
                    newest.append(neighbour)
    progress.report("Patterns", most, most)
    return levels
