"""The energy system ẋ = J∇Ψ, as users see it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.declaration import Parameters, State, declare
from psigrid.symbolic.read_only import ReadOnlyDict, ReadOnlyError

_VALUES_ARE_FIXED = (
    "A system's values cannot be changed. Build another: give EnergySystem the parameters "
    "`system.values | {symbol: number}`, or give psigrid.model other options or another network. "
    "`dict(system.values)` is a copy that can be edited."
)


class EnergySystem:
    """A system ẋ = J∇Ψ, given by its states, its energy Ψ and its structure matrix J.

    `parameters` maps each other symbol to its number; a bare list will do for proofs. `angles` are the
    states that are the same after a turn of 2π, `bounds` gives a state an open range, and `start` is
    where solvers begin. The derivatives are symbolic; `.xreplace(system.values)` puts the numbers in.
    A J whose numbers show that it can add energy raises InputError; `verify` proves that it cannot.
    """

    _assembly: Assembly

    def __init__(
        self,
        states: Iterable[sp.Symbol],
        energy: sp.Expr,
        structure: Any,
        parameters: Parameters = (),
        *,
        angles: Iterable[sp.Symbol] = (),
        bounds: Mapping[sp.Symbol, tuple[float, float]] | None = None,
        start: State | None = None,
        name: str = "system",
    ) -> None:
        self._assembly = declare(states, energy, structure, parameters, angles, bounds or {}, start, name)

    @property
    def name(self) -> str:
        return self._assembly.name

    @property
    def states(self) -> tuple[sp.Symbol, ...]:
        return self._assembly.state_symbols

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        return self._assembly.parameter_symbols

    @property
    def values(self) -> dict[sp.Symbol, sp.Float]:
        """The number of each parameter that has one. It is read-only; `values | {k: 2}` is an edited copy."""
        pairs = zip(self.parameters, self._assembly.values.tolist(), strict=True)
        numbers = {symbol: sp.Float(value, 17) for symbol, value in pairs if not math.isnan(value)}
        return ReadOnlyDict(numbers, _VALUES_ARE_FIXED)

    @values.setter
    def values(self, _: object) -> None:
        raise ReadOnlyError(_VALUES_ARE_FIXED)

    @property
    def energy(self) -> sp.Expr:
        """Ψ."""
        return self._assembly.energy

    @property
    def structure(self) -> sp.ImmutableSparseMatrix:
        """J."""
        return self._assembly.structure

    @property
    def gradient(self) -> sp.ImmutableSparseMatrix:
        """∇Ψ."""
        return self._assembly.gradient

    @property
    def rhs(self) -> sp.ImmutableSparseMatrix:
        """J∇Ψ."""
        return self._assembly.rhs

    @property
    def hessian(self) -> sp.ImmutableSparseMatrix:
        """H."""
        return self._assembly.hessian

    @property
    def jacobian(self) -> sp.ImmutableSparseMatrix:
        """J·H. If J depends on the states, this is the Jacobian of J∇Ψ only where ∇Ψ = 0."""
        return self._assembly.jacobian

    def __repr__(self) -> str:
        sizes = f"{len(self._assembly.states)} states, {len(self._assembly.parameters)} parameters"
        return f"{type(self).__name__}({self.name!r}: {sizes})"

    def _repr_latex_(self) -> str:
        from psigrid.symbolic.documents.report import notebook_formula

        return notebook_formula(self._assembly)


def assembly_of(system: EnergySystem) -> Assembly:
    return system._assembly


def system_from(assembly: Assembly) -> EnergySystem:
    system = EnergySystem.__new__(EnergySystem)
    system._assembly = assembly
    return system
