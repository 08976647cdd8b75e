"""All that `clearing` finds out about each of many faults."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from psigrid.solvers.cascades.runs import Cascades, Run
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.engines.protocol import Shunt
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.stability.clearing import Bracket, Contingency, Loss
from psigrid.solvers.stability.critical_energy import Basin, Energies
from psigrid.symbolic.errors import SolverError

_SECOND_LOOK = 4  # horizons
SHORTER = 0.97
_LONG_RUN, _SWITCH_TIMES = 1000.0, 100  # in seconds, and in units of 1/r; the longer of the two counts


class Limit(NamedTuple):
    bracket: Bracket
    parting: list[int]
    late: float | None
    """When a fault a little SHORTER than the limit does harm after all, if it is watched for longer."""


class FaultLimits(NamedTuple):
    held: Limit
    free: Limit
    basin: Basin | None
    estimate: Bracket | None


class Screener:
    """Faults that are all cleared by opening the same lines. It can be sent to another process."""

    def __init__(self, cascades: Cascades, opened: tuple[int, ...], longest: float) -> None:
        self.cascades, self.opened, self.longest = cascades, opened, longest
        self.splits = not cascades.network.topology.stays_connected(opened)
        self._afterward = {held: self._steady(held) for held in (True, False)}
        self._doom = {held: self._opening_alone(held) for held in (True, False)}

    def __reduce__(self) -> tuple[object, ...]:
        return Screener, (self.cascades, self.opened, self.longest)

    @cached_property
    def energies(self) -> Energies:
        return Energies(self.cascades)

    def contingency(self, fault: Shunt) -> Contingency:
        return Contingency(self.cascades, fault, self.opened, self.longest)

    def _steady(self, held: bool) -> Snapshot | Loss | None:
        """The stable state once the lines are open, or how a descent shows that there is none."""
        if self.splits or not self.cascades.system.is_conservative:
            return None
        snapshot = self.contingency(Shunt(0, 1.0)).cleared(self.cascades.start, held=held)
        (verdict,), (state,), _ = self.cascades.engine.minimise(
            snapshot.state[None], snapshot.regime.mode[None]
        )
        if verdict == Finding.UNCONVERGED:
            return None
        snapshot = snapshot._replace(state=state)
        return (
            snapshot
            if verdict == Finding.STABLE
            else Loss("no flow" if verdict == Finding.SLIPS else "overload", snapshot)
        )

    def _opening_alone(self, held: bool) -> Loss | None:
        """The harm that the opening does with no fault at all, however long after the horizon."""
        if isinstance(steady := self._afterward[held], Loss):
            return steady
        if not self.opened:
            return None
        cascades = self.cascades
        seconds = max(_LONG_RUN, _SWITCH_TIMES / cascades.model.switch.rate)
        end = cascades.complete_one(
            self.contingency(Shunt(0, 1.0)).watched(cascades.start, seconds, held=held)
        )
        return end if isinstance(end, Loss) else None

    @property
    def stable(self) -> Snapshot | None:
        return state if isinstance(state := self._afterward[True], Snapshot) else None

    def _limit(self, contingency: Contingency, held: bool) -> Run[Limit]:
        if (doom := self._doom[held]) is not None:
            return Limit(
                Bracket(None, 0.0, doom),
                contingency.parting(doom.snapshot) if doom.snapshot.time else [],
                None,
            )
        bracket, late = (yield from contingency.simulated(held=held)), None
        if bracket.survived is not None:
            survived = yield from contingency.fault_on(SHORTER * bracket.survived)
            assert isinstance(survived, Snapshot)
            end = yield from contingency.watched(survived, _SECOND_LOOK * self.cascades.horizon, held=held)
            late = end.snapshot.time - survived.time if isinstance(end, Loss) else None
        return Limit(bracket, contingency.parting(bracket.loss.snapshot) if bracket.loss else [], late)

    def _verdict(self, fault: Shunt) -> Run[FaultLimits]:
        contingency = self.contingency(fault)
        held, free = (yield from self._limit(contingency, True)), (yield from self._limit(contingency, False))
        basin = self.energies.controlling(self.stable, contingency, held.bracket) if self.stable else None
        estimate = (yield from self.energies.estimate(contingency, basin)) if basin else None
        return FaultLimits(held, free, basin, estimate)

    def verdicts(self, faults: Sequence[Shunt]) -> list[tuple[Shunt, FaultLimits | str]]:
        """For each fault its verdict, or the error that left it open."""
        ends = self.cascades.complete([self._verdict(fault) for fault in faults])
        return [
            (fault, str(end) if isinstance(end, SolverError) else end)
            for fault, end in zip(faults, ends, strict=True)
        ]
