"""What is done to a grid in one run, in order of time, and carrying it out."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from psigrid._api.disturbances import (
    Disturbance,
    Fault,
    GeneratorTrip,
    LoadStep,
    Reclosing,
    find_bus,
    find_generator,
    shunt_of,
)
from psigrid._api.records import Event
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.regime import DEAD, NORMAL
from psigrid.models.network.indexed import LineNames
from psigrid.solvers.cascades import disturbances
from psigrid.solvers.cascades.islands import holding
from psigrid.solvers.cascades.moment import Moment
from psigrid.solvers.cascades.recording import Recorder
from psigrid.solvers.cascades.runs import Cascades
from psigrid.symbolic.errors import InputError, finite, listing, positive

_log = logging.getLogger("psigrid")
# At one time, things happen in this order.
_KINDS = ("clearing", "removal", "reclosing", "trip", "load step", "fault")


class Action(NamedTuple):
    time: float | None
    """None for "once settled"."""
    kind: str
    target: Any


def _time(given: Any, of: str) -> float:
    if (time := finite(given, f"The time of a {of}")) < 0:
        raise InputError(f"A {of} is set for t = {time:g}; times start at 0.")
    return time


def _actions(grid: Grid, given: Disturbance) -> Iterator[Action]:
    network = grid.network
    if isinstance(given, Fault):
        shunt, start = shunt_of(grid, given.bus, given.reactance), _time(given.at, "fault")
        # Rounded, so that 0.1 + 0.2 is the same time as 0.3.
        if (end := round(start + positive(given.duration, "The fault's duration"), 12)) < start + 1e-6 / 2:
            raise InputError(f"The fault's duration is {given.duration:g} s; give at least 1e-6.")
        yield Action(start, "fault", shunt)
        yield Action(end, "clearing", shunt)
        yield Action(end, "removal", network.find_lines(given.open))
    elif isinstance(given, GeneratorTrip):
        yield Action(_time(given.at, "trip"), "trip", (find_generator(network, given.generator),))
    elif isinstance(given, LoadStep):
        change = find_bus(network, given.bus), finite(given.mw, "The size of a load step")
        yield Action(_time(given.at, "load step"), "load step", change)
    elif isinstance(given, Reclosing):
        yield Action(_time(given.at, "reclosing"), "reclosing", network.find_lines(given.lines))
    else:
        raise InputError(f"{given!r} is no disturbance; give a Fault, GeneratorTrip, LoadStep or Reclosing.")


def schedule_of(
    grid: Grid,
    remove: LineNames,
    then: str | Sequence[LineNames],
    at: Mapping[float, LineNames],
    others: Disturbance | Iterable[Disturbance],
) -> list[Action]:
    network = grid.network
    if not isinstance(at, Mapping):
        raise InputError(f"`at` is {at!r}; give a mapping from times to lines, such as {{0.5: '4-5'}}.")
    if not isinstance(then, Iterable):
        raise InputError(f"`then` is {then!r}; give lines, such as '4-5', or a list of such removals.")
    if then and at:
        raise InputError(
            "Later removals go either after settling (--then) or at given times (--at); choose one."
        )
    timed = [Action(0.0, "removal", network.find_lines(remove))]
    timed += [
        Action(_time(time, "removal"), "removal", network.find_lines(lines)) for time, lines in at.items()
    ]
    for given in others if isinstance(others, Iterable) and not isinstance(others, str) else [others]:
        timed += _actions(grid, given)
    # Lines or generators that go at one time go together, so that islands are rebalanced once.
    together: dict[tuple[float | None, str], dict[int, None]] = {}
    for time, kind, members in (action for action in timed if action.kind in ("removal", "trip")):
        together.setdefault((time, kind), {}).update(dict.fromkeys(members))
    timed = [action for action in timed if action[:2] not in together]
    timed += [Action(*key, tuple(members)) for key, members in together.items()]
    timed.sort(key=lambda action: (action.time, _KINDS.index(action.kind)))
    later = [
        Action(None, "removal", network.find_lines(lines))
        for lines in ([then] if isinstance(then, str) else then)
    ]
    return [action for action in timed + later if action.target]


class Performance:
    """Carries out a schedule, and notes what was done even if the run then stalls."""

    def __init__(self, cascades: Cascades, held: tuple[int, ...], step: float | None) -> None:
        self._cascades, self._network, self._held = cascades, cascades.network, held
        self.recorder = Recorder(cascades, step)
        self.removals: list[tuple[int, float]] = []
        self.events: list[Event] = []

    def follow(self, moment: Moment, schedule: Sequence[Action]) -> Moment:
        cascades, recorder = self._cascades, self.recorder
        moment = self._holding(moment)
        for time, kind, target in schedule:
            moment = cascades.complete_one(cascades.follow(moment, time, observer=recorder))
            if moment.collapse:
                return moment
            if time is None and not moment.has_ended:
                names = listing(self._network.name_lines(target))
                _log.warning("The grid had not settled when %s went; raise --horizon.", names)
            if time is not None and moment.time < time:
                recorder.wait(moment, time)
                moment = moment._replace(time=time)
            recorder.mark(moment := self._holding(self._done(moment, kind, target)))
        return cascades.complete_one(cascades.follow(moment, observer=recorder))

    def _holding(self, moment: Moment) -> Moment:
        loose = [line for line in self._held if moment.regime.mode[line] == NORMAL]
        return moment._replace(regime=holding(moment.regime, loose)) if loose else moment

    def _done(self, moment: Moment, kind: str, target: Any) -> Moment:
        cascades, network, time = self._cascades, self._network, moment.time
        count = len(network.generators)
        if kind == "removal":
            # A star's leg is named only by all of its parts, though another leg may have taken some.
            if fresh := set(target) - set(moment.out):
                self.removals += [(line, time) for line in target if line in fresh or network.fixed[line]]
            return cascades.remove(moment, target)
        if kind == "reclosing":
            if closed := [line for line in target if line not in moment.out]:
                _log.warning(
                    "Line %s is not out at %g s, so it is not reclosed.",
                    listing(network.name_lines(closed)),
                    time,
                )
            lines = [line for line in target if line in moment.out]
            self.events += [Event(kind, name, time) for name in network.name_lines(lines)]
            return disturbances.reclosed(cascades, self.recorder.in_one_frame(moment), lines)
        if kind == "trip":
            running = [generator for generator in target if moment.regime.anchor[generator] != DEAD]
            self.events += [Event(kind, network.node_names[generator], time) for generator in running]
            return disturbances.tripped(cascades, moment, running)
        bus, size = target
        self.events.append(
            Event(kind, network.node_names[count + bus], time, size if kind == "load step" else None)
        )
        if kind == "load step":
            return disturbances.stepped(cascades, moment, count + bus, size / network.base_mva)
        return (disturbances.faulted if kind == "fault" else disturbances.cleared)(cascades, moment, target)
