"""Checks of the symbols, expressions and numbers that users declare."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from psigrid.symbolic import late_sympy as sp
from psigrid.symbolic.arrays import Floats, frozen
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import InputError, finite, listing, unknown
from psigrid.symbolic.spelling_out import plain_symbol, spelled_out

Parameters: TypeAlias = "Mapping[sp.Symbol, float | None] | Iterable[sp.Symbol]"
State = Mapping[Any, float] | Sequence[float] | Floats


def scalar(value: Any, what: str) -> sp.Expr:
    """`value` as a SymPy scalar. Text is refused, because SymPy would run it."""
    try:
        expression = sp.sympify(value, strict=True)
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, sp.Expr) or expression.is_Matrix:
        raise InputError(f"{what} must be a scalar SymPy expression, not {type(value).__name__}.")
    expression = spelled_out(expression)
    if expression.has(sp.nan, sp.zoo, sp.I):
        raise InputError(f"{what} holds a NaN, a division by zero or an imaginary number; it must be real.")
    return expression


def require_declared(expression: sp.Basic, declared: Collection[sp.Symbol], what: str) -> None:
    if strays := sorted(map(str, expression.free_symbols - set(declared))):
        twins = sorted(set(strays) & set(map(str, declared)))
        hint = f" A declared {listing(twins)} has the same name but other assumptions." if twins else ""
        raise InputError(
            f"{what} has the undeclared symbol {listing(strays)}; declare it as a parameter.{hint}"
        )


def require_distinct(symbols: Sequence[sp.Symbol]) -> None:
    if others := [symbol for symbol in symbols if not isinstance(symbol, sp.Symbol)]:
        raise InputError(
            f"States and parameters must be SymPy symbols, and {listing(map(repr, others))} is none."
        )
    if repeated := [name for name, count in Counter(map(str, symbols)).items() if count > 1]:
        raise InputError(f"The symbol {listing(repeated)} is declared twice; give each its own name.")


def symbols_in(given: Any, what: str) -> list[sp.Symbol]:
    symbols = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else None
    if symbols is None or not all(isinstance(symbol, Hashable) for symbol in symbols):
        raise InputError(f"`{what}` is {repr(given)[:80]}; give a list of SymPy symbols.")
    return symbols


def by_symbol(given: Any, what: str) -> dict[sp.Symbol, sp.Expr]:
    """A mapping from symbols to expressions. A name will do for a symbol."""
    if not isinstance(given, Mapping):
        raise InputError(f"`{what}` must be a mapping, not {type(given).__name__}.")
    symbols = [sp.Symbol(key) if isinstance(key, str) else plain_symbol(key) for key in given]
    if others := [repr(symbol) for symbol in symbols if not isinstance(symbol, sp.Symbol)]:
        raise InputError(f"`{what}` maps SymPy symbols to expressions, and {listing(others)} is no symbol.")
    require_distinct(symbols)
    return {
        s: scalar(e, f"The entry of {s} in `{what}`") for s, e in zip(symbols, given.values(), strict=True)
    }


def parameter_values(parameters: Parameters) -> dict[sp.Symbol, float]:
    """Each parameter's number, or NaN if it has none."""
    given = (
        parameters if isinstance(parameters, Mapping) else dict.fromkeys(symbols_in(parameters, "parameters"))
    )
    require_distinct([plain_symbol(symbol) for symbol in given])
    given = {plain_symbol(symbol): value for symbol, value in given.items()}
    values = {s: math.nan if v is None else finite(v, f"The parameter {s}") for s, v in given.items()}
    for symbol, value in values.items():
        if (
            value == 0
            and isinstance(number := given[symbol], sp.Expr | Fraction | Decimal)
            and sp.sympify(number).is_nonzero
        ):
            raise InputError(f"The parameter {symbol} is too small for a double; rescale the states or Ψ.")
        signs = {
            "positive": value <= 0,
            "nonnegative": value < 0,
            "negative": value >= 0,
            "nonpositive": value > 0,
        }
        if broken := [sign for sign, wrong in signs.items() if wrong and symbol.assumptions0.get(sign)]:
            raise InputError(
                f"The parameter {symbol} is declared {broken[0]} but is {value:g}; change one of them."
            )
    return values


def state_vector(names: Sequence[str], default: Floats, state: State | None) -> Floats:
    """A whole state, from a sequence or from the entries that differ from `default`."""
    if state is None:
        return default
    if not isinstance(state, Mapping):
        if (shape := np.array(state, object).shape) != (len(names),):
            raise InputError(f"The state has shape {shape}; give {len(names)} numbers: {listing(names)}.")
        state = dict(zip(names, state, strict=True))
    vector = dict(zip(names, default, strict=True))
    for key, value in state.items():
        if str(key) not in vector:
            raise InputError(unknown("state", key, names))
        vector[str(key)] = finite(value, f"The state {key}")
    return frozen(list(vector.values()))


def state_ranges(
    states: Sequence[sp.Symbol], bounds: Mapping[sp.Symbol, tuple[float, float]]
) -> tuple[Floats, Floats, Floats]:
    """The lower and upper bound of each state, and a point between them."""
    ranges = []
    for state in states:
        declared = 0 if state.is_nonnegative else -math.inf, 0 if state.is_nonpositive else math.inf
        try:
            low, high = map(float, bounds.get(state, declared))
        except (TypeError, ValueError):
            raise InputError(f"The bounds of {state} are {bounds[state]!r}; give two numbers.") from None
        if not low < high:
            raise InputError(f"The bounds of {state} are ({low:g}, {high:g}); the lower must come first.")
        if low < declared[0] or high > declared[1]:
            raise InputError(f"The bounds of {state} go against its declared sign; change one of them.")
        inside = (low + high) / 2 if math.isfinite(high - low) else min(max(0.0, low + 1), high - 1)
        ranges.append((low, high, inside))
    lower, upper, middle = frozen(ranges).reshape(-1, 3).T
    return lower, upper, middle


def require_inside(assembly: Assembly, state: Floats) -> None:
    if (outside := np.flatnonzero((state <= assembly.lower) | (state >= assembly.upper))).size:
        names = listing(assembly.states[i].name for i in outside)
        raise InputError(f"The start of {names} lies outside its bounds; move it strictly inside.")
