"""The saddle that guards each line of a grid against tripping."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad

from psigrid.models.grid.model import GridModel
from psigrid.models.grid.regime import NORMAL
from psigrid.solvers.cascades.runs import Cascades, Run
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.numerics.continuation import Branches
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.stability.eigenmodes import eigenmodes
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import SolverError

_NUDGE = 0.01
"""How far from a saddle its two runs start, as a share of its distance from the stable state."""
_LARGEST_DENSE = 100


class Guard(NamedTuple):
    saddle: Floats
    height: float
    doubt: str
    """What the two runs did that they should not; empty if they confirm the saddle."""


class Guards:
    """The saddles round one stable moment. States are in the paper's coordinates."""

    def __init__(self, cascades: Cascades, snapshot: Snapshot) -> None:
        self._cascades, self._snapshot, self._system = cascades, snapshot, cascades.engine.system
        self.surface = Surface(cascades.model.assembly, most_iterations=20)
        self.stable, self.loading = (
            self._system.to_paper(snapshot.state),
            self._system.loading(snapshot.state),
        )
        self._status, self._in_service = cascades.model.layout.status, snapshot.regime.mode == NORMAL

    def of(self, lines: Sequence[int]) -> list[Guard | str | SolverError]:
        """For each line its saddle, the reason why it has none, or the error that left this open."""
        answers: dict[int, Guard | str | SolverError] = {}
        saddles, runs = {}, []
        for line in lines:
            try:
                direct = self._direct(line)
                if isinstance(saddle := self._by_pulling(line) if direct is None else direct, str):
                    answers[line] = saddle
                else:
                    runs += self._runs_from(saddle)
                    saddles[line] = saddle
            except SolverError as error:
                answers[line] = error
        ends = self._cascades.complete(runs)
        for (line, saddle), one, other in zip(saddles.items(), ends[::2], ends[1::2], strict=True):
            answers[line] = self._judge(line, saddle, one, other)
        return [answers[line] for line in lines]

    def _critical_lines(self, x: Floats) -> list[int]:
        return np.flatnonzero(
            self._in_service & (x[self._status] < self._cascades.model.switch.fold)
        ).tolist()

    def _swing(self, x: Floats) -> float:
        """The largest change of angle across an edge, from the stable state."""
        return float(np.abs(self._system.edge_angles(self._system.from_paper(x - self.stable))).max())

    def _direct(self, line: int) -> Floats | None:
        """Newton's method, from the stable state with this line moved to the critical branch."""
        start = self.stable.copy()
        start[self._status[line]] = self._cascades.model.switch.roots[1]
        root = self.surface.roots.solve(start)
        if root is None or self._critical_lines(root) != [line] or self._swing(root) > 0.3:
            return None
        return root if self.surface.index(root) == 1 else None

    def _by_pulling(self, line: int) -> Floats | str:
        """Pull the line's η down by a force, and follow the equilibria until that force is zero again."""
        force = np.zeros_like(self.stable)
        force[self._status[line]] = self._cascades.model.capacity[line]
        branches = Branches(self.surface, force)
        if (point := branches.point_at(self.stable, 0.0)) is None:
            raise SolverError("The continuation could not start")
        for point in branches.follow(point, 1, 0.0):  # noqa: B020 (the last point is wanted)
            if self._swing(point.state) > np.pi:
                return "as it weakens, the angles slip before any saddle is met"
        if point.negatives != 1:
            return f"as it weakens, the first equilibrium met has index {point.negatives}"
        root = self.surface.roots.solve(point.state)
        if root is None or np.abs(root - point.state).max() > 1e-6:
            raise SolverError("The saddle that the continuation found could not be refined")
        return root

    def _height(self, saddle: Floats) -> float:
        """Ψ at the saddle less Ψ at the stable state, integrated since their difference would lose digits."""
        way = saddle - self.stable
        height, *_ = quad(
            lambda share: self.surface.slopes(self.stable + share * way)[0] @ way,
            0,
            1,
            epsabs=0,
            epsrel=1e-9,
            limit=8,
            full_output=True,
        )
        return float(height)

    def _runs_from(self, saddle: Floats) -> list[Run[Snapshot]]:
        """From both sides of the unstable direction, until all has settled or a line fails."""
        jacobian, model = self.surface.evaluator.jacobian(saddle), self._cascades.model
        direction = eigenmodes(GridModel(model), jacobian, 1, _LARGEST_DENSE)[0].vector.real
        step = _NUDGE * np.abs(saddle - self.stable).max() * direction / np.abs(direction).max()
        starts = (self._system.from_paper(saddle + side * step) for side in (-1, 1))
        return [
            self._cascades.follow(self._snapshot._replace(state=start, settled=False), to_first_failure=True)
            for start in starts
        ]

    def _judge(
        self, line: int, saddle: Floats, one: Snapshot | SolverError, other: Snapshot | SolverError
    ) -> Guard | str | SolverError:
        if isinstance(one, SolverError):
            return one
        if isinstance(other, SolverError):
            return other
        # The near side is the one that returns or, failing that, the one on which this line holds.
        near, far = sorted((one, other), key=lambda end: (not self._is_back(end), line in dict(end.failures)))
        if not near.settled and not near.failures:
            return SolverError("A run from the saddle was still unsettled at the horizon; raise --horizon")
        trips = line in dict(far.failures)
        if not trips and line not in self._critical_lines(saddle):
            return f"as it weakens, {self._ending(far)}"
        doubts = [] if self._is_back(near) else [f"on the way back, {self._ending(near)}"]
        doubts += [] if trips else [f"on the far side, {self._ending(far)}"]
        return Guard(saddle, self._height(saddle), "; ".join(doubts))

    def _ending(self, end: Snapshot) -> str:
        if end.failures:
            return f"line {self._cascades.network.line_names[end.failures[0][0]]} trips first"
        return "the grid settles with no trip" if end.settled else "nothing trips or settles by the horizon"

    def _is_back(self, end: Snapshot) -> bool:
        return bool(end.settled and np.abs(self._system.to_paper(end.state) - self.stable).max() < 1e-6)
