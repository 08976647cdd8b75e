"""The parts of ẋ = J(∇Ψ + f) + g as they are declared, and how signals and drives join them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from psigrid.symbolic import late_sympy as sp
from psigrid.symbolic.errors import InputError
from psigrid.symbolic.kinks import derivative


class Equations(NamedTuple):
    """What one component adds to Ψ, J, f and g. Signals and drives go by the symbol that they define."""

    energy: sp.Expr
    structure: dict[tuple[sp.Symbol, sp.Symbol], sp.Expr]
    forces: dict[sp.Symbol, sp.Expr]
    rates: dict[sp.Symbol, sp.Expr]
    signals: dict[sp.Symbol, sp.Expr]
    drives: dict[sp.Symbol, sp.Expr]

    def _parts(self) -> Iterator[sp.Expr]:
        yield self.energy
        for (row, column), entry in self.structure.items():
            yield from (row, column, entry)
        for mapping in self[2:]:
            yield from (*mapping, *mapping.values())

    @property
    def symbols(self) -> set[sp.Symbol]:
        return set().union(*(part.free_symbols for part in self._parts()))

    @property
    def is_conservative(self) -> bool:
        return not (self.forces or self.rates or self.drives)

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> Equations:
        """With a change made to every expression, and to the symbols that they go by."""
        structure = {(change(a), change(b)): change(entry) for (a, b), entry in self.structure.items()}
        others = ({change(s): change(value) for s, value in mapping.items()} for mapping in self[2:])
        return Equations(change(self.energy), structure, *others)


def connected(
    parts: Mapping[str, Equations],
    states: Sequence[sp.Symbol],
    measured: Mapping[sp.Symbol, tuple[sp.Expr, sp.Symbol]] | None = None,
) -> dict[str, Equations]:
    """The parts, by name, with every signal and driven parameter written out.

    `measured` has further signals: each is a factor times the whole of ∇Ψ + f on one state.
    A driven parameter keeps its number in Ψ. What the drive changes in ∇Ψ becomes the driver's force, since
    differentiating through the drive would push on the states that it only measures.
    """
    measured, owners, open_symbols = measured or {}, dict[sp.Symbol, str](), list[sp.Symbol]()
    for name, part in parts.items():
        for symbol in (*part.signals, *part.drives):
            if owners.setdefault(symbol, name) != name:
                raise InputError(
                    f"Both {owners[symbol]!r} and {name!r} give {symbol}; keep one at each site."
                )

    def written_out(expression: sp.Expr, user: str, driven: bool = True) -> sp.Expr:
        def is_defined(symbol: sp.Symbol) -> bool:
            if (owner := owners.get(symbol)) is None:
                return symbol in measured
            return symbol in parts[owner].signals or (driven and owner != user)

        wanted = sorted(filter(is_defined, expression.free_symbols), key=str)
        return expression.xreplace({symbol: meaning(symbol, user, driven) for symbol in wanted})

    @cache
    def meaning(symbol: sp.Symbol, user: str, driven: bool) -> sp.Expr:
        if symbol in open_symbols:
            loop = " needs ".join(map(str, [*open_symbols[open_symbols.index(symbol) :], symbol]))
            raise InputError(
                f"With {owners.get(symbol, user)!r}, {loop}; break the loop with a lag or an algebraic state."
            )
        open_symbols.append(symbol)
        if (owner := owners.get(symbol)) is None:
            factor, state = measured[symbol]
            pushes = (
                written_out(derivative(energy(name), state) + part.forces.get(state, 0), name)
                for name, part in parts.items()
            )
            value = factor * sp.Add(*pushes)
        else:
            value = written_out((parts[owner].signals | parts[owner].drives)[symbol], owner, driven)
        open_symbols.pop()
        return value

    def energy(name: str) -> sp.Expr:
        return written_out(parts[name].energy, name, driven=False)

    def each(name: str, mapping: dict) -> dict:
        return {key: written_out(value, name) for key, value in mapping.items()}

    result = {
        name: Equations(energy(name), *(each(name, mapping) for mapping in part[1:]))
        for name, part in parts.items()
    }
    for name, part in result.items():
        drivers = [other for other in parts if other != name and part.energy.has(*parts[other].drives)]
        for state in states if drivers else ():
            slope, forces = derivative(part.energy, state), result[drivers[0]].forces
            if (change := written_out(slope, name) - slope) != 0:
                forces[state] = forces.get(state, 0) + change
    return result
