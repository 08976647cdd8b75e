"""The energy system ẋ = J∇Ψ, as users see it."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, Self, TypeVar

from psigrid.symbolic import late_sympy as sp
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.declaration import Parameters, State, symbols_in
from psigrid.symbolic.read_only import ReadOnlyDict, ReadOnlyError
from psigrid.symbolic.spelling_out import plain_symbol

System = TypeVar("System", bound="EnergySystem")

_VALUES_ARE_FIXED = (
    "A system's values cannot be changed. Build another with `system.with_values({parameter: number})`, "
    "which derives and compiles nothing."
)


class EnergySystem:
    """A system ẋ = J(∇Ψ + f) + g, given by its `states`, its `energy` Ψ and its `structure` matrix J.

    `parameters` maps each other symbol to its number; a bare list will do for proofs. `angles` are the
    states that are the same after a turn of 2π, `bounds` gives a state an open range, and `start` is
    where solvers begin. Results show its `name`.
    The derivatives are symbolic; `.xreplace(system.values)` puts the numbers in.
    States and parameters may be indexed symbols, as x[0], and Ψ and J may hold finite Sums.
    A J whose numbers show that it can add energy raises InputError; `verify` proves that it cannot.

    `forces` and `rates` map states to their entries of f and g. An `algebraic` state has its entry of
    ∇Ψ + f held at zero. `signals` are symbols that stand for expressions, and `drives` maps parameters to
    expressions that take their place. The `solved` parameters, and the states that `start` leaves out, are
    chosen so that the system starts at rest.

        x, v, mu = sympy.symbols("x v mu")
        spring = (x**2 + v**2) / 2, [[0, 1], [-1, 0]]
        van_der_pol = psigrid.EnergySystem([x, v], *spring, {mu: 1}, rates={v: mu * (1 - x**2) * v})
    """

    _assembly: Assembly
    # The indexed symbols that the user wrote, by the plain ones that stand for them inside.
    _indexed: Mapping[sp.Symbol, sp.Indexed] | None = None

    def __init__(
        self,
        states: Iterable[sp.Symbol],
        energy: sp.Expr = 0,
        structure: Any = None,
        parameters: Parameters = (),
        *,
        angles: Iterable[sp.Symbol] = (),
        bounds: Mapping[sp.Symbol, tuple[float, float]] | None = None,
        start: State | None = None,
        name: str = "system",
        forces: Mapping[sp.Symbol, sp.Expr] | None = None,
        rates: Mapping[sp.Symbol, sp.Expr] | None = None,
        signals: Mapping[sp.Symbol, sp.Expr] | None = None,
        drives: Mapping[sp.Symbol, sp.Expr] | None = None,
        solved: Iterable[sp.Symbol] = (),
        algebraic: Iterable[sp.Symbol] = (),
    ) -> None:
        from psigrid.symbolic.own_system import declare

        states = symbols_in(states, "states")
        parameters = parameters if isinstance(parameters, Mapping) else symbols_in(parameters, "parameters")
        lists = {"angles": angles, "algebraic": algebraic, "solved": solved}
        mappings = {"forces": forces, "rates": rates, "signals": signals, "drives": drives}
        self._assembly = declare(
            states, energy, structure, parameters, bounds or {}, start, name, lists, mappings
        )
        self._indexed = {plain_symbol(s): s for s in (*states, *parameters) if isinstance(s, sp.Indexed)}

    def _as_written(self, expression: sp.Basic) -> Any:
        return expression.xreplace(self._indexed) if self._indexed else expression

    def _symbols(self, symbols: tuple[sp.Symbol, ...]) -> tuple[sp.Symbol, ...]:
        return tuple(map(self._as_written, symbols)) if self._indexed else symbols

    def with_values(self, values: Mapping[Any, float]) -> Self:
        """A copy in which the parameters in `values`, given as symbols or names, have other numbers.

        Nothing is derived or compiled again.

            stiffer = spring.with_values({"k": 3.0})
        """
        from psigrid.symbolic.revaluing import revalued

        return _holding(copy.copy(self), revalued(self._assembly, values))

    @property
    def name(self) -> str:
        return self._assembly.name

    @property
    def states(self) -> tuple[sp.Symbol, ...]:
        return self._symbols(self._assembly.state_symbols)

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        return self._symbols(self._assembly.parameter_symbols)

    @property
    def values(self) -> dict[sp.Symbol, sp.Float]:
        """The number of each parameter that has one. It is read-only; `with_values` gives others."""
        pairs = zip(self.parameters, self._assembly.values.tolist(), strict=True)
        numbers = {symbol: sp.Float(value, 17) for symbol, value in pairs if not math.isnan(value)}
        return ReadOnlyDict(numbers, _VALUES_ARE_FIXED)

    @values.setter
    def values(self, _: object) -> None:
        raise ReadOnlyError(_VALUES_ARE_FIXED)

    @property
    def energy(self) -> sp.Expr:
        """Ψ."""
        return self._as_written(self._assembly.energy)

    @property
    def structure(self) -> sp.ImmutableSparseMatrix:
        """J."""
        return self._as_written(self._assembly.structure)

    @property
    def gradient(self) -> sp.ImmutableSparseMatrix:
        """∇Ψ."""
        return self._as_written(self._assembly.gradient)

    @property
    def forces(self) -> sp.ImmutableSparseMatrix:
        """f."""
        return self._as_written(self._assembly.force)

    @property
    def rates(self) -> sp.ImmutableSparseMatrix:
        """g."""
        return self._as_written(self._assembly.rate)

    @property
    def conservative(self) -> bool:
        """Whether it has no forces and no rates, so that Ψ can only fall."""
        return self._assembly.is_conservative

    @property
    def algebraic(self) -> tuple[sp.Symbol, ...]:
        """The algebraic states. Their entries of `rhs` are −(∇Ψ + f), and are held at zero."""
        return tuple(itertools.compress(self.states, self._assembly.is_algebraic))

    @property
    def rhs(self) -> sp.ImmutableSparseMatrix:
        """J(∇Ψ + f) + g."""
        return self._as_written(self._assembly.rhs)

    @property
    def hessian(self) -> sp.ImmutableSparseMatrix:
        """H."""
        return self._as_written(self._assembly.hessian)

    @property
    def jacobian(self) -> sp.ImmutableSparseMatrix:
        """That of `rhs`. With no forces it is J·H, which for a J that varies holds only where ∇Ψ = 0."""
        return self._as_written(self._assembly.jacobian)

    def __repr__(self) -> str:
        sizes = f"{len(self._assembly.states)} states, {len(self._assembly.parameters)} parameters"
        return f"{type(self).__name__}({self.name!r}: {sizes})"

    def _repr_latex_(self) -> str:
        from psigrid.symbolic.documents.report import notebook_formula

        return notebook_formula(self._assembly)


def assembly_of(system: EnergySystem) -> Assembly:
    return system._assembly


def system_from(assembly: Assembly) -> EnergySystem:
    return _holding(EnergySystem.__new__(EnergySystem), assembly)


def _holding(system: System, assembly: Assembly) -> System:
    system._assembly = assembly
    return system
