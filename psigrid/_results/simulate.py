"""The result of `simulate`, and its events in order."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from psigrid._results.base import Result, frame, view
from psigrid._results.records import Event, GeneratorEvent, Island, LineEvent, PowerChange, RelayAction
from psigrid._results.trajectory import Trajectory
from psigrid.models.network.network import Network, indexed
from psigrid.symbolic.arrays import Named
from psigrid.symbolic.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Simulation(Result, report="simulate"):
    """The outcome of a run. `islands` are largest first. `energy`, `flows_mw` and `percent_of_rating` are
    those at the end, and `overloaded` has the lines that are then in service above 100%, the worst first.

    A run that has not `settled` ended at the horizon, or `slipping` poles steadily, or in a `collapse`, which
    names the state. `disturbances` are those other than removals, as far as the run got. `redispatch` has the
    generators whose output changed, and `shed` the buses whose load did, the largest change first.

    A run that collapsed or met the horizon ended before its losses were known, and then
    `load_lost_is_lower_bound`. `failed_after_overload` has those `failures` whose line opened although its
    overload had ended, since its switch had passed the point of no return. `relay_actions` are in order of
    time, and a line that a relay opened is among the `failures` too. `assumptions` are in words, with a
    summary first.
    """

    settled: bool
    end_time: float
    energy: float
    engine: str
    trajectory: Trajectory = field(repr=False)
    removals: tuple[LineEvent, ...] = ()
    failures: tuple[LineEvent, ...] = ()
    held: tuple[str, ...] = ()
    largest_island: int = 0
    islands: tuple[Island, ...] = ()
    load_lost_mw: float = 0.0
    network: Network | None = field(default=None, repr=False)
    out_of_step: tuple[GeneratorEvent, ...] = ()
    slipping: bool = False
    collapse: str = ""
    flows_mw: Named | None = field(default=None, repr=False)
    percent_of_rating: Named | None = field(default=None, repr=False)
    disturbances: tuple[Event, ...] = ()
    redispatch: tuple[PowerChange, ...] = ()
    shed: tuple[PowerChange, ...] = ()
    load_lost_is_lower_bound: bool = False
    failed_after_overload: tuple[LineEvent, ...] = ()
    overloaded: Named | None = field(default=None, repr=False)
    relay_actions: tuple[RelayAction, ...] = ()
    assumptions: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def to_frame(self) -> "DataFrame":
        """A row for each event, and one for a collapse. `trajectory.to_frame()` has one for each time."""
        rows = [(e.time, e.kind, e.target) for e in timeline(self)]
        rows += [(self.end_time, "collapse", self.collapse)] * bool(self.collapse)
        return frame(rows, ("time", "event", "name"))

    def plot(self) -> "Figure":
        """The network, with what was removed and what failed, beside the traces."""
        return self._figure()

    def to_html(self) -> str:
        """A page that replays the run, with no other file and no connection. It needs the extra `html`."""
        if self.network is None:
            raise InputError("Only a grid's run can be replayed; use `plot` for other systems.")
        return view("_plots.replay").replay_page(
            self, indexed(self.network), view("_reports.simulate").headline(self)
        )


_WORDS = {
    "removal": "line {} is removed",
    "failure": "line {} fails",
    "out of step": "generator {} falls out of step",
    "fault": "a fault begins at bus {}",
    "clearing": "the fault at bus {} is cleared",
    "trip": "generator {} is tripped",
    "reclosing": "line {} is closed again",
}


class Happening(NamedTuple):
    """`target` is a line, a bus or a generator. Failures have a `number`, from 1."""

    time: float
    kind: str
    target: str
    words: str
    number: int = 0


def _in_words(action: RelayAction) -> str:
    if action.action == "shed":
        return f"{action.relay} relay sheds {action.mw:.1f} MW at bus {action.target}"
    done = f"opens line {action.target}" if action.action == "open" else f"trips generator {action.target}"
    return f"{action.relay} relay {done}" + f", cutting off {action.mw:.1f} MW" * bool(action.mw)


def timeline(run: Simulation) -> list[Happening]:
    def happening(time: float, kind: str, target: str, number: int = 0, mw: float | None = None) -> Happening:
        words = (
            _WORDS[kind].format(target) if mw is None else f"the load at bus {target} changes by {mw:+g} MW"
        )
        return Happening(time, kind, target, words, number)

    found = [happening(e.time, "removal", e.line) for e in run.removals]
    found += [happening(e.time, e.kind, e.target, mw=e.mw) for e in run.disturbances]
    found += [happening(e.time, "out of step", e.generator) for e in run.out_of_step]
    acted = {(action.target, action.time): action for action in run.relay_actions if action.action == "open"}
    for number, failure in enumerate(run.failures, 1):
        event, action = (
            happening(failure.time, "failure", failure.line, number),
            acted.get((failure.line, failure.time)),
        )
        found.append(event._replace(words=_in_words(action)) if action else event)
    found += [
        Happening(a.time, a.action, a.target, _in_words(a)) for a in run.relay_actions if a.action != "open"
    ]
    return sorted(found, key=lambda event: event.time)
