"""All that happened in a run, in order and in words."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from psigrid._api.simulate import Simulation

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


def timeline(run: "Simulation") -> list[Happening]:
    def happening(time: float, kind: str, target: str, number: int = 0, mw: float | None = None) -> Happening:
        words = (
            _WORDS[kind].format(target) if mw is None else f"the load at bus {target} changes by {mw:+g} MW"
        )
        return Happening(time, kind, target, words, number)

    found = [happening(e.time, "removal", e.line) for e in run.removals]
    found += [happening(e.time, e.kind, e.target, mw=e.mw) for e in run.disturbances]
    found += [happening(e.time, "failure", e.line, number) for number, e in enumerate(run.failures, 1)]
    found += [happening(e.time, "out of step", e.generator) for e in run.out_of_step]
    return sorted(found, key=lambda event: event.time)


def ending(run: "Simulation") -> str:
    """How the run ended, as a sentence."""
    if run.settled:
        return f"All is at rest by {run.end_time:.1f} s."
    if run.slipping:
        return f"It never settles: poles slip steadily, as seen by {run.end_time:.1f} s."
    if run.collapse:
        return f"It collapses at {run.end_time:.6g} s, where {run.collapse}; the run ends there."
    return f"It is still unsettled at {run.end_time:g} s, and more may fail; raise --horizon."
