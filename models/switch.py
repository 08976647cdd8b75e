"""The line switch: η̇ = r (f(η) − λ)."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from psigrid.symbolic import late_sympy as sp
from psigrid.symbolic.arrays import Floats, frozen
from psigrid.symbolic.declaration import parameter_values, require_declared, require_distinct, scalar
from psigrid.symbolic.errors import InputError, listing, positive
from psigrid.symbolic.memory import remembered
from psigrid.symbolic.read_only import ReadOnlyDict

FAILURE_STATUS = 0.5
TABLE_SIZE = 4096
_OVERLOAD = 1.5**2
_FIXED = "A switch cannot be changed; build another Switch with other parameters."


def _bisect(excess: Callable[[Floats], Floats], low: Any, high: Any, halvings: int = 70) -> Any:
    """Where `excess` falls through zero, for many brackets at once."""
    for _ in range(halvings):
        middle = (low + high) / 2
        above = excess(middle) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return (low + high) / 2


def _logistic(z: Floats) -> Floats:
    return 1 / (1 + np.exp(-z))


class Switch:
    """The `function` f of a line's `status` η, which makes a line trip when its loading λ passes 1.

    `parameters` maps its other symbols to numbers, and `rate` is r in dη/dt = r (f − λ).

    f must rise without bound toward η = 0 and fall without bound toward η = 1, with one minimum and one
    maximum between. That maximum must be 1: name a symbol as `offset`, and it is solved for to make it
    so. `potential` is F, with F′ = f; by default SymPy integrates f.
    """

    def __init__(
        self,
        function: sp.Expr,
        status: sp.Symbol,
        parameters: Mapping[sp.Symbol, float] | None = None,
        *,
        offset: sp.Symbol | None = None,
        potential: sp.Expr | None = None,
        rate: float = 10.0,
    ) -> None:
        self._function, self._status = scalar(function, "The switch function"), status
        self._rate = positive(rate, "The switch's rate")
        self._values = parameter_values(parameters or {})
        if missing := [symbol for symbol, value in self._values.items() if np.isnan(value)]:
            raise InputError(f"The switch's parameter {listing(missing)} has no number; give it one.")
        declared = [status, *self._values, *([] if offset is None else [offset])]
        require_distinct(declared)
        require_declared(self._function, declared, "The switch function")
        if offset is not None:
            if self._function.diff(offset) != -1:
                raise InputError(f"The offset {offset} must stand alone in f, as '- {offset}'.")
            self._values[offset] = 0.0
        self._valley, self._fold = self._turning_points()
        if offset is not None:
            self._values[offset] = float(self._numeric(self._function)(self._fold)) - 1
        self._failed, self._critical, self._normal = self._roots()
        self._potential = (
            self._integral() if potential is None else scalar(potential, "The switch's potential")
        )
        require_declared(self._potential, declared, "The switch's potential")
        self._check_potential()

    @classmethod
    def standard(cls, a: float = 10.0, *, rate: float = 10.0) -> Switch:
        """The paper's switch, with b computed from `a`, and with the `rate` r."""
        return _standard(positive(a, "The switch's parameter a"), positive(rate, "The switch's rate"))

    @property
    def function(self) -> sp.Expr:
        return self._function

    @property
    def potential(self) -> sp.Expr:
        return self._potential

    @property
    def status(self) -> sp.Symbol:
        return self._status

    @property
    def parameters(self) -> dict[sp.Symbol, float]:
        return ReadOnlyDict(self._values, _FIXED)

    @property
    def rate(self) -> float:
        return self._rate

    @property
    def fold(self) -> float:
        """The status at which f has its maximum, where the normal branch ends."""
        return self._fold

    @property
    def roots(self) -> tuple[float, float, float]:
        """The failed, critical and normal status with no load."""
        return self._failed, self._critical, self._normal

    def __repr__(self) -> str:
        return f"Switch({self.function}, {self.status}, {self.parameters})"

    def _repr_latex_(self) -> str:
        from psigrid.symbolic.documents.latex import math

        return f"$f({math(self.status)}) = {math(self.function)}$"

    def _numeric(self, expression: sp.Expr) -> Callable[[Any], Floats]:
        from psigrid.symbolic.rewriting import array_function

        if unknown := sorted(str(call.func) for call in expression.atoms(sp.core.function.AppliedUndef)):
            raise InputError(f"The switch uses the unknown function {listing(unknown)}; write it out.")
        function = array_function([self.status, *self.parameters], expression)
        values = list(self.parameters.values())

        def evaluate(status: Any) -> Floats:
            with np.errstate(all="ignore"):
                try:
                    return function(np.asarray(status, float), *values) + np.zeros(np.shape(status))
                except NameError as error:
                    raise InputError(
                        f"The switch uses the unknown function {error.name}; write it out."
                    ) from None

        return evaluate

    def _turning_points(self) -> tuple[float, float]:
        slope = self._numeric(self._function.diff(self._status))
        grid = _logistic(np.linspace(-20, 20, 8001))
        slopes = slope(grid)
        turns = np.flatnonzero(np.diff(slopes > 0))
        # A jump shows only in the values.
        with np.errstate(invalid="ignore"):
            rises = np.diff(self._numeric(self._function)(grid)) > 0
        count = max(len(turns), np.count_nonzero(np.diff(rises)))
        if np.isnan(slopes).any() or len(turns) != 2 or count != 2 or slopes[0] > 0:
            raise InputError(
                "The switch function must fall, rise and fall again on 0 < η < 1, and this one turns "
                f"{count} times; change it or its parameters."
            )
        valley = _bisect(lambda status: -slope(status), grid[turns[0]], grid[turns[0] + 1])
        return float(valley), float(_bisect(slope, grid[turns[1]], grid[turns[1] + 1]))

    def _roots(self) -> tuple[float, float, float]:
        f = self._numeric(self._function)
        if abs((peak := float(f(self._fold))) - 1) > 1e-9:
            raise InputError(
                f"The switch's maximum is {peak:.10g}, not 1; subtract a symbol and name it as `offset`."
            )
        at_zero, near_zero, near_one, at_one = f([1e-14, 1e-7, 1 - 1e-7, 1 - 1e-14]).tolist()
        if not (at_zero > max(near_zero + 1, 1) and at_one < min(near_one - 1, 0)):
            raise InputError(
                "The switch function needs poles at 0 and 1 to keep η inside; add 1/η − 1/(1−η)."
            )
        if not (f(self._valley) < 0 and f(FAILURE_STATUS) < 0 and self._fold > FAILURE_STATUS):
            raise InputError(
                "The switch needs its failed root below ½ and its critical root above; change it."
            )
        failed = _bisect(f, 0.0, FAILURE_STATUS)
        critical = _bisect(lambda status: -f(status), FAILURE_STATUS, self._fold)
        return float(failed), float(critical), float(_bisect(f, self._fold, 1.0))

    def _integral(self) -> sp.Expr:
        from psigrid.symbolic.proofs.exact import exact

        # In fractions, so that F′ = f holds exactly and can be proved.
        terms = sp.Add.make_args(exact(self._function).expand())
        integral = sp.Add(*(sp.integrate(term, self._status) for term in terms))
        if integral.has(sp.Integral):
            raise InputError("SymPy cannot integrate the switch function; give its integral as `potential`.")
        # SymPy may write ln(η − 1), which differs from the real ln(1 − η) by a constant.
        return integral.replace(sp.log, lambda u: sp.log(-u if self._numeric(u)(0.5) < 0 else u))

    def _potential_jumps(self) -> bool:
        """Whether F changes across some small cell by more than the values of f there allow."""
        grid = _logistic(np.linspace(-12, 12, 9601))
        f, values = self._numeric(self._function)(grid), self._numeric(self._potential)(grid[::2])
        with np.errstate(invalid="ignore"):
            widths, spread = np.diff(grid[::2]), np.abs(np.diff(f)).reshape(-1, 2).sum(axis=1)
            error = np.abs(np.diff(values) - widths * f[1::2])
            return bool((error > widths * spread + 1e-9 * (1 + np.abs(values[1:]))).any())

    def _check_potential(self) -> None:
        grid = np.linspace(0.01, 0.99, 99)
        slope, f = (
            self._numeric(self._potential.diff(self._status))(grid),
            self._numeric(self._function)(grid),
        )
        values = self._numeric(self._potential)(grid)
        if not (
            np.allclose(slope, f, rtol=1e-9, atol=1e-9)
            and np.isrealobj(values)
            and np.isfinite(values).all()
            and not self._potential_jumps()
        ):
            raise InputError(
                "The switch's potential F must be real and continuous, with F′ = f on 0 < η < 1; correct "
                "`potential`."
            )


def on_arrays(switch: Switch, expression: sp.Expr) -> Callable[[Any], Floats]:
    """An expression in the switch's symbols, as a function of the status."""
    return switch._numeric(expression)


@lru_cache(maxsize=16)
@remembered
def tripping_in(switch: Switch, time: float) -> Switch:
    """The switch whose η falls from its no-load status to ½ in this time, at 150% of rating."""
    points, weights = np.polynomial.legendre.leggauss(200)
    half = (switch.roots[2] - FAILURE_STATUS) / 2
    pull = _OVERLOAD - on_arrays(switch, switch.function)(FAILURE_STATUS + half * (points + 1))
    slower = copy.copy(switch)
    slower._rate = float(half * weights @ (1 / pull)) / time
    return slower


@lru_cache(maxsize=16)
@remembered
def branch_tables(switch: Switch) -> Floats:
    """The two stable branches, on even grids in √(1 − λ) and 1/(1 + λ), in which they are smooth."""
    f, grid = on_arrays(switch, switch.function), np.linspace(0, 1, TABLE_SIZE + 1)
    normal = _bisect(lambda status: f(status) - (1 - grid**2), switch.fold, switch.roots[2], 45)
    loading = 1 / np.maximum(grid, 1e-15) - 1
    failed = _logistic(_bisect(lambda z: f(_logistic(z)) - loading, -60.0, 0.0, 50))
    return frozen([normal, failed])


def branch_status(switch: Switch, loading: Floats, failed: Any) -> Floats:
    """A close estimate of the steady status. An overloaded line stays at the fold."""
    loading, grid, tables = np.maximum(loading, 0), np.arange(TABLE_SIZE + 1.0), branch_tables(switch)
    normal = np.interp(np.sqrt(np.maximum(1 - loading, 0)) * TABLE_SIZE, grid, tables[0])
    return np.where(failed, np.interp(TABLE_SIZE / (1 + loading), grid, tables[1]), normal)


class _Formulas(NamedTuple):
    function: sp.Expr
    potential: sp.Expr
    status: sp.Symbol
    steepness: sp.Symbol
    offset: sp.Symbol


@cache
def _papers() -> _Formulas:
    eta, a, b = sp.symbols("eta a b", positive=True)
    function = (1 / eta - 1 / (1 - eta)) / a + a * eta**4 - b
    potential = (sp.log(eta) + sp.log(1 - eta)) / a + a * eta**5 / 5 - b * eta
    return _Formulas(function, potential, eta, a, b)


class _Standard(Switch):
    """It holds only numbers, so that it can be remembered."""

    def __init__(self, steepness: float, rate: float) -> None:
        function, potential, eta, a, b = _papers()
        solved = Switch(function, eta, {a: steepness}, offset=b, potential=potential)
        self._steepness, self._offset, self._rate = steepness, solved.parameters[b], rate
        self._fold, (self._failed, self._critical, self._normal) = solved.fold, solved.roots

    @property
    def function(self) -> sp.Expr:
        return _papers().function

    @property
    def potential(self) -> sp.Expr:
        return _papers().potential

    @property
    def status(self) -> sp.Symbol:
        return _papers().status

    @property
    def parameters(self) -> dict[sp.Symbol, float]:
        return ReadOnlyDict({_papers().steepness: self._steepness, _papers().offset: self._offset}, _FIXED)


@cache
@remembered
def _standard(steepness: float, rate: float) -> Switch:
    return _Standard(steepness, rate)
