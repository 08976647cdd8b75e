"""The census that uses the graph. Blocks meet only at single nodes, so their equilibria combine freely."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from psigrid.solvers.census.block_proof import Block, BlockProof
from psigrid.solvers.census.edges import Edge, read_graph
from psigrid.solvers.census.product import Factor
from psigrid.solvers.numerics.intervals import Interval, UnboundableError, add, negate
from psigrid.symbolic.arrays import Bools
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.proofs.smoothness import why_not_smooth
from psigrid.symbolic.terms import PINNED

_MOST_CYCLES = 4
_MOST_EDGES = 150
_STARTS_PER_EDGE = 10


def _blocks(edges: list[Edge], loads: dict[int, Interval]) -> Iterator[Block]:
    """From PINNED outward."""
    graph = nx.Graph([edge.ends for edge in edges])
    links = list(nx.bfs_edges(graph, PINNED))
    beyond, order = dict(loads), {PINNED: 0} | {child: i for i, (_, child) in enumerate(links, 1)}
    for parent, child in reversed(links):
        beyond[parent] = add(beyond[parent], beyond[child])
    parents = {child: parent for parent, child in links}
    for entry, *nodes in sorted(
        (sorted(own, key=order.__getitem__) for own in nx.biconnected_components(graph)),
        key=lambda own: order[own[0]],
    ):
        members = {entry, *nodes}
        own = [edge for edge in edges if members.issuperset(edge.ends)]
        paths, base, unit = (
            {entry: np.zeros(len(own), np.int64)},
            np.zeros((2, len(own))),
            np.eye(len(own), dtype=np.int64),
        )
        for node in nodes:
            k = next(k for k, edge in enumerate(own) if set(edge.ends) == {node, parents[node]})
            sign = 1 if own[k].ends[0] == node else -1
            paths[node], base[:, k] = (
                paths[parents[node]] + sign * unit[k],
                negate(beyond[node]) if sign > 0 else beyond[node],
            )
        # On an edge of the tree this is zero.
        loops = unit - np.array([paths[edge.ends[0]] - paths[edge.ends[1]] for edge in own])
        chords = np.flatnonzero(loops.any(axis=1))
        yield Block(
            own,
            entry,
            nodes,
            np.array([paths[node] for node in nodes]),
            Interval(*base),
            chords,
            loops[chords].T,
        )


def _is_within_reach(edges: list[Edge], nodes: int) -> bool:
    graph = nx.MultiGraph([edge.ends for edge in edges])
    if len(graph) < nodes or not nx.is_connected(graph):
        return False
    sizes = ((len(own), graph.subgraph(own).size()) for own in nx.biconnected_components(graph))
    return all(count <= _MOST_EDGES and count - members < _MOST_CYCLES for members, count in sizes)


def block_factors(
    assembly: Assembly, turning: Bools, budget: int, max_index: int | None
) -> list[Factor] | None:
    """A factor for each block, proved to hold all its equilibria; None if the method does not serve."""
    if not turning.any() or why_not_smooth(assembly):
        return None
    try:
        with np.errstate(all="ignore"):
            if (graph := read_graph(assembly, turning)) is None or not graph[0]:
                return None
            if _STARTS_PER_EDGE * len(graph[0]) > budget or not _is_within_reach(graph[0], len(graph[1])):
                return None
            blocks, factors = list(_blocks(*graph)), dict[int, Factor]()
            # Bridges are quick, and one that cannot carry its flow settles the matter.
            for position in sorted(range(len(blocks)), key=lambda position: len(blocks[position].chords)):
                if (factor := BlockProof(assembly, blocks[position], budget).factor(max_index)) is None:
                    return None
                if not len(factor.values):
                    return [factor]
                factors[position] = factor
    except UnboundableError:
        return None
    return [factors[position] for position in range(len(blocks))]
