"""Small records that several results share."""

from dataclasses import dataclass

from psigrid.models.network.indexed import IndexedNetwork


@dataclass(frozen=True, slots=True)
class LineEvent:
    """A line that failed or was removed, and when, in seconds."""

    line: str
    time: float


@dataclass(frozen=True, slots=True)
class Unsolved:
    """A set of removals on which a solver failed."""

    removed: tuple[str, ...]
    error: str


def line_events(network: IndexedNetwork, events: tuple[tuple[int, float], ...]) -> tuple[LineEvent, ...]:
    return tuple(LineEvent(network.line_names[line], time) for line, time in events)
