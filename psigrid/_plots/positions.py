"""Where a network's nodes are drawn."""

import functools

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats, Ints, frozen

_LARGEST_RELAXED = 400
_LARGEST_CLEARED = 60
_PIVOTS = 60


@functools.lru_cache(maxsize=1)
def positions(network: IndexedNetwork) -> Floats:
    """Multidimensional scaling of hop counts from a few pivots, relaxed by Kamada-Kawai if small enough."""
    count = len(network.power)
    graph = nx.empty_graph(count)
    graph.add_edges_from(network.ends.tolist(), weight=1.0)
    graph.add_edges_from(network.virtual_ends.tolist(), weight=0.55)
    pivots = np.unique(np.linspace(0, count - 1, _PIVOTS).astype(int))
    lengths = nx.to_scipy_sparse_array(graph)
    # Before 1.15, SciPy's graph routines take only 32-bit indices.
    lengths.indices, lengths.indptr = lengths.indices.astype(np.int32), lengths.indptr.astype(np.int32)
    squares = shortest_path(lengths, directed=False, indices=pivots).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    directions, weights, _ = np.linalg.svd(centred, full_matrices=False)
    points = directions[:, :2] * np.sqrt(weights[:2])
    points = points / np.abs(points).max() + np.random.default_rng(0).normal(0, 0.004, points.shape)
    if count <= _LARGEST_RELAXED:
        points = np.array(list(nx.kamada_kawai_layout(graph, pos=dict(enumerate(points))).values()))
    else:
        _spread(points, np.array(graph.edges))
    if len(network.buses) <= _LARGEST_CLEARED:
        _clear_edges(points, np.array(graph.edges))
    return frozen(points / np.abs(points).max())


def _clear_edges(points: Floats, edges: Ints) -> None:
    """Push nodes off the edges that pass through them, where they would seem to be joined."""
    clearance = 0.33 * np.median(np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1))
    foreign = (np.arange(len(points))[:, None, None] != edges).all(axis=2)
    for _ in range(40):
        along, offset = points[edges[:, 1]] - points[edges[:, 0]], points[:, None] - points[edges[:, 0]]
        share = np.clip((offset * along).sum(axis=2) / (along**2).sum(axis=1), 0, 1)
        away = offset - share[..., None] * along
        distance = np.linalg.norm(away, axis=2) + 1e-12
        points += 0.2 * (away * (foreign * np.maximum(clearance / distance - 1, 0))[..., None]).sum(axis=1)


def _spread(points: Floats, edges: Ints) -> None:
    """Scaling puts the buses of one spur on one spot. Near neighbours push apart, while lines hold on."""
    points *= 0.9 * np.sqrt(len(points))
    degree = np.bincount(edges.ravel(), minlength=len(points))[:, None]
    for pace in np.linspace(1, 0.2, 80):
        distance, near = (found[:, 1:] for found in KDTree(points).query(points, 9))
        overlap = np.maximum(1.3 / (distance + 1e-9) - 1, 0)[..., None]
        move = 0.3 * ((points[:, None] - points[near]) * overlap).sum(axis=1)
        along = points[edges[:, 1]] - points[edges[:, 0]]
        pull = along * np.clip(1 - 1 / (np.linalg.norm(along, axis=1, keepdims=True) + 1e-9), 0, 1)
        np.add.at(move, edges[:, 0], 0.15 * pull / degree[edges[:, 0]])
        np.add.at(move, edges[:, 1], -0.15 * pull / degree[edges[:, 1]])
        points += pace * move
