"""Getting each segment integrated: by the chosen engine if it can, and otherwise by more careful means."""

from psigrid.codegen.runtime import Evaluator
from psigrid.models.grid.regime import Regime
from psigrid.solvers.cascades.collapse import at_a_bound, collapse_of, no_solution
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.engines.protocol import Ending, Engine, Segment, SegmentEnd
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.steady_states import steady_states
from psigrid.symbolic.arrays import Floats

_INSTANT = 1e-4  # s


class Engines:
    def __init__(self, chosen: Engine) -> None:
        self.chosen, self._made = chosen, {(chosen.name, False): chosen}

    def _engine(self, name: str, *, faulted: bool) -> Engine:
        """Made when it is first needed. A fault may have equations of its own."""
        system = self.chosen.system
        key = name, faulted and system.faulted is not system.model
        if key not in self._made:
            self._made[key] = make_engine(system.faulted if faulted else system.model, name)
        return self._made[key]

    def _at_a_bound(self, state: Floats, regime: Regime) -> str:
        system = self.chosen.system
        return at_a_bound(system.assembly, system.plain[system.moving(regime)[system.plain]], state)

    def collapse(self, snapshot: Snapshot) -> str:
        """What has collapsed where a run could go no further; or nothing, if the engines merely gave up."""
        if collapse := self._at_a_bound(snapshot.state, snapshot.regime):
            return collapse
        system, state = self._engine("idas", faulted=bool(snapshot.faults)).system, snapshot.state
        parameters = system.parameters(snapshot.regime, snapshot.faults)
        moving = system.moving(snapshot.regime, snapshot.faults)
        lost = (
            steady_states(system).rhs.lost(state, parameters, moving) if system.is_algebraic.any() else None
        )
        if lost is not None:
            return no_solution(system.assembly, lost)
        rate = Evaluator(system.assembly).rhs(state, parameters) * (moving & ~system.is_algebraic)
        return collapse_of(system.assembly, system.plain, snapshot.time, state, rate)

    def beyond_the_fold(self, snapshot: Snapshot) -> Snapshot | None:
        """The grid an instant later, if its algebraic states can fall onto another branch of their equations.

        Loads that turn into impedances at low voltage always leave such a branch.
        """
        system = self._engine("idas", faulted=bool(snapshot.faults)).system
        if not system.is_algebraic.any():
            return None
        rhs, state = steady_states(system).rhs, snapshot.state
        parameters = system.parameters(snapshot.regime, snapshot.faults)
        moving = system.moving(snapshot.regime, snapshot.faults)
        state = state + _INSTANT * rhs(state, parameters)[0] * (moving & ~system.is_algebraic)
        newton = rhs.newton(parameters, moving & system.is_algebraic)
        root = newton.solve(state, 200, relaxed=True) if newton.solve(state, 8, within=1e-3) is None else None
        if root is None or self._at_a_bound(root, snapshot.regime):
            return None
        return snapshot._replace(time=snapshot.time + _INSTANT, state=root)

    def advance(self, segments: list[Segment], tolerance: float) -> list[SegmentEnd]:
        outcomes: dict[int, SegmentEnd] = {}
        for faulted in {bool(segment.faults) for segment in segments}:
            positions = [i for i, segment in enumerate(segments) if bool(segment.faults) == faulted]
            engine = self._engine(self.chosen.name, faulted=faulted)
            for position, outcome in zip(
                positions, engine.advance([segments[i] for i in positions], tolerance), strict=True
            ):
                outcomes[position] = self._retried(engine, segments[position], outcome, tolerance)
        return [outcomes[position] for position in range(len(segments))]

    def _retried(self, engine: Engine, segment: Segment, outcome: SegmentEnd, tolerance: float) -> SegmentEnd:
        """A segment that stalls short of a bound is tried again at a tighter tolerance, and then on IDAS."""

        def gave_up() -> bool:
            if outcome.ending != Ending.STALLED:
                return False
            end = Snapshot(outcome.time, outcome.state, segment.regime, faults=segment.faults)
            if outcome.time > segment.time and self.beyond_the_fold(end):
                return False
            return not self._at_a_bound(outcome.state, segment.regime)

        if gave_up():
            # The native engine has only a plain Newton's method for the algebraic states.
            state = (
                steady_states(engine.system).consistent(segment) if engine.system.is_algebraic.any() else None
            )
            segment = segment if state is None else segment._replace(state=state)
            (outcome,) = engine.advance([segment], max(tolerance / 100, 1e-13))
        if gave_up():
            (outcome,) = self._engine("idas", faulted=bool(segment.faults)).advance(
                [segment], min(tolerance / 10, 1e-8)
            )
        return outcome
