"""Cascades, from event to event.

A run is a generator that yields each segment that it needs integrated and is sent the result. So the same
rules serve one run on IDAS and hundreds side by side in the native engine's vector lanes.
"""

from collections.abc import Generator, Sequence
from typing import Protocol, TypeVar

import numpy as np

from psigrid.models.grid.grid import Grid
from psigrid.models.grid.regime import DEAD, NORMAL, OPEN, Regime
from psigrid.models.switch import FAILURE_STATUS
from psigrid.solvers.cascades import islands, separation, slipping
from psigrid.solvers.cascades.engines import Engines
from psigrid.solvers.cascades.moment import Moment, StallError
from psigrid.solvers.cascades.settling import Settling
from psigrid.solvers.cascades.slipping import SlipWatch
from psigrid.solvers.engines.protocol import Ending, Engine, Leg, Segment
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.levels import intact_state
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import InputError, SolverError, positive

_BRIEF_HORIZON = 10.0  # s; one this short asks what has happened by then, as `simulate` would answer
_PAUSES_BEFORE_SEPARATING = 2  # in a row; islands that are soon at rest cost less together

Result = TypeVar("Result")
Run = Generator[Segment, Leg, Result]


class Observer(Protocol):
    def plan(self, segment: Segment) -> Segment:
        """The segment with sample times, and perhaps shortened."""

    def record(self, segment: Segment, leg: Leg) -> None: ...


class Cascades:
    """The runs of one model under one set of rules. It can be sent to another process."""

    def __init__(
        self,
        model: Grid,
        engine: str = "auto",
        island_rule: str | None = None,
        horizon: float = 1000.0,
        tolerance: float | None = None,
    ) -> None:
        self.model, self.network = model, model.network
        self.island_rule = islands.island_rule(self.network, island_rule)
        self._asked = engine, tolerance
        self.horizon = positive(horizon, "The horizon")
        self.engine = make_engine(model, engine)
        self.system = self.engine.system
        self.tolerance = (
            self.engine.default_tolerance if tolerance is None else positive(tolerance, "The tolerance")
        )
        if not 1e-13 <= self.tolerance <= 1e-3:
            raise InputError(f"The tolerance is {self.tolerance:g}; give one between 1e-13 and 1e-3.")
        self.start = Moment(0.0, intact_state(self.engine), Regime.intact(self.network))
        # With forces, the operating point may be unstable.
        self.start = self.start._replace(settled=self.system.is_conservative)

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

    def remove(self, moment: Moment, lines: Sequence[int]) -> Moment:
        return self.balanced(self.opened(moment, lines))

    def balanced(self, moment: Moment) -> Moment:
        """Ends the changes of one instant: each island that they touched is rebalanced, once."""
        return moment._replace(regime=islands.balanced(self.system, moment.regime, self.island_rule))

    def opened(self, moment: Moment, lines: Sequence[int]) -> Moment:
        """Not yet `balanced`. Removing a line that is already out does nothing."""
        if moment.collapse or not (lost := [line for line in lines if line not in moment.out]):
            return moment
        regime, watch = moment.regime, moment.watch
        if any(regime.mode[line] != OPEN for line in lost):
            if watch is not None:
                disturbed = np.isin(regime.anchor, regime.anchor[self.network.ends[lost]])
                watch = SlipWatch.begin(
                    self.system, moment.time, moment.state, watch._replace(steady=watch.steady & ~disturbed)
                )
            moment = moment._replace(settled=False, slipping=False, watch=watch)
        return self.lose(moment, lost, removed=True)

    def stirred(self, moment: Moment) -> Moment:
        """The moment just after any other disturbance. What had settled or slipped steadily runs on."""
        regime = moment.regime.editable()  # a new one, by which a recorder knows an event
        is_dead = bool((regime.anchor == DEAD).all())
        moment = moment._replace(regime=regime, settled=is_dead, slipping=False, watch=None)
        if fallen := self._fallen(moment):
            moment = self.lose(self._failing(moment, fallen), fallen, removed=False)
        return self.balanced(self._with_slips(moment, is_new=True))

    def lose(self, moment: Moment, lost: list[int], *, removed: bool) -> Moment:
        out, state = (*moment.out, *lost), moment.state.copy()
        regime = islands.after_loss(self.system, moment.regime, out, lost)
        status, gone = state[self.system.status], np.array(out, int)
        # A failed line that leaves the equations would otherwise stay on record at η = ½.
        status[gone[regime.mode[gone] == OPEN]] = self.model.switch.roots[0]
        status[[line for line in lost if removed or status[line] >= FAILURE_STATUS]] = (
            self.model.switch.roots[0]
        )
        return moment._replace(state=state, regime=regime, out=out)

    def follow(
        self,
        moment: Moment,
        until: float | None = None,
        *,
        to_first_failure: bool = False,
        observer: Observer | None = None,
        hurried: bool = False,
    ) -> Run[Moment]:
        """Run until the run has ended, or else until the given time: by default, a horizon from now.

        A `hurried` run ends at its equilibrium once it is sure to get there, so its last time means nothing.
        """
        step_size, pauses, is_forced = 0.0, 0, not self.system.is_conservative
        may_separate, settling = (
            hurried and not (to_first_failure or is_forced),
            Settling(self.system, moment.time),
        )
        to_the_end, until = until is None, moment.time + self.horizon if until is None else until
        while not moment.has_ended and moment.time < until:
            segment = Segment(
                moment.time,
                min(until, settling.next_look) if is_forced and not moment.faults else until,
                moment.state,
                moment.regime,
                faults=moment.faults,
                stops_when_safe=hurried and self.horizon > _BRIEF_HORIZON,
                may_pause=observer is None,
                step_size=step_size,
            )
            watch = moment.watch
            if watch is not None:
                segment = segment._replace(until=min(segment.until, watch.end), wants_lowest=True)
            segment = observer.plan(segment) if observer else segment
            if watch is not None and watch.steady.any():
                segment = segment._replace(regime=slipping.without(self.system, moment.regime, watch.steady))
            leg = yield segment
            step_size, pauses = leg.step_size, (pauses + 1) * (leg.ending == Ending.PAUSED)
            if observer:
                observer.record(segment, leg)
            moment = moment._replace(time=leg.time, state=leg.state, settled=leg.ending == Ending.SETTLED)
            if leg.ending == Ending.STALLED:
                return self.collapsed(moment)
            if is_forced and not moment.faults and leg.time >= min(until, settling.next_look):
                is_last = to_the_end and leg.time >= until
                moment = settling.judged(moment, segment.regime, is_last=is_last)
            if watch is not None:
                moment = self._watched(moment, watch.after(self.system, leg), until)
            if leg.ending in (Ending.FAILURE, Ending.SLIP):
                moment = self._failing(moment, fallen := self._fallen(moment))
                if fallen and to_first_failure:
                    break
                moment = self.lose(moment, fallen, removed=False) if fallen else moment
                moment = self.balanced(self._with_slips(moment, is_new=leg.ending == Ending.SLIP))
                settling = Settling(self.system, moment.time)
                if to_first_failure and (moment.regime.anchor[: len(self.network.generators)] == DEAD).any():
                    break
            if may_separate and pauses == _PAUSES_BEFORE_SEPARATING:
                end = yield from self._island_by_island(moment, until)
                if end is not None:
                    return end
        return moment

    def _island_by_island(self, moment: Moment, until: float) -> Run[Moment | None]:
        """None if there is only one, or if one collapses, since that ends the others' runs too."""
        if len(running := separation.running_islands(moment)) < 2:
            return None
        ends = []
        for nodes in running:
            end = yield from self.follow(separation.alone(self.system, moment, nodes), until, hurried=True)
            if end.collapse:
                return None
            ends.append((nodes, end))
        return separation.joined(self.system, moment, ends)

    def _fallen(self, moment: Moment) -> list[int]:
        """The lines that go now. Those within a microsecond of each other go together, the lowest first."""
        system, status = self.system, moment.state[self.system.status]
        fallen = status < FAILURE_STATUS
        if self.model.protection.lost_step == "trip" and not moment.faults:
            # Over a whole slip the mean λ of an unrated line is just 1, so its switch would never open.
            across = system.edge_angles(moment.state)[len(self.network.generators) :]
            fallen |= (np.abs(across) > np.pi) & ~self.network.fixed
        return sorted(
            np.flatnonzero(fallen & (moment.regime.mode == NORMAL)).tolist(), key=status.__getitem__
        )

    def _failing(self, moment: Moment, fallen: list[int]) -> Moment:
        if not fallen:
            return moment
        new, loading = tuple((line, moment.time) for line in fallen), self.system.loading(moment.state)
        relieved = tuple(failure for failure in new if loading[failure[0]] < 1)
        return moment._replace(failures=moment.failures + new, relieved=moment.relieved + relieved)

    def _watched(self, moment: Moment, watch: SlipWatch, until: float) -> Moment:
        if watch.start == moment.time:
            watch = watch.judged(
                self.system, moment.regime, moment.failures, max(until - moment.time, self.horizon / 2)
            )
        if watch.steady.any() and (moment.settled or watch.steady[moment.regime.anchor != DEAD].all()):
            return moment._replace(watch=watch, settled=False, slipping=True)
        return moment._replace(watch=None if moment.settled else watch)

    def _with_slips(self, moment: Moment, *, is_new: bool) -> Moment:
        slipped = slipping.slipped_links(self.system, moment.state, moment.regime)
        if not slipped.any():
            return moment if moment.watch is None else moment._replace(watch=None)
        known = dict(moment.out_of_step)
        lost = slipping.out_of_step(self.system, slipped, moment.regime, moment.out)
        moment = moment._replace(
            out_of_step=moment.out_of_step + tuple((g, moment.time) for g in lost if g not in known)
        )
        if lost and self.model.protection.lost_step == "trip":
            moment = moment._replace(regime=islands.after_trip(self.system, moment.regime, lost))
            return self._with_slips(moment, is_new=is_new)
        if is_new or moment.watch is None:
            return moment._replace(
                watch=SlipWatch.begin(self.system, moment.time, moment.state, moment.watch)
            )
        return moment

    def collapsed(self, moment: Moment) -> Moment:
        """The end of a run that no engine could take further."""
        if collapse := self._engines.collapse(moment):
            return moment._replace(collapse=collapse)
        raise StallError(moment)

    def after(
        self, moment: Moment, lines: Sequence[int], *, to_first_failure: bool = False, hurried: bool = False
    ) -> Run[Moment]:
        return self.follow(self.remove(moment, lines), to_first_failure=to_first_failure, hurried=hurried)

    def largest_island(self, moment: Moment) -> int:
        """C′."""
        anchor = moment.regime.anchor
        if not anchor.any():
            return len(anchor)
        dead, *live = np.bincount(anchor + 1).tolist()
        if live and dead <= max(live):
            return int(max(live))
        return max(
            len(islands.island_nodes(self.network, moment.regime, piece))
            for piece in self.network.topology.pieces(moment.out)
        )

    def demand(self, moment: Moment) -> Floats:
        return self.network.power if moment.demand is None else moment.demand

    def load_lost_mw(self, moment: Moment) -> float:
        """The demand of the buses in dead islands, and what was shed in the others."""
        buses = slice(len(self.network.generators), None)
        lost = np.maximum(self.demand(moment)[buses], 0) - np.maximum(moment.regime.power[buses], 0)
        return float(lost[lost > 0].sum() * self.network.base_mva)

    def advance(self, segments: list[Segment]) -> list[Leg]:
        return self._engines.advance(segments, self.tolerance)

    def complete(self, runs: Sequence[Run[Result]]) -> list[Result | SolverError]:
        """The result of each run, or the error that ended it."""
        results: dict[int, Result | SolverError] = {}
        replies: dict[int, Leg | None] = dict.fromkeys(range(len(runs)))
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
