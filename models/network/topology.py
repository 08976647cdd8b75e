"""Which removals split a graph. Sweeps ask this so often that general graph routines are too slow."""

from collections.abc import Container, Iterable, Iterator, Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from psigrid.symbolic.arrays import Ints

_MANY_NODES = 20_000  # beyond this, SciPy's search repays its import

Candidates = list[tuple[int, int]]
"""Edges that could be removed next, each with its bit vector reduced by those removed so far."""
Stem = tuple[tuple[int, ...], Candidates]

_counted: "WeakKeyDictionary[Topology, dict[int, list[Stem]]]" = WeakKeyDictionary()
"""Sets that were counted are listed next. They are kept here, so that they are not sent to workers."""


def _after(cycles: int, candidates: Candidates) -> Candidates:
    """One step of Gaussian elimination over GF(2). A vector that cancels belongs to a new bridge."""
    pivot = cycles & -cycles
    return [
        (edge, other ^ cycles if other & pivot else other) for edge, other in candidates if other != cycles
    ]


class Topology:
    """A graph given by the two ends of each edge.

    Each edge has a bit for every fundamental cycle through it. Removing a set of edges splits nothing
    exactly when their bit vectors are linearly independent. The removals that it lists hold no `fixed` edge.
    """

    def __init__(self, nodes: int, ends: Ints, fixed: Iterable[int] = ()) -> None:
        self.edges, self._fixed = len(ends), frozenset(fixed)
        self._nodes, self._ends = nodes, ends

    @cached_property
    def _neighbours(self) -> list[list[tuple[int, int]]]:
        neighbours: list[list[tuple[int, int]]] = [[] for _ in range(self._nodes)]
        for edge, (start, end) in enumerate(self._ends.tolist()):
            neighbours[start].append((end, edge))
            neighbours[end].append((start, edge))
        return neighbours

    def _tree(self, root: int, without: frozenset[int]) -> dict[int, tuple[int, int]]:
        """Each node that `root` reaches, with the node and edge that lead to it, breadth first."""
        parents, queue = {root: (-1, -1)}, [root]
        for node in queue:
            for other, edge in self._neighbours[node]:
                if other not in parents and edge not in without:
                    parents[other] = (node, edge)
                    queue.append(other)
        return parents

    def spanning_tree(self) -> dict[int, tuple[int, int]]:
        return self._tree(0, frozenset())

    def piece(self, root: int, without: Iterable[int] = ()) -> list[int]:
        return sorted(self._tree(root, frozenset(without)))

    def _is_connected(self) -> bool:
        import scipy

        graph = scipy.sparse.coo_array((np.ones(self.edges), self._ends.T), shape=(self._nodes,) * 2)
        return scipy.sparse.csgraph.connected_components(graph, directed=False)[0] == 1

    def smaller_side(self, first: int, second: int, without: Container[int]) -> list[int]:
        """The nodes of the smaller piece, or none if the two are joined. It searches from both, in turns."""
        queues, sides = ([first], [second]), {first: 0, second: 1}
        for position in range(len(self._neighbours)):
            for side, queue in enumerate(queues):
                if position == len(queue):
                    return queue
                for other, edge in self._neighbours[queue[position]]:
                    if edge in without:
                        continue
                    if other not in sides:
                        sides[other] = side
                        queue.append(other)
                    elif sides[other] != side:
                        return []
        return []

    def pieces(self, without: Iterable[int] = ()) -> list[list[int]]:
        """The connected components, largest first."""
        removed, seen, pieces = frozenset(without), set[int](), []
        if self._nodes > _MANY_NODES and not removed and self._is_connected():
            return [list(range(self._nodes))]
        for node in range(self._nodes):
            if node not in seen:
                pieces.append(self.piece(node, removed))
                seen.update(pieces[-1])
        return sorted(pieces, key=len, reverse=True)

    @cached_property
    def _cycles(self) -> list[int]:
        tree = self.spanning_tree()
        chords = sorted(set(range(self.edges)) - {edge for _, edge in tree.values()})
        cycles = [0] * self.edges
        for bit, chord in enumerate(chords):
            cycles[chord] = 1 << bit
        for node, (_, stem) in reversed(tree.items()):
            if stem >= 0:
                for _, edge in self._neighbours[node]:
                    if edge != stem:
                        cycles[stem] ^= cycles[edge]
        return cycles

    @cached_property
    def bridges(self) -> tuple[int, ...]:
        return tuple(edge for edge, cycles in enumerate(self._cycles) if not cycles)

    @property
    def most_removals(self) -> int:
        """The size of the largest removal that keeps the graph connected."""
        if not self._fixed:
            return self.edges - self._nodes + 1
        size, candidates = 0, self._removable()
        while candidates:
            size, candidates = size + 1, _after(candidates.pop()[1], candidates)
        return size

    def _removable(self) -> Candidates:
        return [
            (edge, cycles) for edge, cycles in enumerate(self._cycles) if cycles and edge not in self._fixed
        ]

    def stays_connected(self, removed: Sequence[int]) -> bool:
        candidates = [(edge, self._cycles[edge]) for edge in removed if self._cycles[edge]]
        for left in range(len(removed), 0, -1):
            if len(candidates) < left:
                return False
            candidates = _after(candidates.pop()[1], candidates)
        return True

    def _stems(self, length: int) -> Iterable[Stem]:
        """The connected removals of this length that later edges can extend, each with those edges."""
        if (counted := _counted.get(self, {}).get(length)) is not None:
            return counted
        if length == 0:
            return [((), self._removable())]
        return (
            ((*chosen, edge), later)
            for chosen, candidates in self._stems(length - 1)
            for position, (edge, cycles) in enumerate(candidates[:-1], 1)
            if (later := _after(cycles, candidates[position:]))
        )

    def connected_removals(self, size: int) -> Iterator[tuple[int, ...]]:
        """Every set of `size` edges whose removal keeps the graph connected, in lexical order."""
        return ((*stem, edge) for stem, candidates in self._stems(size - 1) for edge, _ in candidates)

    def count_connected_removals(self, size: int) -> int:
        stems = _counted.setdefault(self, {})[size - 1] = list(self._stems(size - 1))
        return sum(len(candidates) for _, candidates in stems)
