"""How long a fault may last. Each search is a run, so that many share the native engine's lanes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from psigrid.models.grid.regime import DEAD, NORMAL
from psigrid.solvers.cascades.islands import holding
from psigrid.solvers.cascades.runs import Cascades, Run
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.engines.protocol import Ending, Segment, Shunt

RESOLUTION = 2e-4  # seconds
_FIRST_STEPS = 20
_TURN = 2 * np.pi
_APART = np.radians(30)


class Loss(NamedTuple):
    """How a run gave way: a line that `fails`, a link that `slips`, machines `apart`, or a `collapse`.

    Without a run, the cleared grid may be found to have `no flow`, an `overload`, or too much `energy`.
    """

    kind: str
    snapshot: Snapshot


class Bracket(NamedTuple):
    """The longest duration that was survived and the shortest that was not. None where there is none."""

    survived: float | None
    fatal: float | None
    loss: Loss | None

    @property
    def critical_time(self) -> float | None:
        return None if self.fatal is None else self.survived or 0.0


Trial = Callable[[Snapshot], Run[Loss | None]]


class Contingency:
    """One fault from the operating point, and the lines that are opened to clear it."""

    def __init__(self, cascades: Cascades, fault: Shunt, opened: tuple[int, ...], longest: float) -> None:
        self.cascades, self.fault, self.opened, self._longest = cascades, fault, opened, longest
        self._on: dict[float, Snapshot | Loss] = {
            0.0: cascades.start._replace(faults=(fault,), settled=False)
        }

    def _run(self, snapshot: Snapshot, until: float) -> Run[Snapshot | Loss]:
        system = self.cascades.system
        while snapshot.time < until and not snapshot.settled:
            outcome = yield Segment(
                snapshot.time, until, snapshot.state, snapshot.regime, faults=snapshot.faults
            )
            snapshot = snapshot._replace(
                time=outcome.time, state=outcome.state, settled=outcome.ending == Ending.SETTLED
            )
            if outcome.ending == Ending.STALLED:
                return Loss("collapse", self.cascades.collapsed(snapshot))
            if outcome.ending in (Ending.FAILURE, Ending.SLIP):
                return Loss("fails" if outcome.ending == Ending.FAILURE else "slips", snapshot)
            angle = snapshot.state[system.angle]
            if any(np.ptp(angle[machines]) > _TURN for machines in self._by_island(snapshot)):
                return Loss("apart", snapshot)
        return snapshot

    def _by_island(self, snapshot: Snapshot) -> list[np.ndarray]:
        anchor = snapshot.regime.anchor[: len(self.cascades.network.generators)]
        return [np.flatnonzero(anchor == island) for island in np.unique(anchor[anchor != DEAD])]

    def fault_on(self, duration: float) -> Run[Snapshot | Loss]:
        """The grid after so long a fault. Each new stretch sets out from the last that is known."""
        if duration not in self._on:
            last = self._on[max(time for time in self._on if time < duration)]
            self._on[duration] = last if isinstance(last, Loss) else (yield from self._run(last, duration))
        return self._on[duration]

    def cleared(self, snapshot: Snapshot, *, held: bool) -> Snapshot:
        snapshot = self.cascades.remove(snapshot._replace(faults=()), self.opened)
        lines = np.flatnonzero(snapshot.regime.mode == NORMAL).tolist() if held else []
        return snapshot._replace(regime=holding(snapshot.regime, lines))

    def watched(self, snapshot: Snapshot, seconds: float, *, held: bool) -> Run[Snapshot | Loss]:
        return self._run(self.cleared(snapshot, held=held), snapshot.time + seconds)

    def search(self, trial: Trial) -> Run[Bracket]:
        """Even steps up to the first duration that fails the trial, and then bisection."""

        def attempt(duration: float) -> Run[Loss | None]:
            snapshot = yield from self.fault_on(duration)
            return snapshot if isinstance(snapshot, Loss) else (yield from trial(snapshot))

        survived = None
        for fatal in np.linspace(0, self._longest, _FIRST_STEPS + 1).tolist():
            if (loss := (yield from attempt(fatal))) is not None:
                break
            survived = fatal
        else:
            return Bracket(survived, None, None)
        while survived is not None and fatal - survived > RESOLUTION:
            if (found := (yield from attempt(middle := (survived + fatal) / 2))) is None:
                survived = middle
            else:
                fatal, loss = middle, found
        return Bracket(survived, fatal, loss)

    def simulated(self, *, held: bool) -> Run[Bracket]:
        def trial(snapshot: Snapshot) -> Run[Loss | None]:
            end = yield from self.watched(snapshot, self.cascades.horizon, held=held)
            return end if isinstance(end, Loss) else None

        return self.search(trial)

    def parting(self, snapshot: Snapshot) -> list[int]:
        """The machines on the lighter side of the widest gap that has opened between rotors of one island."""
        cascades, widest, lighter = self.cascades, _APART, list[int]()
        turned = (snapshot.state - cascades.start.state)[cascades.system.angle]
        for machines in self._by_island(snapshot):
            ranked = machines[np.argsort(turned[machines])]
            if (gaps := np.diff(turned[ranked])).max(initial=0) > widest:
                widest, sides = gaps.max(), np.split(ranked, [np.argmax(gaps) + 1])
                lighter = sorted(
                    min(sides, key=lambda side: cascades.system.machines.inertia[side].sum()).tolist()
                )
        return lighter
