"""Small records that several results share."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from psigrid._results.base import Brief
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.records import BusName
from psigrid.solvers.cascades.relays import Acted


@dataclass(frozen=True, slots=True)
class LineEvent:
    """A line that failed or was removed, and when, in seconds."""

    line: str
    time: float


@dataclass(frozen=True, slots=True)
class GeneratorEvent:
    """A generator that fell out of step, and when, in seconds."""

    generator: str
    time: float


@dataclass(frozen=True, slots=True)
class Event:
    """A disturbance as it was carried out: a fault or its clearing, a trip, a load step or a reclosing.

    `target` is its bus, generator or line, and `mw` the size of a load step.
    """

    kind: str
    target: str
    time: float
    mw: float | None = None


@dataclass(frozen=True, slots=True)
class RelayAction:
    """The `relay` did its `action`, "open", "trip" or "shed", to a line, generator or bus, the `target`.

    `mw` is the load that was shed or cut off by it. Openings and trips at one `time` share that evenly.
    """

    relay: str
    action: str
    target: str
    time: float
    mw: float


@dataclass(frozen=True, repr=False)
class Island(Brief):
    """A piece of the network at the end. Its `condition` is balanced, unsolvable, drifting, slipping or dead.

    `size` counts buses and generators. `imbalance_mw` is load less output, and `frequency` the ω at which
    the island can settle; both are zero in a dead island. In one that is slipping poles, `frequency` is the
    median over its buses of their mean frequencies.
    """

    size: int
    condition: str
    buses: tuple[BusName, ...]
    generators: tuple[str, ...]
    load_mw: float
    imbalance_mw: float
    frequency: float
    load_lost_mw: float = 0.0


@dataclass(frozen=True, slots=True)
class PowerChange:
    """A generator's output, or a bus's load as it was asked for and as it is served at the end."""

    name: str
    before_mw: float
    after_mw: float


@dataclass(frozen=True, slots=True)
class Unsolved:
    """A set of removals on which a solver failed."""

    removed: tuple[str, ...]
    error: str


def line_events(network: IndexedNetwork, events: tuple[tuple[int, float], ...]) -> tuple[LineEvent, ...]:
    """Lines that go at one time are named together, since several may stand for one branch."""
    at_once = itertools.groupby(events, key=lambda event: event[1])
    return tuple(
        LineEvent(name, time)
        for time, group in at_once
        for name in network.name_lines(line for line, _ in group)
    )


def generator_events(
    network: IndexedNetwork, events: tuple[tuple[int, float], ...]
) -> tuple[GeneratorEvent, ...]:
    return tuple(GeneratorEvent(network.generator_names[generator], time) for generator, time in events)


def relay_actions(network: IndexedNetwork, actions: Iterable[Acted]) -> tuple[RelayAction, ...]:
    def named(time: float, relay: str, site: int, lost: float) -> RelayAction:
        line, action = site - len(network.power), "trip" if site < len(network.generators) else "shed"
        target = network.node_names[site] if line < 0 else network.line_names[line]
        return RelayAction(relay, action if line < 0 else "open", target, time, lost * network.base_mva)

    return tuple(itertools.starmap(named, actions))


def demand_mw(network: IndexedNetwork) -> float:
    """The most load that can be lost."""
    return float(np.maximum(network.power[len(network.generators) :], 0).sum() * network.base_mva)
