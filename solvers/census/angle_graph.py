"""The graph of a system's angles, and the choice of turns that fixes Ψ at an equilibrium."""

import heapq
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from psigrid.models.grid.grid import Grid
from psigrid.models.switch import FAILURE_STATUS
from psigrid.solvers.numerics.intervals import TURN
from psigrid.symbolic.arrays import Bools, Floats, Ints, frozen
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.terms import PINNED, Kind

_MARGIN = 1e-9


def wrapped(angle: Floats) -> Floats:
    """Into (−π, π], with a little room so that rounding cannot turn π into −π."""
    return angle - TURN * np.ceil(angle / TURN - 0.5 - _MARGIN)


def coupled_angles(assembly: Assembly) -> Ints:
    """The pairs of angles that share a term of Ψ. An angle alone in a term is paired with PINNED."""
    pairs: dict[tuple[int, int], None] = {}
    for terms in assembly.terms:
        curved = sorted({row for row, _ in terms.kind.hessian})
        for states in terms.states[:, curved].tolist():
            angles = sorted(s for s in states if s == PINNED or assembly.is_angle[s])
            angles = [PINNED, *angles] if len(angles) == 1 else angles
            pairs |= {(angles[0], other): None for other in angles[1:] if other != angles[0]}
    return np.array(list(pairs), np.int64).reshape(-1, 2)


@lru_cache(maxsize=1024)
def is_periodic(kind: Kind, state: sp.Symbol, values: tuple[float, ...] = ()) -> bool:
    """Whether a turn of this state leaves the kind's gradient as it is, for these parameters or for any."""
    numbers = dict(zip(kind.parameters, map(sp.Rational, values), strict=False))
    slopes = (slope.xreplace(numbers) for slope in kind.unrounded.gradient)
    return all(sp.expand(slope.xreplace({state: state + 2 * sp.pi}) - slope) == 0 for slope in slopes)


def turning_angles(assembly: Assembly) -> Bools:
    """The angles that have room for a turn, and in which ∇Ψ is proved periodic, unlike with kδ²."""
    turning = np.append(assembly.is_angle & (assembly.upper - assembly.lower > TURN + 3 * _MARGIN), False)
    for terms in assembly.terms:
        for state, places in zip(terms.kind.states, terms.states.T, strict=True):
            if turning[places].any() and not is_periodic(terms.kind, state):
                for place, values in zip(places, assembly.values[terms.parameters].tolist(), strict=True):
                    turning[place] = turning[place] and is_periodic(terms.kind, state, tuple(values))
    return turning[:-1]


def unwound(assembly: Assembly, turning: Bools) -> Assembly:
    """With no bounds on the angles that turn. `AngleGraph.in_range` takes a state back between them."""
    lower, upper = np.where(turning, -np.inf, assembly.lower), np.where(turning, np.inf, assembly.upper)
    return replace(assembly, lower=frozen(lower), upper=frozen(upper))


class TreeStep(NamedTuple):
    """A step along a spanning tree. `edge` is None where the graph has no such edge."""

    parent: int
    child: int
    edge: int | None


class AngleGraph:
    """Its nodes are positions in the state, and PINNED is the angle that is held at zero."""

    def __init__(self, assembly: Assembly, edges: Ints, statuses: Ints) -> None:
        """`statuses` are the states that say whether each of the last edges, a grid's lines, has failed."""
        self.is_angle, self.turning, self.edges = assembly.is_angle, turning_angles(assembly), edges
        self._lower, self._upper, self._statuses = assembly.lower, assembly.upper, statuses
        self._next = {
            node: list[tuple[int, int]]() for node in (PINNED, *np.flatnonzero(self.is_angle).tolist())
        }
        for edge, (start, end) in enumerate(edges.tolist()):
            self._next[start].append((edge, end))
            self._next[end].append((edge, start))
        self._pairs = np.reshape([*edges.tolist(), *(step[:2] for step in self.tree())], (-1, 2)).astype(int)

    def tree(self, last: Collection[int] = ()) -> list[TreeStep]:
        """From the root down, by Prim's method. It takes edges in their order, those in `last` if it must."""
        steps, reached, count = list[TreeStep](), set[int](), len(self.edges)
        for root in self._next:
            frontier = [(0, PINNED, root)]
            while frontier:
                rank, parent, child = heapq.heappop(frontier)
                if child not in reached:
                    reached.add(child)
                    steps.append(TreeStep(parent, child, None if child == root else rank % count))
                    for edge, other in self._next[child]:
                        heapq.heappush(frontier, (edge + count * (edge in last), child, other))
        return steps[1:]

    def across(self, x: Floats) -> Floats:
        padded = np.append(x, 0)
        return padded[self.edges[:, 0]] - padded[self.edges[:, 1]]

    def principal(self, x: Floats) -> Floats:
        """Each row's copy in which no edge of the tree spans more than half a turn, if it is in range."""
        padded, rows = np.column_stack([x, np.zeros(len(x))]), dict[tuple[int, ...], list[int]]()
        for row in np.flatnonzero((np.abs(np.diff(padded[:, self._pairs])) > 3).any(axis=(1, 2))).tolist():
            last = (
                np.flatnonzero(x[row, self._statuses] < FAILURE_STATUS)
                + len(self.edges)
                - len(self._statuses)
            )
            rows.setdefault(tuple(last.tolist()), []).append(row)
        for failed_edges, chosen in rows.items():
            angles = padded[chosen[0]] if len(chosen) == 1 else padded[chosen].T
            for parent, child, _ in self.tree(failed_edges):
                if self.turning[child]:
                    angles[child] -= TURN * np.ceil((angles[child] - angles[parent]) / TURN - 0.5 - _MARGIN)
            padded[chosen] = angles.T
        return self.in_range(padded[:, :-1])

    def in_range(self, x: Floats) -> Floats:
        """x, with each angle that lies outside its bounds turned back until it is inside."""
        up = np.maximum(0, np.ceil((self._lower + _MARGIN - x) / TURN))
        down = np.maximum(0, np.ceil((x - self._upper + _MARGIN) / TURN))
        return x + TURN * (up - down) * self.turning

    def offset(self, x: Floats, origin: Floats) -> Floats:
        """x − origin, for the copy of x that is nearest."""
        return np.where(self.turning, wrapped(x - origin), x - origin)

    def cycle_lengths(self) -> dict[int, int]:
        """For each edge outside the tree, the length of the cycle that it closes."""
        parents, depth = {link.child: link.parent for link in self.tree()}, {PINNED: 0}
        for parent, child, _ in self.tree():
            depth[child] = depth[parent] + 1
        lengths = dict.fromkeys(sorted(set(range(len(self.edges))) - {link.edge for link in self.tree()}), 1)
        for chord in lengths:
            ends = self.edges[chord].tolist()
            while ends[0] != ends[1]:
                ends.sort(key=depth.__getitem__)
                ends[1], lengths[chord] = parents[ends[1]], lengths[chord] + 1
        return lengths


def angle_graph(assembly: Assembly, model: Grid | None) -> AngleGraph:
    """For a grid, the edges are its virtual lines and then its lines."""
    if model is None:
        return AngleGraph(assembly, coupled_angles(assembly), np.empty(0, np.int64))
    ends = np.concatenate([model.network.virtual_ends, model.network.ends])
    return AngleGraph(assembly, model.layout.angle[ends], model.layout.status)
