"""Sums of a few kinds of term. Each kind is differentiated once, then placed by index."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from psigrid.symbolic import late_sympy as sp
from psigrid.symbolic.arrays import Ints, frozen
from psigrid.symbolic.kinks import derivative

PINNED = -1
"""The index of a state that is no variable but held at zero, such as a reference angle."""

# Equal kinds recur in every model that has the same components.
_derivative = lru_cache(maxsize=8192)(derivative)


@dataclass(frozen=True)
class Kind:
    """One kind of term, written in its own local symbols."""

    name: str
    expression: sp.Expr
    states: tuple[sp.Symbol, ...] = ()
    parameters: tuple[sp.Symbol, ...] = ()

    @cached_property
    def gradient(self) -> tuple[sp.Expr, ...]:
        return tuple(_derivative(self.expression, state) for state in self.states)

    @cached_property
    def hessian(self) -> dict[tuple[int, int], sp.Expr]:
        """The second derivatives that are not zero, both triangles."""
        entries = {}
        for row, slope in enumerate(self.gradient):
            for column in range(row, len(self.states)):
                if (entry := _derivative(slope, self.states[column])) != 0:
                    entries[row, column] = entries[column, row] = entry
        return entries

    @cached_property
    def unrounded(self) -> Kind:
        """With each float as the fraction that it is, so that differentiating rounds nothing."""
        fractions = {number: sp.Rational(number) for number in self.expression.atoms(sp.Float)}
        return replace(self, expression=self.expression.xreplace(fractions)) if fractions else self


@dataclass(frozen=True, eq=False)
class Terms:
    """Many terms of one kind: row k gives the states and parameters that term k puts in the kind."""

    kind: Kind
    states: Ints
    parameters: Ints

    @classmethod
    def of(cls, kind: Kind, states: Sequence[ArrayLike] = (), parameters: Sequence[ArrayLike] = ()) -> Terms:
        """From one column of indices, or one shared index, for each local symbol."""
        table = frozen(
            np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, (*states, *parameters)))), np.int64
        )
        return cls(kind, table[:, : len(states)], table[:, len(states) :])

    def __len__(self) -> int:
        return len(self.states)

    def substitutions(
        self, states: Sequence[sp.Symbol], parameters: Sequence[sp.Symbol]
    ) -> list[dict[sp.Symbol, sp.Expr]]:
        """For each term, what stands for the kind's local symbols."""
        return [
            {
                local: sp.S.Zero if i == PINNED else states[i]
                for local, i in zip(self.kind.states, own, strict=True)
            }
            | {local: parameters[i] for local, i in zip(self.kind.parameters, given, strict=True)}
            for own, given in zip(self.states.tolist(), self.parameters.tolist(), strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Entries:
    """Entries of a sparse matrix: term k of `values` stands at (`rows[k]`, `columns[k]`)."""

    values: Terms
    rows: Ints
    columns: Ints


@lru_cache(maxsize=4096)
def _local(prefix: str, position: int, like: sp.Symbol) -> sp.Symbol:
    """Real even if `like` was not declared so, or SymPy would differentiate |x| as a complex function."""
    return sp.Symbol(
        f"{prefix}{position}", **({"real": True} if like.is_real is None else {}) | like.assumptions0
    )


def group_by_kind(
    expressions: Sequence[sp.Expr], states: dict[sp.Symbol, int], parameters: dict[sp.Symbol, int]
) -> list[tuple[Terms, Ints]]:
    """Gather expressions that differ only in their symbols. Also gives each group's positions."""
    groups: dict[Kind, list[tuple[int, list[int], list[int]]]] = {}
    for position, expression in enumerate(expressions):
        own = sorted((s for s in expression.free_symbols if s in states), key=states.__getitem__)
        given = sorted((s for s in expression.free_symbols if s in parameters), key=parameters.__getitem__)
        local_states = {s: _local("x", i, s) for i, s in enumerate(own)}
        local_parameters = {s: _local("p", i, s) for i, s in enumerate(given)}
        local = expression.xreplace(local_states | local_parameters)
        kind = Kind("term", local, tuple(local_states.values()), tuple(local_parameters.values()))
        groups.setdefault(kind, []).append(
            (position, [states[s] for s in own], [parameters[s] for s in given])
        )
    result = []
    for kind, members in groups.items():
        positions, own_indices, given_indices = (
            frozen(part, np.int64) for part in zip(*members, strict=True)
        )
        result.append((Terms(kind, own_indices, given_indices), positions))
    return result
