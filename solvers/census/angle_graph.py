"""The graph of a system's angles, and the choice of turns that fixes Ψ at an equilibrium."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.symbolic.arrays import Bools, Floats, Ints
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.terms import PINNED

TURN = 2 * np.pi


def wrapped(angle: Floats) -> Floats:
    """Into (−π, π], with a little room so that rounding cannot turn π into −π."""
    return angle - TURN * np.ceil(angle / TURN - 0.5 - 1e-9)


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


def turning_angles(surface: Surface) -> Bools:
    """The angles in which ∇Ψ really is periodic. An extra term such as kδ² takes that away."""
    assembly, random = surface.assembly, np.random.default_rng(0)
    x = assembly.start + 0.5 * surface.units(assembly.start) * random.random(len(assembly.start))
    gradient, hessian = surface.slopes(x)
    allowed = 1e-9 * (surface.pattern.times(np.abs(hessian), surface.units(x)) + np.abs(gradient))

    def repeats(turns: Ints) -> bool:
        return (
            surface.contains(y := x + TURN * turns)
            and not (abs(surface.slopes(y)[0] - gradient) > allowed).any()
        )

    turning, position = assembly.is_angle.copy(), np.arange(len(x))
    if not repeats(turning * random.integers(1, 100, len(x))):
        turning[turning] = [repeats(1 * (position == angle)) for angle in position[turning]]
    return turning


class Link(NamedTuple):
    """A step along a spanning tree. `edge` is None where the graph has no such edge."""

    parent: int
    child: int
    edge: int | None


class AngleGraph:
    """Its nodes are positions in the state, and PINNED is the angle that is held at zero."""

    def __init__(self, is_angle: Bools, turning: Bools, edges: Ints) -> None:
        self.is_angle, self.turning, self.edges = is_angle, turning, edges
        self.tree = lru_cache(maxsize=64)(self._tree)

    def _tree(self, last: Sequence[int] = ()) -> list[Link]:
        """From the root down. It takes edges in their order, but those in `last` only if it must."""
        joined, forest = nx.utils.UnionFind(), nx.Graph()
        forest.add_node(PINNED)
        order = [*(edge for edge in range(len(self.edges)) if edge not in last), *last]
        candidates: list[tuple[Any, ...]] = [(*self.edges[edge].tolist(), edge) for edge in order]
        candidates += [(PINNED, angle, None) for angle in np.flatnonzero(self.is_angle).tolist()]
        for start, end, edge in candidates:
            if joined[start] != joined[end]:
                joined.union(start, end)
                forest.add_edge(start, end, edge=edge)
        return [Link(up, down, forest[up][down]["edge"]) for up, down in nx.bfs_edges(forest, PINNED)]

    def across(self, x: Floats) -> Floats:
        padded = np.append(x, 0)
        return padded[self.edges[:, 0]] - padded[self.edges[:, 1]]

    def principal(self, x: Floats, last: tuple[int, ...] = ()) -> Floats:
        """The copy of x in which no edge of the tree spans more than half a turn."""
        padded = np.append(x, 0)
        for parent, child, _ in self.tree(last):
            if self.turning[child]:
                gap = padded[child] - padded[parent]
                padded[child] += TURN * round((wrapped(gap) - gap) / TURN)
        return padded[:-1]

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
