"""A grid's stable states, pattern by pattern of failed lines, with a proof where one is in reach."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psigrid.models.grid.grid import Grid
from psigrid.models.grid.regime import NORMAL, LineModes
from psigrid.solvers import progress
from psigrid.solvers.certificates.cuts import possible_patterns
from psigrid.solvers.certificates.prover import Prover
from psigrid.solvers.engines.protocol import Engine
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.levels import Removal
from psigrid.solvers.equilibria.neighbours import neighbouring_levels
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.parallel import Workers
from psigrid.symbolic.arrays import Floats, Ints

_MOST_BUSES = 100
_BOXES_PER_START = 1000
_FEWEST_SHARES = 200  # so that one degenerate pattern does not use up all the boxes


class StableStates(NamedTuple):
    states: Floats
    """In the paper's coordinates."""
    open_patterns: tuple[Removal, ...] | None
    """Those that may have further stable states. None if no proof was tried, for the reason `obstacle`."""
    obstacle: str = ""


@dataclass
class Patterns:
    """`budget` scales the work, as the number of starts does for a search."""

    model: Grid
    budget: int
    jobs: int | None

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.model, self.budget, self.jobs)

    @property
    def is_meshed(self) -> bool:
        """With one cycle or none, a product of blocks is quicker."""
        return len(self.model.network.lines) > len(self.model.network.buses)

    @cached_property
    def engine(self) -> Engine:
        """A census keeps every line in the equations."""
        return make_engine(
            replace(self.model, protection=self.model.protection._replace(breakers="residual"))
        )

    @cached_property
    def most(self) -> int:
        """How many patterns to go through."""
        return max(
            100, (1000 if self.engine.name == "native" else 50) * self.budget // self.engine.system.size
        )

    @cached_property
    def _prover(self) -> Prover:
        return Prover(self.engine, wound=True)

    @cached_property
    def possible(self) -> LineModes | str:
        """The patterns that no cut rules out, or why they are not listed."""
        if len(self.model.network.buses) > _MOST_BUSES:
            return f"the grid has more than {_MOST_BUSES} buses"
        if self._prover.obstacle:
            return self._prover.obstacle
        modes = possible_patterns(self._prover.checks, self._prover.lines.most_flow, self.most)
        return f"more than {self.most:,} patterns of failed lines are possible" if modes is None else modes

    @cached_property
    def stable(self) -> StableStates:
        if isinstance(self.possible, str):
            logging.getLogger("psigrid").info(
                f"The stable states will not be proved complete, since {self.possible}.",
                extra={"at_once": True},
            )
            found, left, obstacle = (
                list(neighbouring_levels(self.engine.system.model, self.most, self.jobs).values()),
                None,
                self.possible,
            )
        else:
            (found, left), obstacle = self._proved(self.possible), ""
        system = self.engine.system
        return StableStates(system.to_paper(np.reshape(found, (-1, system.size))), left, obstacle)

    def _boxes(self, patterns: int) -> int:
        return _BOXES_PER_START * self.budget // max(_FEWEST_SHARES, patterns)

    def _with_bridges_in_service(self, modes: LineModes) -> Ints:
        """For each pattern, the row of the one that differs only in having no failed bridge."""
        restored = modes.copy()
        restored[:, list(self.model.network.topology.bridges)] = NORMAL
        row_of = {mode.tobytes(): row for row, mode in enumerate(modes)}
        return np.array([row_of[mode.tobytes()] for mode in restored], int)

    def _proved(self, modes: LineModes) -> tuple[list[Floats], tuple[Removal, ...]]:
        """Patterns that stay open share out the budget of boxes, for as long as that gives each many more."""
        found = [list[Floats]() for _ in modes]
        enclosed, complete = np.zeros(len(modes), int), np.zeros(len(modes), bool)
        restored, at_most_one = self._with_bridges_in_service(modes), modes.sum(axis=1) <= 1
        # Row 0 is the intact grid. It and each bridge alone may settle all others with a failed bridge.
        references = (restored == 0) & at_most_one
        boxes = np.where((restored == np.arange(len(modes))) | at_most_one, self._boxes(len(modes)), 0)
        # Shuffled, so that tasks take alike and the time left is known early.
        left, before = np.random.default_rng(0).permutation(len(modes)), 0
        with Workers(self, self.jobs, None) as workers:
            while len(left) and (most := boxes.max()) > 2 * before:
                batches, done = np.array_split(left, min(32, len(left) if before else 1 + len(left) // 40)), 0
                tasks = ((modes[rows], boxes[rows]) for rows in batches)
                for rows, answer in zip(
                    batches, workers.map(Patterns._prove, tasks, in_order=True), strict=True
                ):
                    states, (enclosed[rows], complete[rows]) = answer
                    for row, own in zip(rows, states, strict=True):
                        found[row] = own
                    done += len(rows)
                    progress.report("Hard patterns" if before else "Patterns", done, len(left))
                # A bridge's flow is fixed, so its failure multiplies every pattern's count by one factor.
                if enclosed[0] and complete[references].all() and (enclosed[references] <= enclosed[0]).all():
                    has_as_many = (enclosed == enclosed[restored]) & (enclosed == [*map(len, found)])
                    complete |= complete[restored] & has_as_many
                left, before = left[~complete[left]], most
                boxes[:] = self._boxes(len(left))
        open_patterns = (tuple(np.flatnonzero(mode).tolist()) for mode in modes[np.sort(left)])
        return [state for own in found for state in own], tuple(open_patterns)

    def _prove(self, task: tuple[LineModes, Ints]) -> tuple[list[list[Floats]], Ints]:
        """Each pattern's minima, how many are proved, and whether those are all."""
        modes, boxes = task
        first = self.engine.minimise(self.engine.system.flat_state(modes), modes)
        proved, complete = self._prover.minima(modes, first, boxes)
        found = [
            [own.state for own in enclosed] or [state] * int(verdict == Finding.STABLE)
            for enclosed, verdict, state in zip(proved, first.verdict, first.state, strict=True)
        ]
        return found, np.array([[*map(len, proved)], complete])
