"""An energy system as indexed terms: the form from which everything else is derived."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psigrid.symbolic import late_sympy as sp
from psigrid.symbolic.arrays import Bools, Floats, frozen
from psigrid.symbolic.errors import InputError, listing
from psigrid.symbolic.kinks import derivative
from psigrid.symbolic.terms import PINNED, Entries, Kind, Terms, group_by_kind


class Variable(NamedTuple):
    """A state or parameter. Its SymPy symbol is made only on demand, since large grids have many."""

    name: str
    unit: str = ""
    positive: bool = False
    given: sp.Symbol | None = None

    @property
    def symbol(self) -> sp.Symbol:
        if self.given is not None:
            return self.given
        return sp.Symbol(self.name, positive=True) if self.positive else sp.Symbol(self.name, real=True)


@dataclass(frozen=True, eq=False)
class Assembly:
    """ẋ = J(∇Ψ + f) + g, with Ψ the sum of all `terms`, J of all `entries`, f of `forces` and g of `rates`.

    An algebraic state has −1 on J's diagonal and nothing else, and its equation has 0 in place of ẋ.
    """

    name: str
    states: tuple[Variable, ...]
    parameters: tuple[Variable, ...]
    values: Floats
    """The parameters' numbers; NaN where none was given."""
    terms: tuple[Terms, ...]
    entries: tuple[Entries, ...]
    is_angle: Bools
    """Which states are the same after a turn of 2π."""
    lower: Floats
    upper: Floats
    """The open range of each state, infinite where it has no bound."""
    start: Floats
    is_algebraic: Bools
    forces: tuple[Terms, ...] = ()
    rates: tuple[Terms, ...] = ()
    """The expression of each kind is a tuple, with an entry for each of the kind's states."""
    forced_by: tuple[str, ...] = ()
    """What gives the forces and rates, in words. A system that has none is conservative."""

    @property
    def is_conservative(self) -> bool:
        return not self.forced_by

    def require_conservative(self, what: str) -> None:
        if self.forced_by:
            raise InputError(
                f"{what} needs an energy that can only fall, and the forces or rates of "
                f"{listing(self.forced_by)} can raise it. Write those as energy, or use `simulate` "
                "or `modes`."
            )

    @cached_property
    def state_symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(state.symbol for state in self.states)

    @cached_property
    def parameter_symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(parameter.symbol for parameter in self.parameters)

    @property
    def has_constant_structure(self) -> bool:
        """Whether J is free of the states, so that J·H is the Jacobian everywhere."""
        return not any(entries.values.kind.states for entries in self.entries)

    @property
    def is_unused(self) -> Bools:
        """The parameters that stand in no equation."""
        unused = np.ones(len(self.parameters), bool)
        for terms in (*self.terms, *self.forces, *self.rates, *(entries.values for entries in self.entries)):
            unused[terms.parameters] = False
        return unused

    def with_values(self, values: Floats) -> Assembly:
        """The same system with other numbers. What was derived holds none, and is shared."""
        other = copy.copy(self)
        object.__setattr__(other, "values", frozen(values))
        return other

    def extended(self, summands: Sequence[sp.Expr], values: Mapping[sp.Symbol, float]) -> Assembly:
        """This system with more summands in Ψ, and more parameters after its own."""
        if not summands and not values:
            return self
        symbols = self.state_symbols, (*self.parameter_symbols, *values)
        groups = group_by_kind(summands, *({s: i for i, s in enumerate(group)} for group in symbols))
        return replace(
            self,
            parameters=self.parameters + tuple(Variable(str(symbol), given=symbol) for symbol in values),
            values=frozen([*self.values, *values.values()]),
            terms=self.terms + tuple(terms for terms, _ in groups),
        )

    def substitutions(self, terms: Terms) -> list[dict[sp.Symbol, sp.Expr]]:
        return terms.substitutions(self.state_symbols, self.parameter_symbols)

    def _matrix(self, columns: int, parts: list[tuple[int, int, sp.Expr]]) -> sp.ImmutableSparseMatrix:
        sums: dict[tuple[int, int], list[sp.Expr]] = {}
        for row, column, part in parts:
            if PINNED not in (row, column):
                sums.setdefault((row, column), []).append(part)
        return sp.ImmutableSparseMatrix(len(self.states), columns, {at: sp.Add(*s) for at, s in sums.items()})

    @cached_property
    def energy(self) -> sp.Expr:
        return sp.Add(*(t.kind.expression.xreplace(s) for t in self.terms for s in self.substitutions(t)))

    def _vector(self, groups: Sequence[Terms], entries: Callable[[Kind], Sequence[sp.Expr]]) -> sp.Matrix:
        parts = [
            (state, 0, entry.xreplace(substitution))
            for terms in groups
            for states, substitution in zip(terms.states.tolist(), self.substitutions(terms), strict=True)
            for state, entry in zip(states, entries(terms.kind), strict=True)
        ]
        return self._matrix(1, parts)

    @cached_property
    def gradient(self) -> sp.ImmutableSparseMatrix:
        return self._vector(self.terms, lambda kind: kind.gradient)

    @cached_property
    def force(self) -> sp.ImmutableSparseMatrix:
        return self._vector(self.forces, lambda kind: kind.expression)

    @cached_property
    def rate(self) -> sp.ImmutableSparseMatrix:
        return self._vector(self.rates, lambda kind: kind.expression)

    @cached_property
    def hessian(self) -> sp.ImmutableSparseMatrix:
        parts = [
            (states[row], states[column], entry.xreplace(substitution))
            for terms in self.terms
            for states, substitution in zip(terms.states.tolist(), self.substitutions(terms), strict=True)
            for (row, column), entry in terms.kind.hessian.items()
        ]
        return self._matrix(len(self.states), parts)

    @cached_property
    def structure(self) -> sp.ImmutableSparseMatrix:
        parts = [
            (row, column, entries.values.kind.expression.xreplace(substitution))
            for entries in self.entries
            for row, column, substitution in zip(
                entries.rows.tolist(),
                entries.columns.tolist(),
                self.substitutions(entries.values),
                strict=True,
            )
        ]
        return self._matrix(len(self.states), parts)

    def _times_structure(self, matrix: sp.ImmutableSparseMatrix) -> sp.ImmutableSparseMatrix:
        rows = matrix.todod()
        parts = [
            (row, column, left * right)
            for (row, inner), left in self.structure.todok().items()
            for column, right in rows.get(inner, {}).items()
        ]
        return self._matrix(matrix.cols, parts)

    @cached_property
    def rhs(self) -> sp.ImmutableSparseMatrix:
        if self.is_conservative:
            return self._times_structure(self.gradient)
        return self._times_structure(self.gradient + self.force) + self.rate

    @cached_property
    def jacobian(self) -> sp.ImmutableSparseMatrix:
        if self.is_conservative:
            return self._times_structure(self.hessian)
        position = {symbol: i for i, symbol in enumerate(self.state_symbols)}
        parts = [
            (row, position[symbol], derivative(entry, symbol))
            for (row, _), entry in self.rhs.todok().items()
            for symbol in entry.free_symbols & position.keys()
        ]
        return self._matrix(len(self.states), parts)
