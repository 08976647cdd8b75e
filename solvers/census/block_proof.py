"""All equilibria of one block of a graph.

They are the critical points of L = Σ (E − φ δ) − zᵀ Cᵀ δ, where E is an edge's energy, δ the angle across it,
φ the flow that a spanning tree alone would put on it, C the cycles, and z their flows.
"""

from typing import NamedTuple

import numpy as np
import sympy as sp

from psigrid.solvers import progress
from psigrid.solvers.census.arcs import arcs_of
from psigrid.solvers.census.completeness import ONE_TURN
from psigrid.solvers.census.cycle_flows import CycleFlows, together
from psigrid.solvers.census.edges import Edge
from psigrid.solvers.census.isolation import Isolation
from psigrid.solvers.census.product import Factor
from psigrid.solvers.numerics.intervals import Interval
from psigrid.solvers.numerics.slope_bounds import SlopeBounds
from psigrid.symbolic.arrays import Ints
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.terms import PINNED, Kind, Terms

_WORK_PER_START = 40_000
"""Work is counted in edges of candidates, each a fraction of a microsecond."""
_CHOICES_PER_START = 100
_BATCH = 20_000
_LEAST_WORK = 30_000
_ROUNDS = 24

_angle, _flow, _share = sp.symbols("delta z c", real=True)
_BASE_FLOW = Kind("base flow", -_share * _angle, (_angle,), (_share,))
_CYCLE_FLOW = {
    1: Kind("cycle flow", -_flow * _angle, (_angle, _flow)),
    -1: Kind("cycle flow", _flow * _angle, (_angle, _flow)),
}


class Block(NamedTuple):
    edges: list[Edge]
    entry: int
    """The node nearest to PINNED."""
    nodes: list[int]
    paths: Ints
    """Times the edges' angles, this gives the other nodes' angles less the entry's."""
    base: Interval
    chords: Ints
    cycles: Ints


class BlockProof:
    """The states of L are each edge's angle and own states, and then z."""

    def __init__(self, assembly: Assembly, block: Block, budget: int) -> None:
        self._assembly, self._block, self._budget, self._work = assembly, block, budget, 0
        self._angles = np.cumsum([0, *(1 + len(edge.own) for edge in block.edges)])[:-1]
        self._own = [state for edge in block.edges for state in edge.own]
        self._size = len(block.edges) + len(self._own) + len(block.chords)
        self._turning = np.isin(np.arange(self._size), self._angles)
        self._own_places = np.flatnonzero(~self._turning)[: len(self._own)]

    def _isolation(self, kinds: list[Kind]) -> Isolation:
        block, assembly = self._block, self._assembly
        used = [parameter for edge in block.edges for parameter in edge.parameters]
        values = Interval(*(np.concatenate([end, assembly.values[used]]) for end in block.base))
        terms, first = [Terms.of(_BASE_FLOW, [self._angles], [np.arange(len(kinds))])], len(kinds)
        rows: dict[Kind, list[list[int]]] = {}
        for angle, kind in zip(self._angles, kinds, strict=True):
            rows.setdefault(kind, []).append(
                [
                    *range(angle, angle + len(kind.states)),
                    *range(first, first := first + len(kind.parameters)),
                ]
            )
        terms += [
            Terms(kind, *np.split(np.array(table), [len(kind.states)], axis=1))
            for kind, table in rows.items()
        ]
        for sign, kind in _CYCLE_FLOW.items():
            edges, cycles = np.nonzero(block.cycles == sign)
            terms += (
                [Terms.of(kind, [self._angles[edges], self._size - len(block.chords) + cycles])]
                if len(edges)
                else []
            )
        whole = Interval(
            np.where(self._turning, ONE_TURN.low, -np.inf), np.where(self._turning, ONE_TURN.high, np.inf)
        )
        whole.low[self._own_places], whole.high[self._own_places] = (
            assembly.lower[self._own],
            assembly.upper[self._own],
        )
        # Within such a box, no cycle's angles can gain a turn.
        isolation = Isolation(
            SlopeBounds(terms, self._size, values), self._turning, whole, min(0.5, 3 / len(kinds))
        )
        if not len(block.chords):
            isolation.add(Interval(whole.low[None], whole.high[None]))
        return isolation

    def _cleared(self, isolation: Isolation, allowed: float) -> bool:
        while len(isolation.pending.low) and not isolation.unresolved and self._work < allowed:
            self._work += max(_LEAST_WORK, isolation.step() * (40 + self._size**2))
        return not len(isolation.pending.low) and not isolation.unresolved

    def _searched(self, isolation: Isolation, kinds: list[Kind], max_index: int | None) -> bool:
        block, assembly, arcs = self._block, self._assembly, []
        for edge, kind in zip(block.edges, kinds, strict=True):
            numbers = assembly.values[edge.parameters], assembly.lower[edge.own], assembly.upper[edge.own]
            if (own := arcs_of(kind, *(tuple(part.tolist()) for part in numbers))) is None:
                return False
            arcs.append(own)
        incidence = np.array(
            [
                [(node == a) - (node == b) for a, b in (e.ends for e in block.edges)]
                for node in (block.entry, *block.nodes)
            ]
        )
        flows = CycleFlows(arcs, block.base, block.cycles, block.chords, incidence)
        if (first := flows.first_candidates(max_index, _CHOICES_PER_START * self._budget)) is None:
            return False
        # In a random order, so that a proof that will not finish shows that early.
        order = np.random.default_rng(0).permutation(len(first))
        rounds, done = np.array_split(order, min(_ROUNDS, 1 + len(first) // 200)), 0
        for chosen in rounds:
            done, pending = done + len(chosen), first.only(chosen)
            allowed = _WORK_PER_START * self._budget * min(1, 0.1 + 1.5 * done / max(1, len(first)))
            while len(pending):
                batch, pending = pending.only(slice(-_BATCH, None)), pending.only(slice(-_BATCH))
                self._work += max(_LEAST_WORK, len(batch) * len(arcs))
                if self._work > allowed or (result := flows.step(batch)) is None:
                    return False
                pending = together([pending, result[0]])
                isolation.add(result[1])
                is_due = len(isolation.pending.low) > isolation.batch or not len(pending)
                if is_due and not self._cleared(isolation, allowed):
                    return False
            progress.report("Cycle flows", done, len(first))
        return True

    def factor(self, max_index: int | None) -> Factor | None:
        block, kinds = self._block, [kind for edge in self._block.edges if (kind := edge.kind()) is not None]
        if len(kinds) < len(block.edges):
            return None
        isolation = self._isolation(kinds)
        if len(block.chords):
            finished = self._searched(isolation, kinds, max_index)
        else:
            finished = self._cleared(isolation, 1000 * _LEAST_WORK)
        roots = isolation.roots() if finished else None
        if roots is None or isolation.unresolved:
            return None
        values = np.hstack([roots.states[:, self._angles] @ block.paths.T, roots.states[:, self._own_places]])
        anchors = np.array([block.entry] * len(block.nodes) + [PINNED] * len(self._own))
        # Each cycle adds one negative eigenvalue and one positive to the Hessian of L.
        factor = Factor.of(values, roots.negatives - len(block.chords))
        return factor._replace(states=np.array(block.nodes + self._own), anchors=anchors)
