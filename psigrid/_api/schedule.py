"""What is done to a grid in one run, in order of time, and carrying it out."""

import itertools
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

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
from psigrid._results.records import Event
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.regime import DEAD, NORMAL
from psigrid.models.network.indexed import LineNames
from psigrid.solvers.cascades.disturbances import Changes, disturbed
from psigrid.solvers.cascades.islands import holding
from psigrid.solvers.cascades.recording import Recorder
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.symbolic.errors import InputError, finite, listing, positive

_log = logging.getLogger("psigrid")


class Action(NamedTuple):
    """`kind` is a field of Changes."""

    time: float
    kind: str
    targets: Sequence[Any]


Schedule = list[tuple[float | None, Changes]]
"""A time of None stands for "once settled"."""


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
        yield Action(start, "faults", [shunt])
        yield Action(end, "cleared", [shunt])
        yield Action(end, "removed", network.find_lines(given.open))
    elif isinstance(given, GeneratorTrip):
        yield Action(_time(given.at, "trip"), "tripped", (find_generator(network, given.generator),))
    elif isinstance(given, LoadStep):
        change = find_bus(network, given.bus), finite(given.mw, "The size of a load step")
        yield Action(_time(given.at, "load step"), "steps", [change])
    elif isinstance(given, Reclosing):
        yield Action(_time(given.at, "reclosing"), "reclosed", network.find_lines(given.lines))
    else:
        raise InputError(f"{given!r} is no disturbance; give a Fault, GeneratorTrip, LoadStep or Reclosing.")


def schedule_of(
    grid: Grid,
    remove: LineNames,
    then: str | Sequence[LineNames],
    at: Mapping[float, LineNames],
    others: Disturbance | Iterable[Disturbance],
) -> Schedule:
    network = grid.network
    if not isinstance(at, Mapping):
        raise InputError(f"`at` is {at!r}; give a mapping from times to lines, such as {{0.5: '4-5'}}.")
    if not isinstance(then, Iterable):
        raise InputError(f"`then` is {then!r}; give lines, such as '4-5', or a list of such removals.")
    if then and at:
        raise InputError(
            "Later removals go either after settling (--then) or at given times (--at); choose one."
        )
    timed = [Action(0.0, "removed", network.find_lines(remove))]
    timed += [
        Action(_time(time, "removal"), "removed", network.find_lines(lines)) for time, lines in at.items()
    ]
    for given in others if isinstance(others, Iterable) and not isinstance(others, str) else [others]:
        timed += _actions(grid, given)
    timed = sorted((action for action in timed if action.targets), key=lambda action: action.time)
    instants = (list(group) for _, group in itertools.groupby(timed, lambda action: round(action.time, 12)))
    later = (sorted(network.find_lines(lines)) for lines in ([then] if isinstance(then, str) else then))
    return [
        *((actions[0].time, _together(actions)) for actions in instants),
        *((None, Changes(removed=lines)) for lines in later if lines),
    ]


def _together(actions: Sequence[Action]) -> Changes:
    """Sorted, so that the order in which they were given leaves no trace. Faults and load steps add up."""

    def targets(kind: str) -> list[Any]:
        given = [target for action in actions if action.kind == kind for target in action.targets]
        return sorted(set(given) if kind in ("removed", "reclosed", "tripped") else given)

    return Changes(*map(targets, Changes._fields))


class Performance:
    """Carries out a schedule, and notes what was done even if the run then stalls."""

    def __init__(self, cascades: Cascades, held: tuple[int, ...], step: float | None) -> None:
        self._cascades, self._network, self._held = cascades, cascades.network, held
        self.recorder = Recorder(cascades, step)
        self.removals: list[tuple[int, float]] = []
        self.events: list[Event] = []

    def follow(self, snapshot: Snapshot, schedule: Schedule) -> Snapshot:
        cascades, recorder = self._cascades, self.recorder
        snapshot = self._holding(snapshot)
        for time, changes in schedule:
            snapshot = cascades.complete_one(cascades.follow(snapshot, time, observer=recorder))
            if snapshot.collapse:
                return snapshot
            if time is None and not snapshot.has_ended:
                names = listing(self._network.name_lines(changes.removed))
                _log.warning("The grid had not settled when %s went; raise --horizon.", names)
            if time is not None and snapshot.time < time:
                recorder.wait(snapshot, time)
                snapshot = snapshot._replace(time=time)
            self._note(snapshot, changes)
            snapshot = recorder.in_one_frame(snapshot) if changes.reclosed else snapshot
            recorder.mark(snapshot := self._holding(disturbed(cascades, snapshot, changes)))
        return cascades.complete_one(cascades.follow(snapshot, observer=recorder))

    def _holding(self, snapshot: Snapshot) -> Snapshot:
        if snapshot.timers and self._held:
            is_held = np.isin(self._cascades.system.guards.site - len(self._network.power), self._held)
            snapshot = snapshot._replace(
                timers=snapshot.timers._replace(spent=snapshot.timers.spent | is_held)
            )
        loose = [line for line in self._held if snapshot.regime.mode[line] == NORMAL]
        return snapshot._replace(regime=holding(snapshot.regime, loose)) if loose else snapshot

    def _note(self, snapshot: Snapshot, changes: Changes) -> None:
        network, time = self._network, snapshot.time
        buses, out = network.node_names[len(network.generators) :], {*snapshot.out, *changes.removed}
        # A star's leg is named only by all of its parts, though another leg may have taken some.
        if fresh := out.difference(snapshot.out):
            self.removals += [
                (line, time) for line in changes.removed if line in fresh or network.fixed[line]
            ]
        if closed := [line for line in changes.reclosed if line not in out]:
            names = listing(network.name_lines(closed))
            _log.warning("Line %s is not out at %g s, so it is not reclosed.", names, time)
        reclosed = network.name_lines(line for line in changes.reclosed if line in out)
        running = [generator for generator in changes.tripped if snapshot.regime.anchor[generator] != DEAD]
        self.events += [
            *(Event("clearing", buses[fault.bus], time) for fault in changes.cleared),
            *(Event("reclosing", name, time) for name in reclosed),
            *(Event("trip", network.node_names[generator], time) for generator in running),
            *(Event("load step", buses[bus], time, mw) for bus, mw in changes.steps),
            *(Event("fault", buses[fault.bus], time) for fault in changes.faults),
        ]
