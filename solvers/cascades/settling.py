"""When a run with forces has settled. No energy bounds what it may still do, so its modes must show it."""

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import NORMAL, Regime
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.engines.protocol import SETTLED_DISTANCE
from psigrid.solvers.equilibria.steady_states import steady_states
from psigrid.solvers.numerics.linear import LARGEST_SPECTRUM
from psigrid.symbolic.arrays import Floats

QUIET_DISTANCE = 0.01
"""At the horizon, a grid with no switches has settled if it is this near a steady state, and nearing it."""
_LARGEST_JUDGED = 400  # states; the modes of more cost more than running on to the horizon
_FIRST_SPAN = 1.0


class Settling:
    """Looks at a run after ever longer spans from its last event. With no switches, only near its end."""

    def __init__(self, system: AbsoluteSystem, time: float, *, is_brief: bool) -> None:
        """With no switches, a run that `is_brief` goes without its modes, which would cost more than it."""
        self._system, self._largest = system, 0 if is_brief and not system.has_switches else _LARGEST_JUDGED
        self.restart(time)

    def restart(self, time: float) -> None:
        self._since, self._distance, self._next = time, np.inf, time + _FIRST_SPAN

    def next_look(self, until: float) -> float:
        if self._system.has_switches:
            return min(self._next, until)
        return until if self._next > self._since + _FIRST_SPAN else (self._since + until) / 2

    def _allowed(self, root: Floats, regime: Regime) -> float:
        """A tenth of the angle that would take any line to its capacity, if that is less."""
        system, normal = self._system, regime.mode == NORMAL
        if not system.has_switches:
            return SETTLED_DISTANCE
        with np.errstate(divide="ignore"):
            full = np.sqrt(2 * system.model.capacity / np.abs(system.line_stiffness))
        return min(SETTLED_DISTANCE, (full * (1 - system.loading(root)) / 20)[normal].min(initial=np.inf))

    def judged(self, snapshot: Snapshot, regime: Regime, *, is_last: bool) -> Snapshot:
        """The snapshot, marked if the islands that run in `regime` have settled. Each then has its frame."""
        system, steady, state = self._system, steady_states(self._system), snapshot.state
        self._next = snapshot.time + max(_FIRST_SPAN, 0.6 * (snapshot.time - self._since))
        is_counting = snapshot.timers is not None and snapshot.timers.next_due < np.inf
        root = (
            None
            if is_counting
            else steady.near(state, regime, 10 * QUIET_DISTANCE, roughly=not self._largest)
        )
        earlier, self._distance = (
            self._distance,
            np.inf if root is None else system.distance(state - root, regime),
        )
        is_near = root is not None and self._distance <= self._allowed(root, regime)
        is_quiet = is_last and not system.has_switches and self._distance <= QUIET_DISTANCE
        if root is not None and (is_near or is_quiet):
            growth = steady.growth(
                root, regime, LARGEST_SPECTRUM if is_last and system.has_switches else self._largest
            )
            is_nearing = growth is None and is_quiet and (is_near or self._distance < earlier)
            if growth == -1 or (is_last and growth == 0) or is_nearing:
                state, snapshot = root if is_near else state, snapshot._replace(settled=True)
        if not (snapshot.settled or is_last):
            return snapshot
        return snapshot._replace(state=state, regime=steady.framed(state, snapshot.regime))
