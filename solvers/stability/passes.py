"""The saddles by which a line's failure leads from one stable state of a grid to another.

The line's status is held, and lowered step by step, while all else stays at its minimum. Where the status
needs no holding any more, that is a saddle of index 1. States are in absolute angles.
"""

from typing import NamedTuple

import networkx as nx
import numpy as np

from psigrid.models.grid.regime import FAILED, HELD, NORMAL, LineModes
from psigrid.models.switch import FAILURE_STATUS, on_arrays
from psigrid.solvers import progress
from psigrid.solvers.census.angle_graph import wrapped
from psigrid.solvers.census.patterns import Patterns
from psigrid.solvers.engines.protocol import Engine, Minima
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.parallel import Workers
from psigrid.symbolic.arrays import Floats, Ints

_MOST_STEPS = 40
_AT_REST = 1e-10  # λ − f(η)
_SAME = 1e-6
_STATES_PER_TASK = 150_000


class Link(NamedTuple):
    """Two minima, by their positions, and the energy that the saddle has beside each.

    The two differ where the way down ends whole turns from the second minimum as it is listed.
    """

    first: int
    second: int
    beside_first: float
    beside_second: float


class Passes(NamedTuple):
    failed: list[tuple[int, ...]]
    energies: Floats
    """Of each minimum."""
    links: list[Link]
    saddles: Floats
    followed: int
    """From how many minima, those with the fewest failed lines, every line in service was followed."""
    unconverged: int

    def route(self, start: int, ends: set[int]) -> list[Link] | None:
        """The links, in their order and direction, whose highest saddle is lowest; the fewest of such."""
        graph, joined = nx.Graph(), nx.utils.UnionFind()
        for link in sorted(self.links, key=lambda link: max(link[2:])):
            if not graph.has_edge(*link[:2]):
                graph.add_edge(*link[:2], link=link)
            joined.union(*link[:2])
            if joined[start] == joined[link.first] and any(joined[start] == joined[end] for end in ends):
                paths = nx.single_source_shortest_path(graph, start)
                path = min((paths[end] for end in sorted(ends & paths.keys())), key=len)
                links = ((here, graph[here][there]["link"]) for here, there in nx.utils.pairwise(path))
                return [
                    own if own.first == here else Link(own[1], own[0], own[3], own[2]) for here, own in links
                ]
        return None


def _saddles(engine: Engine, states: Floats, modes: LineModes, lines: Ints) -> Minima:
    """By false position between the minimum and a little past the critical root of f, where f < 0 ≤ λ.

    A step at which all else has no minimum counts as too far. The verdict is STABLE where there is a saddle.
    """
    system, rows, switch = engine.system, np.arange(len(lines)), engine.system.model.switch
    function, place, held = on_arrays(switch, switch.function), system.status.start + lines, modes.copy()
    held[rows, lines], top = HELD, states[rows, place]
    ends = Minima(np.full(len(rows), Finding.UNCONVERGED), states.copy(), np.full(len(rows), np.nan))
    # Row 0 is the side of the minimum, and row 1 that beyond the saddle.
    far = switch.roots[1] - min(switch.fold - switch.roots[1], switch.roots[1] - FAILURE_STATUS) / 2
    status, pull = np.array([top, np.full(len(rows), far)]), np.full((2, len(rows)), np.nan)
    trial, last_side = top - 1e-4 * (top - status[1]), np.zeros(len(rows), int)
    for _ in range(_MOST_STEPS):
        starts, own = ends.state[rows], np.arange(len(rows))
        starts[own, place[rows]] = trial
        step = engine.minimise(starts, held[rows], wound=True)
        holds = step.verdict == Finding.STABLE
        excess = np.where(holds, system.loading(step.state)[own, lines[rows]] - function(trial), np.nan)
        side, is_root = 1 - (excess < 0), np.abs(excess) < _AT_REST
        ends.state[rows[holds]], ends.energy[rows[holds]] = step.state[holds], step.energy[holds]
        # Dividing by the way gone takes out the root at the minimum. The Illinois rule halves a stale end.
        pull[1 - side, rows] /= 1 + (side == last_side[rows])
        status[side, rows], pull[side, rows], last_side[rows] = trial, excess / (top[rows] - trial), side
        gives_way = np.isnan(pull[:, rows]).any(axis=0) & (status[0, rows] - status[1, rows] < _SAME)
        ends.verdict[rows[gives_way]], ends.verdict[rows[is_root]] = Finding.OVERLOADED, Finding.STABLE
        if not len(rows := rows[~is_root & ~gives_way]):
            break
        share = np.nan_to_num(pull[0, rows] / (pull[0, rows] - pull[1, rows]), nan=0.7)
        trial = status[0, rows] + share * (status[1, rows] - status[0, rows])
    return ends


def _downhill(engine: Engine, states: Floats, modes: LineModes) -> Minima:
    """The line that is furthest past its capacity fails, until there is none."""
    ends = engine.minimise(states, modes, wound=True)
    while len(rows := np.flatnonzero(ends.verdict == Finding.OVERLOADED)):
        loading = np.where(modes[rows] == NORMAL, engine.system.loading(ends.state[rows]), -1)
        modes[rows, loading.argmax(axis=1)] = FAILED
        for kept, found in zip(ends, engine.minimise(ends.state[rows], modes[rows], wound=True), strict=True):
            kept[rows] = found
    return ends


def _follow(patterns: Patterns, minima: Floats) -> tuple[Ints, Minima, Minima, int]:
    """For each saddle that leads on to a minimum: the row that it is beside, itself, and that minimum."""
    engine = patterns.engine
    modes = (minima[:, engine.system.status] < FAILURE_STATUS).astype(np.int8)
    rows, lines = np.nonzero(modes == NORMAL)
    saddles = _saddles(engine, minima[rows], modes[rows], lines)
    found = np.flatnonzero(saddles.verdict == Finding.STABLE)
    beyond = modes[rows[found]]
    beyond[np.arange(len(found)), lines[found]] = FAILED
    ends = _downhill(engine, saddles.state[found], beyond)
    lands = ends.verdict == Finding.STABLE
    # Buses that hang on failed lines alone slip for as long as a descent goes on.
    slips = np.abs(engine.system.link_angles(ends.state - saddles.state[found])).max(axis=1) > 2 * np.pi
    lost = (ends.verdict == Finding.UNCONVERGED) & ~slips
    return (
        rows[found[lands]],
        Minima(*(own[found[lands]] for own in saddles)),
        Minima(*(own[lands] for own in ends)),
        int((saddles.verdict == Finding.UNCONVERGED).sum() + lost.sum()),
    )


def find_passes(patterns: Patterns, minima: Floats) -> Passes:
    """`minima` are in the paper's coordinates, and so are the saddles."""
    system = patterns.engine.system
    states = system.from_paper(minima)
    is_failed = states[:, system.status] < FAILURE_STATUS
    order = np.argsort(is_failed.sum(axis=1), kind="stable")
    states, is_failed = states[order], is_failed[order]
    failed = [tuple(np.flatnonzero(own).tolist()) for own in is_failed]
    by_pattern: dict[bytes, list[int]] = {}
    for position, own in enumerate(is_failed):
        by_pattern.setdefault(own.tobytes(), []).append(position)
    energies = patterns.engine.minimise(states, is_failed.astype(np.int8), wound=True).energy
    followed = int(np.searchsorted(np.cumsum((~is_failed).sum(axis=1))[:-1], 2 * patterns.most)) + 1
    size = max(1, _STATES_PER_TASK // (system.size * is_failed.shape[1]))
    firsts, links, saddles, unconverged = range(0, followed, size), [], [states[:0]], 0
    with Workers(patterns, patterns.jobs, None) as workers:
        tasks = (states[first : min(followed, first + size)] for first in firsts)
        for first, (rows, tops, ends, lost) in zip(
            firsts, workers.map(_follow, tasks, in_order=True), strict=True
        ):
            angles, kept = system.link_angles(ends.state), []
            for at, pattern in enumerate(ends.state[:, system.status] < FAILURE_STATUS):
                for other in by_pattern.get(pattern.tobytes(), ()):
                    if np.abs(wrapped(angles[at] - system.link_angles(states[other]))).max() < _SAME:
                        top, turned = float(tops.energy[at]), float(energies[other] - ends.energy[at])
                        links.append(Link(first + int(rows[at]), other, top, top + turned))
                        kept.append(at)
            saddles.append(tops.state[kept])
            unconverged += lost
            progress.report("Saddles", min(followed, first + size), followed)
    return Passes(failed, energies, links, system.to_paper(np.vstack(saddles)), followed, unconverged)
