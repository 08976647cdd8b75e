"""Reads a system as a graph: angles at the nodes, and on each edge an energy of the angle across it.

An edge may have states of its own, as a line has its status. Nothing is assumed: a system that is not of
this form is declined.
"""

from functools import lru_cache
from typing import NamedTuple

import networkx as nx
import numpy as np
import sympy as sp

from psigrid.solvers.census.angle_graph import is_periodic
from psigrid.solvers.numerics.intervals import Interval, add, enclose, exactly
from psigrid.symbolic.arrays import Bools
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.rewriting import for_floats
from psigrid.symbolic.terms import PINNED, Kind

_MOST_OWN_STATES = 3


class Term(NamedTuple):
    kind: Kind
    states: list[int]
    parameters: list[int]


class Edge(NamedTuple):
    """The angle across it is the first end's less the second's, which may be PINNED."""

    ends: tuple[int, int]
    own: list[int]
    terms: list[Term]

    @property
    def parameters(self) -> list[int]:
        return [parameter for term in self.terms for parameter in term.parameters]

    def kind(self) -> Kind | None:
        """Its energy, in the angle across it and its own states; None if the ends enter in any other way."""
        roles = (
            {self.ends[0]: 0, self.ends[1]: 1}
            | {state: 2 + i for i, state in enumerate(self.own)}
            | {PINNED: PINNED}
        )
        return _edge_kind(
            tuple((term.kind, tuple(roles[s] for s in term.states)) for term in self.terms),
            self.ends[1] == PINNED,
        )


@lru_cache(maxsize=256)
def _edge_kind(terms: tuple[tuple[Kind, tuple[int, ...]], ...], is_pinned: bool) -> Kind | None:
    first, second, *own = symbols = sp.symbols(
        f"s:{max(2, *(1 + max(roles) for _, roles in terms))}", real=True
    )
    energy, parameters = sp.S.Zero, list[sp.Symbol]()
    for kind, roles in terms:
        given = [sp.Symbol(f"q{len(parameters) + i}", real=True) for i in range(len(kind.parameters))]
        states = [sp.S.Zero if role == PINNED else symbols[role] for role in roles]
        energy += kind.unrounded.expression.xreplace(
            dict(zip(kind.states + kind.parameters, states + given, strict=True))
        )
        parameters += given
    if not is_pinned and sp.expand(energy.diff(first) + energy.diff(second)) != 0:
        return None
    kind = Kind("edge", energy.xreplace({second: 0}), (first, *own), tuple(parameters))
    return kind if is_periodic(kind, first) else None


def read_graph(assembly: Assembly, turning: Bools) -> tuple[list[Edge], dict[int, Interval]] | None:
    """The edges, and for each node its load: the factor of the terms that are linear in its angle."""
    loads = {node: exactly(np.float64(0)) for node in (PINNED, *np.flatnonzero(turning).tolist())}
    curved, sharing = list[Term](), nx.utils.UnionFind()
    for terms in assembly.terms:
        kind = terms.kind
        for states, parameters in zip(terms.states.tolist(), terms.parameters.tolist(), strict=True):
            if len(states) == 1 and states[0] in loads and not kind.unrounded.gradient[0].has(*kind.states):
                known = {
                    s: exactly(v) for s, v in zip(kind.parameters, assembly.values[parameters], strict=True)
                }
                loads[states[0]] = add(
                    loads[states[0]], enclose(for_floats(kind.unrounded.gradient[0]), known)
                )
            else:
                curved.append(Term(kind, states, parameters))
                sharing.union(*(state for state in states if state not in loads))
    groups: dict[object, list[Term]] = {}
    for term in curved:
        own = [state for state in term.states if state not in loads]
        groups.setdefault(sharing[own[0]] if own else frozenset(term.states) - {PINNED}, []).append(term)

    edges: list[Edge] = []
    between: dict[tuple[int, int], Edge] = {}
    # Terms with no state of their own come last, and join an edge that is there.
    for group in (groups[key] for key in sorted(groups, key=lambda key: isinstance(key, frozenset))):
        used = sorted({state for term in group for state in term.states} - {PINNED})
        angles, own = [s for s in used if s in loads], [s for s in used if s not in loads]
        if len(angles) not in (1, 2) or len(own) > _MOST_OWN_STATES:
            return None
        ends = angles[0], (*angles, PINNED)[1]
        if not own and ends in between:
            between[ends].terms.extend(group)
        else:
            edges.append(Edge(ends, own, group))
            between.setdefault(ends, edges[-1])
    return edges, loads
