"""Cascades, from event to event.

A run is a generator that yields each segment that it needs integrated and is sent the result. So the same
rules serve one run on IDAS and hundreds side by side in the native engine's vector lanes.
"""

from collections.abc import Generator, Sequence
from typing import Protocol, TypeVar

import numpy as np

from psigrid.models.grid.grid import Grid
from psigrid.models.grid.regime import DEAD, HELD, NORMAL, OPEN, Regime
from psigrid.models.network.presets import AC_HORIZON, HORIZON, is_given
from psigrid.models.switch import FAILURE_STATUS
from psigrid.solvers.cascades import islands, separation, slipping
from psigrid.solvers.cascades.engines import Engines
from psigrid.solvers.cascades.relays import Acted, Timers
from psigrid.solvers.cascades.settling import Settling
from psigrid.solvers.cascades.slipping import SlipWatch
from psigrid.solvers.cascades.snapshot import Snapshot, StallError
from psigrid.solvers.engines.protocol import Ending, Engine, Segment, SegmentEnd
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.levels import intact_state
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import InputError, SolverError, positive

_BRIEF_HORIZON = 10.0  # s; one this short asks what has happened by then, as `simulate` would answer
_MOST_STOPS, _MOST_FALLS, _NO_LOAD = 20_000, 100, 1e-12
_PAUSES_BEFORE_SEPARATING = 2  # in a row; islands that are soon at rest cost less together

Result = TypeVar("Result")
Run = Generator[Segment, SegmentEnd, Result]


class Observer(Protocol):
    def plan(self, segment: Segment) -> Segment:
        """The segment with sample times, and perhaps shortened."""

    def record(self, segment: Segment, outcome: SegmentEnd) -> None: ...


def protected(grid: Grid) -> Grid:
    """The grid for runs in which its relays act."""
    if not grid.relays[0]:
        return grid
    from psigrid.solvers.equilibria.initial_state import with_relay_states

    return grid if grid.is_protected else with_relay_states(grid).known_by((grid.identity, "with relays"))


class Cascades:
    """The runs of one model under one set of rules. It can be sent to another process."""

    def __init__(
        self,
        model: Grid,
        engine: str = "auto",
        island_rule: str | None = None,
        horizon: float = HORIZON,
        tolerance: float | None = None,
    ) -> None:
        self.model, self.network = model, model.network
        self.island_rule = islands.island_rule(self.network, island_rule)
        self._asked = engine, tolerance
        self.horizon = positive(
            horizon if is_given(horizon) or not self.network.rules.ac else AC_HORIZON, "The horizon"
        )
        self.engine = make_engine(model, engine)
        self.system = self.engine.system
        self.tolerance = (
            self.engine.default_tolerance if tolerance is None else positive(tolerance, "The tolerance")
        )
        if not 1e-13 <= self.tolerance <= 1e-3:
            raise InputError(f"The tolerance is {self.tolerance:g}; give one between 1e-13 and 1e-3.")
        self.start = Snapshot(0.0, intact_state(self.engine), Regime.intact(self.network))
        # With forces, the operating point may be unstable.
        self.start = self.start._replace(settled=self.system.is_conservative)
        if self.system.has_relays:
            if self.system.has_switches and any(relay.name == "overload" for relay in model.relays[0]):
                self.start.regime.mode[:] = HELD  # the relay takes the place of the switches
            self.start = self.start._replace(
                timers=Timers.at_rest(self.system, self.start.state, self.start.regime)
            )

    @property
    def engine(self) -> Engine:
        return self._engines.chosen

    @engine.setter
    def engine(self, engine: Engine) -> None:
        self._engines = Engines(engine)

    def __reduce__(self) -> tuple[object, ...]:
        # A worker may lack the compiler that `auto` found here. IDAS then needs its own tolerance.
        engine = "idas" if self.engine.name == "idas" else self._asked[0]
        return type(self), (self.model, engine, self.island_rule, self.horizon, self._asked[1])

    def of(self, model: Grid) -> "Cascades":
        """The same rules, for another model."""
        return Cascades(model, self.engine.name, self.island_rule, self.horizon, self.tolerance)

    def remove(self, snapshot: Snapshot, lines: Sequence[int]) -> Snapshot:
        return self.balanced(self.opened(snapshot, lines))

    def balanced(self, snapshot: Snapshot) -> Snapshot:
        """Ends the changes of one instant: each island that they touched is rebalanced, once."""
        regime = islands.balanced(self.system, snapshot.regime, self.island_rule)
        return snapshot if regime is snapshot.regime else snapshot._replace(regime=regime)

    def opened(self, snapshot: Snapshot, lines: Sequence[int]) -> Snapshot:
        """Not yet `balanced`. Removing a line that is already out does nothing."""
        if snapshot.collapse or not (lost := [line for line in lines if line not in snapshot.out]):
            return snapshot
        regime, watch = snapshot.regime, snapshot.watch
        if any(regime.mode[line] != OPEN for line in lost):
            if watch is not None:
                disturbed = np.isin(regime.anchor, regime.anchor[self.network.ends[lost]])
                watch = SlipWatch.begin(
                    self.system,
                    snapshot.time,
                    snapshot.state,
                    watch._replace(steady=watch.steady & ~disturbed),
                )
            snapshot = snapshot._replace(settled=False, slipping=False, watch=watch)
        return self.lose(snapshot, lost, removed=True)

    def after_disturbance(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot just after any other disturbance. What had settled or slipped steadily runs on."""
        regime = snapshot.regime.editable()  # a new one, by which a recorder knows an event
        is_dead = bool((regime.anchor == DEAD).all())
        snapshot = snapshot._replace(regime=regime, settled=is_dead, slipping=False, watch=None)
        if fallen := self._fallen(snapshot):
            snapshot = self.lose(self._failing(snapshot, fallen), fallen, removed=False)
        return self.balanced(self._with_slips(snapshot, is_new=True))

    def lose(self, snapshot: Snapshot, lost: list[int], *, removed: bool) -> Snapshot:
        out, state = (*snapshot.out, *lost), snapshot.state.copy()
        regime = islands.after_loss(self.system, snapshot.regime, out, lost)
        if not self.system.has_switches:
            return snapshot._replace(regime=regime, out=out)
        status, gone = state[self.system.status], np.array(out, int)
        # A failed line that leaves the equations would otherwise stay on record at η = ½.
        status[gone[regime.mode[gone] == OPEN]] = self.model.switch.roots[0]
        status[[line for line in lost if removed or status[line] >= FAILURE_STATUS]] = (
            self.model.switch.roots[0]
        )
        return snapshot._replace(state=state, regime=regime, out=out)

    def follow(
        self,
        snapshot: Snapshot,
        until: float | None = None,
        *,
        to_first_failure: bool = False,
        observer: Observer | None = None,
        stop_early: bool = False,
    ) -> Run[Snapshot]:
        """Run until the run has ended, or else until the given time: by default, a horizon from now.

        With `stop_early` it ends at its equilibrium once it is sure to get there, so its last time is void.
        """
        system, step_size, pauses, stops, falls = self.system, 0.0, 0, 0, 0
        is_forced, stop_early = not system.is_conservative, stop_early and not system.has_relays
        may_separate = stop_early and not (to_first_failure or is_forced)
        to_the_end, until = until is None, snapshot.time + self.horizon if until is None else until
        settling = Settling(system, snapshot.time, is_brief=observer is None)
        while not snapshot.has_ended and snapshot.time < until:
            timers = snapshot.timers
            look = settling.next_look(until) if is_forced and not snapshot.faults else np.inf
            segment = Segment(
                snapshot.time,
                min(until, look, timers.next_due if timers else np.inf),
                snapshot.state,
                snapshot.regime,
                wants_lowest=not system.has_switches,
                faults=snapshot.faults,
                stops_when_safe=stop_early and self.horizon > _BRIEF_HORIZON,
                may_pause=observer is None,
                step_size=step_size,
                sides=timers.sides(system, snapshot.regime, snapshot.out) if timers else None,
            )
            watch = snapshot.watch
            if watch is not None:
                segment = segment._replace(until=min(segment.until, watch.end), wants_lowest=True)
            segment = observer.plan(segment) if observer else segment
            if watch is not None and watch.steady.any():
                segment = segment._replace(
                    regime=slipping.without(self.system, snapshot.regime, watch.steady)
                )
            outcome = yield segment
            step_size, pauses = outcome.step_size, (pauses + 1) * (outcome.ending == Ending.PAUSED)
            if observer:
                observer.record(segment, outcome)
            snapshot = snapshot._replace(
                time=outcome.time, state=outcome.state, settled=outcome.ending == Ending.SETTLED
            )
            if snapshot.settled and timers and timers.next_due < np.inf:
                snapshot = snapshot._replace(time=segment.until)
            if outcome.ending == Ending.STALLED:
                falls += 1
                if falls > _MOST_FALLS or (beyond := self._engines.beyond_the_fold(snapshot)) is None:
                    return self.collapsed(snapshot)
                snapshot = beyond
            if not (system.has_switches or snapshot.faults or outcome.lowest is None):
                earlier = np.inf if snapshot.lowest is None else snapshot.lowest
                snapshot = snapshot._replace(lowest=np.minimum(outcome.lowest, earlier))
            if watch is not None:
                snapshot = self._watched(snapshot, watch.after(self.system, outcome), until)
            if outcome.ending in (Ending.FAILURE, Ending.SLIP):
                snapshot = self._failing(snapshot, fallen := self._fallen(snapshot))
                if fallen and to_first_failure:
                    break
                snapshot = self.lose(snapshot, fallen, removed=False) if fallen else snapshot
                snapshot = self.balanced(self._with_slips(snapshot, is_new=outcome.ending == Ending.SLIP))
                settling.restart(snapshot.time)
                if (
                    to_first_failure
                    and (snapshot.regime.anchor[: len(self.network.generators)] == DEAD).any()
                ):
                    break
            if timers and outcome.ending != Ending.PAUSED:
                if (stops := stops + 1) > _MOST_STOPS + 100 * len(timers.due):
                    raise SolverError(
                        f"A relay's condition chatters at t = {snapshot.time:.6g} s; filter its input."
                    )
                before, snapshot = len(snapshot.actions), self._protected(snapshot)
                if len(snapshot.actions) > before:
                    until, look = snapshot.time + self.horizon if to_the_end else until, np.inf
                    settling.restart(snapshot.time)
            if snapshot.time >= look:
                snapshot = settling.judged(
                    snapshot, segment.regime, is_last=to_the_end and snapshot.time >= until
                )
            if may_separate and pauses == _PAUSES_BEFORE_SEPARATING:
                end = yield from self._island_by_island(snapshot, until)
                if end is not None:
                    return end
        return snapshot

    def _protected(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot once its relays have seen it. Those that are due act together."""
        system, guards, timers, time = self.system, self.system.guards, snapshot.timers, snapshot.time
        assert timers is not None
        values = guards(snapshot.state, system.parameters(snapshot.regime, snapshot.faults))
        timers, acts = timers.updated(
            system, time, values, timers.sides(system, snapshot.regime, snapshot.out)
        )
        snapshot = snapshot._replace(timers=timers, settled=snapshot.settled and timers.next_due == np.inf)
        if not acts.size:
            return snapshot
        generators, nodes, regime = (
            len(self.network.generators),
            len(self.network.power),
            snapshot.regime.editable(),
        )
        names, shed, opening = (
            [self.model.relays[0][k].name for k in guards.relay[acts]],
            [],
            dict[int, str](),
        )
        for name, site, guard in sorted(zip(names, guards.site[acts].tolist(), acts.tolist(), strict=True)):
            if not generators <= site < nodes:
                opening.setdefault(site, name)
            elif (lost := min(guards.share[guard] * self.network.power[site], regime.power[site])) > _NO_LOAD:
                regime.power[site] -= lost
                shed.append(Acted(time, name, site, float(lost)))
            else:
                timers.spent[guard], timers.due[guard] = True, np.inf
        for island in {regime.anchor[own.site] for own in shed}:
            regime = islands.formed(system, regime, [np.flatnonzero(regime.anchor[generators:] == island)])
        served, lines = (
            np.maximum(regime.power[generators:], 0).sum(),
            [k - nodes for k in opening if k >= nodes],
        )
        failures = snapshot.failures + tuple((line, time) for line in lines)
        snapshot = self.opened(snapshot._replace(regime=regime, failures=failures), lines)
        regime = islands.after_trip(system, snapshot.regime, [k for k in opening if k < generators])
        snapshot = self.after_disturbance(snapshot._replace(regime=regime))
        cost = float(served - np.maximum(snapshot.regime.power[generators:], 0).sum()) / max(1, len(opening))
        opened = (Acted(time, name, site, cost if cost > _NO_LOAD else 0.0) for site, name in opening.items())
        return snapshot._replace(actions=(*snapshot.actions, *opened, *shed))

    def _island_by_island(self, snapshot: Snapshot, until: float) -> Run[Snapshot | None]:
        """None if there is only one, or if one collapses, since that ends the others' runs too."""
        if len(running := separation.running_islands(snapshot)) < 2:
            return None
        ends = []
        for nodes in running:
            end = yield from self.follow(
                separation.alone(self.system, snapshot, nodes), until, stop_early=True
            )
            if end.collapse:
                return None
            ends.append((nodes, end))
        return separation.joined(self.system, snapshot, ends)

    def _fallen(self, snapshot: Snapshot) -> list[int]:
        """The lines that go now. Those within a microsecond of each other go together, the lowest first."""
        system, status = self.system, snapshot.state[self.system.status]
        if not system.has_switches:
            return []
        fallen = status < FAILURE_STATUS
        if self.model.protection.lost_step == "trip" and not snapshot.faults:
            # Over a whole slip the mean λ of an unrated line is just 1, so its switch would never open.
            across = system.edge_angles(snapshot.state)[len(self.network.generators) :]
            fallen |= (np.abs(across) > np.pi) & ~self.network.fixed
        return sorted(
            np.flatnonzero(fallen & (snapshot.regime.mode == NORMAL)).tolist(), key=status.__getitem__
        )

    def _failing(self, snapshot: Snapshot, fallen: list[int]) -> Snapshot:
        if not fallen:
            return snapshot
        new, loading = tuple((line, snapshot.time) for line in fallen), self.system.loading(snapshot.state)
        relieved = tuple(failure for failure in new if loading[failure[0]] < 1)
        return snapshot._replace(failures=snapshot.failures + new, relieved=snapshot.relieved + relieved)

    def _watched(self, snapshot: Snapshot, watch: SlipWatch, until: float) -> Snapshot:
        if watch.start == snapshot.time:
            watch = watch.judged(
                self.system, snapshot.regime, snapshot.failures, max(until - snapshot.time, self.horizon / 2)
            )
        if watch.steady.any() and (snapshot.settled or watch.steady[snapshot.regime.anchor != DEAD].all()):
            return snapshot._replace(watch=watch, settled=False, slipping=True)
        return snapshot._replace(watch=None if snapshot.settled else watch)

    def _with_slips(self, snapshot: Snapshot, *, is_new: bool) -> Snapshot:
        slipped = slipping.slipped_links(self.system, snapshot.state, snapshot.regime)
        if not slipped.any():
            return snapshot if snapshot.watch is None else snapshot._replace(watch=None)
        known = dict(snapshot.out_of_step)
        lost = slipping.out_of_step(self.system, slipped, snapshot.regime, snapshot.out)
        snapshot = snapshot._replace(
            out_of_step=snapshot.out_of_step + tuple((g, snapshot.time) for g in lost if g not in known)
        )
        if lost and self.model.protection.lost_step == "trip":
            snapshot = snapshot._replace(regime=islands.after_trip(self.system, snapshot.regime, lost))
            return self._with_slips(snapshot, is_new=is_new)
        if self.system.has_switches and (is_new or snapshot.watch is None):
            return snapshot._replace(
                watch=SlipWatch.begin(self.system, snapshot.time, snapshot.state, snapshot.watch)
            )
        return snapshot

    def collapsed(self, snapshot: Snapshot) -> Snapshot:
        """The end of a run that no engine could take further."""
        if collapse := self._engines.collapse(snapshot):
            return snapshot._replace(collapse=collapse)
        raise StallError(snapshot)

    def after(
        self,
        snapshot: Snapshot,
        lines: Sequence[int],
        *,
        to_first_failure: bool = False,
        stop_early: bool = False,
    ) -> Run[Snapshot]:
        return self.follow(
            self.remove(snapshot, lines), to_first_failure=to_first_failure, stop_early=stop_early
        )

    def largest_island(self, snapshot: Snapshot) -> int:
        """C′."""
        anchor = snapshot.regime.anchor
        if not anchor.any():
            return len(anchor)
        dead, *live = np.bincount(anchor + 1).tolist()
        if live and dead <= max(live):
            return int(max(live))
        return max(
            len(islands.island_nodes(self.network, snapshot.regime, piece))
            for piece in self.network.topology.pieces(snapshot.out)
        )

    def demand(self, snapshot: Snapshot) -> Floats:
        return self.network.power if snapshot.demand is None else snapshot.demand

    def load_lost_mw(self, snapshot: Snapshot) -> float:
        """The demand of the buses in dead islands, and what was shed in the others."""
        buses = slice(len(self.network.generators), None)
        lost = np.maximum(self.demand(snapshot)[buses], 0) - np.maximum(snapshot.regime.power[buses], 0)
        return float(lost[lost > 0].sum() * self.network.base_mva)

    def advance(self, segments: list[Segment]) -> list[SegmentEnd]:
        return self._engines.advance(segments, self.tolerance)

    def complete(self, runs: Sequence[Run[Result]]) -> list[Result | SolverError]:
        """The result of each run, or the error that ended it."""
        results: dict[int, Result | SolverError] = {}
        replies: dict[int, SegmentEnd | None] = dict.fromkeys(range(len(runs)))
        while replies:
            wanted = {}
            for position, reply in replies.items():
                try:
                    wanted[position] = next(runs[position]) if reply is None else runs[position].send(reply)
                except StopIteration as stop:
                    results[position] = stop.value
                except SolverError as error:
                    results[position] = error
            replies = dict(zip(wanted, self.advance(list(wanted.values())), strict=True))
        return [results[position] for position in range(len(runs))]

    def complete_one(self, run: Run[Result]) -> Result:
        (result,) = self.complete([run])
        if isinstance(result, SolverError):
            raise result
        return result
