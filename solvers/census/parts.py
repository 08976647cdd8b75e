"""Splitting Ψ into its summands, and a system into the parts that no summand couples."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from psigrid.symbolic.arrays import Ints, frozen
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.terms import PINNED, Kind, Terms


def _pieces(summand: sp.Expr, states: tuple[sp.Symbol, ...]) -> list[sp.Expr]:
    """k (x + y) couples nothing, so the factor is multiplied out."""
    factor, rest = summand.as_independent(*states, as_Add=False)
    if not rest.is_Add:
        return [summand]
    return [piece for part in rest.args for piece in _pieces(factor * part, states)]


@lru_cache(maxsize=1024)
def _split(kind: Kind) -> list[Kind]:
    """A kind for each set of states that its summands use. Constants are left out."""
    groups: dict[tuple[sp.Symbol, ...], list[sp.Expr]] = {}
    for summand in sp.Add.make_args(kind.unrounded.expression):
        for piece in _pieces(summand, kind.states) if kind.states else ():
            groups.setdefault(tuple(s for s in kind.states if piece.has(s)), []).append(piece)
    return [Kind(kind.name, sp.Add(*pieces), own, kind.parameters) for own, pieces in groups.items() if own]


def in_summands(assembly: Assembly) -> Assembly:
    """The same ∇Ψ, with no term that lists a state on which it does not depend."""
    terms = [
        Terms(kind, t.states[:, [t.kind.states.index(state) for state in kind.states]], t.parameters)
        for t in assembly.terms
        for kind in _split(t.kind)
    ]
    return replace(assembly, terms=tuple(terms))


def uncoupled_parts(assembly: Assembly) -> list[tuple[Ints, Assembly]]:
    """The states of each part, and its own system. That has no J, which plays no role in ∇Ψ = 0."""
    assembly, size = in_summands(assembly), len(assembly.states)
    leaders = [terms.states.max(axis=1) for terms in assembly.terms]
    links = [(own, leader) for t, leader in zip(assembly.terms, leaders, strict=True) for own in t.states.T]
    first, second = np.hstack([np.empty((2, 0), np.int64), *links])
    first, second = first[first != PINNED].astype(np.int32), second[first != PINNED].astype(np.int32)
    count, labels = connected_components(
        sparse.coo_array((np.ones(len(first)), (first, second)), (size, size)), directed=False
    )
    labels, parts = np.append(labels, -1), []
    for label in range(count):
        own, position = np.flatnonzero(labels == label), np.full(size + 1, PINNED)
        position[own] = np.arange(len(own))
        terms = [
            Terms(t.kind, position[t.states[chosen]], t.parameters[chosen])
            for t, leader in zip(assembly.terms, leaders, strict=True)
            if (chosen := labels[leader] == label).any()
        ]
        ranges = {name: frozen(getattr(assembly, name)[own]) for name in ("lower", "upper", "start")}
        states = tuple(assembly.states[i] for i in own)
        is_angle = frozen(assembly.is_angle[own], bool)
        part = replace(
            assembly,
            states=states,
            terms=tuple(terms),
            entries=(),
            is_angle=is_angle,
            lower=ranges["lower"],
            upper=ranges["upper"],
            start=ranges["start"],
        )
        parts.append((own, part))
    return parts
