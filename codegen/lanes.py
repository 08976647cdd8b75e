"""SymPy to C that works on the vectors of lanes.h."""

from collections.abc import Mapping, Sequence
from importlib.resources import files

import sympy as sp

_LIBM = ["exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf"]
_LIBM += ["asinh", "acosh", "atanh"]


class UnsupportedError(Exception):
    """The expression has a function with no form on vectors."""


def prelude() -> str:
    header = files(__package__).joinpath("lanes.h").read_text(encoding="utf-8")
    return header + "".join(f"LANEWISE({name})\n" for name in _LIBM)


def _whole_power(base: str, exponent: int) -> str:
    if exponent < 0:
        return f"(1 / {_whole_power(base, -exponent)})"
    if exponent == 1:
        return base
    half = _whole_power(base, exponent // 2)
    return f"({half} * {half}{f' * {base}' * (exponent % 2)})"


def _text(node: sp.Expr, names: Mapping[sp.Symbol, str]) -> str:
    """Repeated subexpressions are left for the compiler to share."""
    if node.is_Symbol:
        return names[node]
    if node.is_number:
        return f"splat({float(node)!r})"
    parts = [_text(argument, names) for argument in node.args if isinstance(argument, sp.Expr)]
    if node.is_Add or node.is_Mul:
        return f"({(' + ' if node.is_Add else ' * ').join(parts)})"
    if node.is_Pow and node.exp.is_Integer and abs(node.exp) <= 64:
        return _whole_power(parts[0], int(node.exp))
    if node.is_Pow or type(node).__name__ in _LIBM:
        return f"lanes_{type(node).__name__.lower()}({', '.join(parts)})"
    raise UnsupportedError(type(node).__name__)


def lane_function(name: str, arguments: Sequence[sp.Symbol], expression: sp.Expr) -> str:
    """An inline C function of vectors. Users' symbol names never reach the source."""
    names = {symbol: f"a{position}" for position, symbol in enumerate(arguments)}
    signature = ", ".join(f"vec {argument}" for argument in names.values())
    return f"INLINE vec {name}({signature}) {{ return {_text(sp.sympify(expression), names)}; }}\n"
