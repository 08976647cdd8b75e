"""How long a fault may last. Each search is a run, so that many share the native engine's lanes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from psigrid.models.grid.regime import DEAD, NORMAL
from psigrid.solvers.cascades.islands import holding
from psigrid.solvers.cascades.moment import Moment
from psigrid.solvers.cascades.runs import Cascades, Run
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
    moment: Moment


class Bracket(NamedTuple):
    """The longest duration that was borne and the shortest that was not. None where there is none."""

    borne: float | None
    fatal: float | None
    loss: Loss | None

    @property
    def critical_time(self) -> float | None:
        return None if self.fatal is None else self.borne or 0.0


Trial = Callable[[Moment], Run[Loss | None]]


class Contingency:
    """One fault from the operating point, and the lines that are opened to clear it."""

    def __init__(self, cascades: Cascades, fault: Shunt, opened: tuple[int, ...], longest: float) -> None:
        self.cascades, self.fault, self.opened, self._longest = cascades, fault, opened, longest
        self._on: dict[float, Moment | Loss] = {0.0: cascades.start._replace(faults=(fault,), settled=False)}

    def _run(self, moment: Moment, until: float) -> Run[Moment | Loss]:
        system = self.cascades.system
        while moment.time < until and not moment.settled:
            leg = yield Segment(moment.time, until, moment.state, moment.regime, faults=moment.faults)
            moment = moment._replace(time=leg.time, state=leg.state, settled=leg.ending == Ending.SETTLED)
            if leg.ending == Ending.STALLED:
                return Loss("collapse", self.cascades.collapsed(moment))
            if leg.ending in (Ending.FAILURE, Ending.SLIP):
                return Loss("fails" if leg.ending == Ending.FAILURE else "slips", moment)
            angle = moment.state[system.angle]
            if any(np.ptp(angle[machines]) > _TURN for machines in self._by_island(moment)):
                return Loss("apart", moment)
        return moment

    def _by_island(self, moment: Moment) -> list[np.ndarray]:
        anchor = moment.regime.anchor[: len(self.cascades.network.generators)]
        return [np.flatnonzero(anchor == island) for island in np.unique(anchor[anchor != DEAD])]

    def fault_on(self, duration: float) -> Run[Moment | Loss]:
        """The grid after so long a fault. Each new stretch sets out from the last that is known."""
        if duration not in self._on:
            last = self._on[max(time for time in self._on if time < duration)]
            self._on[duration] = last if isinstance(last, Loss) else (yield from self._run(last, duration))
        return self._on[duration]

    def cleared(self, moment: Moment, *, held: bool) -> Moment:
        moment = self.cascades.remove(moment._replace(faults=()), self.opened)
        lines = np.flatnonzero(moment.regime.mode == NORMAL).tolist() if held else []
        return moment._replace(regime=holding(moment.regime, lines))

    def watched(self, moment: Moment, seconds: float, *, held: bool) -> Run[Moment | Loss]:
        return self._run(self.cleared(moment, held=held), moment.time + seconds)

    def search(self, trial: Trial) -> Run[Bracket]:
        """Even steps up to the first duration that fails the trial, and then bisection."""

        def attempt(duration: float) -> Run[Loss | None]:
            moment = yield from self.fault_on(duration)
            return moment if isinstance(moment, Loss) else (yield from trial(moment))

        borne = None
        for fatal in np.linspace(0, self._longest, _FIRST_STEPS + 1).tolist():
            if (loss := (yield from attempt(fatal))) is not None:
                break
            borne = fatal
        else:
            return Bracket(borne, None, None)
        while borne is not None and fatal - borne > RESOLUTION:
            if (found := (yield from attempt(middle := (borne + fatal) / 2))) is None:
                borne = middle
            else:
                fatal, loss = middle, found
        return Bracket(borne, fatal, loss)

    def simulated(self, *, held: bool) -> Run[Bracket]:
        def trial(moment: Moment) -> Run[Loss | None]:
            end = yield from self.watched(moment, self.cascades.horizon, held=held)
            return end if isinstance(end, Loss) else None

        return self.search(trial)

    def parting(self, moment: Moment) -> list[int]:
        """The machines on the lighter side of the widest gap that has opened between rotors of one island."""
        cascades, widest, lighter = self.cascades, _APART, list[int]()
        turned = (moment.state - cascades.start.state)[cascades.system.angle]
        for machines in self._by_island(moment):
            ranked = machines[np.argsort(turned[machines])]
            if (gaps := np.diff(turned[ranked])).max(initial=0) > widest:
                widest, sides = gaps.max(), np.split(ranked, [np.argmax(gaps) + 1])
                lighter = sorted(
                    min(sides, key=lambda side: cascades.system.machines.inertia[side].sum()).tolist()
                )
        return lighter
