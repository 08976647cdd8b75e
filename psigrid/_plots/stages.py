"""The network after each event of a run: which lines are out, and which islands there are."""

import itertools
from typing import NamedTuple

import numpy as np

from psigrid._results.simulate import Happening, Simulation, timeline
from psigrid._results.trajectory import Trajectory
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats, Ints

DEAD = -1


class Stage(NamedTuple):
    """`out` maps each line that is out to "removal" or "failure". `islands` has a number for each node."""

    time: float
    out: dict[int, str]
    islands: Ints
    splits: bool


def nodes_of(event: Happening, network: IndexedNetwork) -> list[int]:
    """The two ends of its line, or else its generator or bus."""
    if event.kind in ("removal", "failure", "reclosing"):
        return network.ends[network.find_lines([event.target])[0]].tolist()
    return [network.node_index[event.target]] if event.target in network.node_index else []


def _trip_times(run: Simulation, network: IndexedNetwork) -> dict[int, float]:
    """A generator that is in no island at the end was tripped, by the user or else when it lost step."""
    running = {name for island in run.islands for name in island.generators}
    events = sorted(timeline(run), key=lambda event: event.kind == "trip")
    return {
        network.node_index[event.target]: event.time
        for event in events
        if event.kind in ("trip", "out of step") and event.target not in running
    }


def _numbered(network: IndexedNetwork, pieces: list[list[int]], before: Ints, tripped: list[int]) -> Ints:
    """The largest part of an island keeps its number, and so its colour."""
    generators, hosts = len(network.generators), network.virtual_ends[:, 1]
    islands, taken, powered = np.full(len(before), DEAD), {DEAD}, set(np.delete(hosts, tripped).tolist())
    for piece in pieces:
        nodes = generators + np.array(piece)
        if not powered.isdisjoint(nodes.tolist()):
            former = int(np.bincount(before[nodes] - DEAD).argmax()) + DEAD
            taken.add(number := max(int(before.max()), *taken) + 1 if former in taken else former)
            islands[nodes] = number
    islands[:generators] = islands[hosts]
    islands[tripped] = DEAD
    return islands


def stages(run: Simulation, network: IndexedNetwork) -> list[Stage]:
    """The first is the intact network."""
    found = [Stage(-1.0, {}, np.zeros(len(network.power), np.int64), False)]
    trips, count = _trip_times(run, network), 1
    for time, events in itertools.groupby(timeline(run), key=lambda event: event.time):
        out = dict(found[-1].out)
        for event in events:
            if event.kind in ("removal", "failure"):
                out = dict.fromkeys(network.find_lines([event.target]), event.kind) | out
            elif event.kind == "reclosing":
                for line in network.find_lines([event.target]):
                    out.pop(line, None)
        pieces, tripped = network.topology.pieces(out), [node for node, at in trips.items() if at <= time]
        islands = _numbered(network, pieces, found[-1].islands, tripped)
        found.append(Stage(time, out, islands, len(pieces) > count))
        count = len(pieces)
    return found


def while_in_service(values: Floats, time: Floats, history: list[Stage]) -> Floats:
    """A copy of the lines' values at these times, with NaN for as long as each is out."""
    values = values.copy()
    for row, stage in enumerate(np.searchsorted([stage.time for stage in history], time, "right") - 1):
        values[row, list(history[stage].out)] = np.nan
    return values


def last_of_interest(trajectory: Trajectory, events: float = 0.0, *, ends_in_failure: bool = False) -> float:
    """The long quiet tail of a run would squeeze its events into a corner."""
    time, state = trajectory.time, trajectory.frequency or trajectory.state
    offset = np.abs(state.array - state.array[-1]).max(axis=1)
    quiet = time[np.flatnonzero(offset >= 0.02 * offset.max())[-1]]
    quiet = min(quiet, 3 * events) if ends_in_failure else quiet
    return float(min(time[-1], max(quiet, 1.2 * events, 1))) or 1.0


def time_shown(run: Simulation) -> float:
    events = timeline(run)
    ends_in_failure = bool(events) and events[-1].kind == "failure" and not run.out_of_step
    last = run.end_time if run.collapse else events[-1].time if events else 0.0
    return last_of_interest(run.trajectory, last, ends_in_failure=ends_in_failure)
