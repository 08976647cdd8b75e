"""Where a census starts Newton's method: from the system's structure, and from quasi-random points."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp
from scipy import sparse

from psigrid.models.components.line_functions import line_energy
from psigrid.models.grid.grid import Grid
from psigrid.models.switch import branch_status
from psigrid.solvers.census.angle_graph import AngleGraph
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.numerics.intervals import TURN
from psigrid.solvers.numerics.linear import sparse_lu
from psigrid.symbolic.arrays import Floats, Ints

# The ways in which a start departs from the operating point, each on one edge.
_FLIP, _BRANCH, _WINDING = range(3)
_NORMAL, _FAILED, _CRITICAL = range(3)
_LARGEST_DENSE = 150

Departure = tuple[int, int, int]
"""The way, the edge, and the value."""


class Starts:
    def __init__(self, surface: Surface, graph: AngleGraph, model: Grid | None, seed: int) -> None:
        self._surface, self._graph, self._model, self._seed = surface, graph, model, seed
        self._angles, edges = np.flatnonzero(graph.is_angle), len(graph.edges)
        places = np.repeat(np.arange(edges), 2), graph.edges.ravel() % (len(graph.is_angle) + 1)
        shape = edges, len(graph.is_angle) + 1
        self._incidence = sparse.csr_array((np.tile([1.0, -1.0], edges), places), shape)[:, self._angles]
        self._is_small = len(graph.is_angle) <= _LARGEST_DENSE
        self._incidence = self._incidence.toarray() if self._is_small else self._incidence
        self._first_line = len(model.network.generators) if model else edges
        self._choices, self._tree = self._list_choices(), graph.tree()

    def _list_choices(self) -> list[list[Departure]]:
        """Groups of departures that exclude each other."""
        lines = range(self._first_line, len(self._graph.edges))
        choices = [[(_BRANCH, line, _CRITICAL), (_BRANCH, line, _FAILED)] for line in lines]
        choices += [[(_FLIP, edge, 1)] for edge in range(len(self._graph.edges))]
        for chord, length in self._graph.cycle_lengths().items():
            # Round a cycle, each edge can lie a quarter turn from where it was put.
            most = (length + 2) // 4
            choices.append([(_WINDING, chord, k) for k in sorted(range(-most, most + 1), key=abs)[1:]])
        return choices

    def systematic(self) -> Iterator[Floats]:
        """Every pattern of branches, flipped edges and winding numbers, the simplest first."""
        for size in range(len(self._choices) + 1):
            for groups in itertools.combinations(self._choices, size):
                yield from map(self._start_of, itertools.product(*groups))

    def shuffled(self) -> Iterator[Floats]:
        """Random patterns, with the angles shaken."""
        random = np.random.default_rng(self._seed)
        while self._choices:
            chosen = np.flatnonzero(random.random(len(self._choices)) < 0.6 * random.random())
            groups = [self._choices[group] for group in chosen]
            shake = 0.5 * random.random() ** 2 * random.standard_normal(len(self._angles))
            yield self._start_of([group[random.integers(len(group))] for group in groups], shake)

    def quasi_random(self) -> Iterator[Floats]:
        """Even over angles and bounded states, and with long tails round the start for the others."""
        assembly = self._surface.assembly
        start, lower, upper, size = assembly.start, assembly.lower, assembly.upper, len(assembly.start)
        # Richtmyer's sequence has no limit on its dimension, and spares the slow import of scipy.stats.
        stride, shift = np.sqrt(sp.sieve[1 : size + 1]), np.random.default_rng(self._seed).random(size)
        for draw in itertools.count():
            u = np.clip((shift + draw * stride) % 1, 1e-9, 1 - 1e-9)
            with np.errstate(all="ignore"):
                odds = (u / (1 - u)) ** (1 + draw % 2)
                ranges = [
                    (self._graph.turning, TURN * (u - 0.5)),
                    (np.isfinite(upper - lower), lower + (upper - lower) * u),
                    (np.isfinite(lower), lower + (start - lower) * odds),
                    (np.isfinite(upper), upper - (upper - start) * odds),
                ]
            spread = np.maximum(1, np.abs(start)) * (1, 0.3, 1, 10)[draw % 4]
            free = start + spread * np.tan(np.pi * (u - 0.5))
            x = np.select([applies for applies, _ in ranges], [values for _, values in ranges], free)
            yield self._on_branches(x, (3 * u[self._model.layout.status]).astype(int)) if self._model else x

    def _start_of(self, departures: Sequence[Departure], shake: Floats | float = 0.0) -> Floats:
        """The flow, linearised about angles of 0 across plain edges and of π across flipped ones."""
        pattern = np.zeros((3, len(self._graph.edges)), np.int64)
        for way, edge, value in departures:
            pattern[way, edge] = value
        flipped, branches, winding = pattern[_FLIP], pattern[_BRANCH, self._first_line :], pattern[_WINDING]
        x = self._on_branches(np.where(self._graph.is_angle, 0, self._surface.assembly.start), branches)
        gradient, hessian = self._surface.slopes(x)
        stiffness = self._edge_stiffness(hessian) * (1 - 2 * flipped)

        half_turns = np.zeros(len(x) + 1)
        for parent, child, link in self._tree:
            half_turns[child] = (half_turns[parent] + (link is not None and flipped[link])) % 2
        twist = np.pi * ((self._graph.across(half_turns[:-1]) - flipped) % 2) + TURN * winding
        x[self._angles] = np.pi * half_turns[self._angles] + shake
        x[self._angles] += self._flow(stiffness, twist, gradient[self._angles])
        return self._on_branches(x, branches)

    def _flow(self, stiffness: Floats, twist: Floats, drive: Floats) -> Floats | float:
        """Zero where flipped and plain edges cancel, so that the linear flow has no solution."""
        weighted = self._incidence.T * stiffness
        laplacian, right = weighted @ self._incidence, -drive - weighted @ twist
        if self._is_small:
            try:
                flow = np.linalg.solve(laplacian, right)
            except np.linalg.LinAlgError:
                return 0.0
        elif (factors := sparse_lu(laplacian, 0.1)) is None:
            return 0.0
        else:
            flow = factors.solve(right)
        return flow if np.abs(flow).max(initial=0) < 1e3 else 0.0

    def _edge_stiffness(self, hessian: Floats) -> Floats:
        low, high = np.sort(self._graph.edges, axis=1).T
        matrix = self._surface.dense(hessian) if self._is_small else self._surface.sparse(hessian)
        to_pinned = (matrix @ self._graph.is_angle.astype(float))[high]
        return np.where(low < 0, to_pinned, -matrix[low, high]) if len(low) else to_pinned

    def _on_branches(self, x: Floats, branches: Ints) -> Floats:
        """x with each η near its steady value on the given branch."""
        if (model := self._model) is None:
            return x
        switch, across = model.switch, self._graph.across(x)[self._first_line :] - model.network.shift
        loading = line_energy(model.network.susceptance, across) / model.capacity
        # Newton's method cannot start at the fold, where f′ = 0.
        below_fold, failed = np.minimum(loading, 0.95), branches == _FAILED
        critical = switch.fold - (switch.fold - switch.roots[1]) * np.sqrt(1 - below_fold)
        steady = branch_status(switch, np.where(failed, loading, below_fold), failed)
        x[model.layout.frequency] = 0
        x[model.layout.status] = np.where(branches == _CRITICAL, critical, steady)
        return x
