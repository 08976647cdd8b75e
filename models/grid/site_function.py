"""Local expressions as functions of arrays. Once made, they need no SymPy."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from psigrid.symbolic import late_sympy as sp
from psigrid.symbolic.array_function import ArrayFunction
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.terms import Terms


@lru_cache(maxsize=256)
def _compiled(symbols: tuple[sp.Symbol, ...], expression: sp.Expr) -> Callable[..., Any]:
    from psigrid.symbolic.rewriting import array_function

    if expression.is_Rational:
        return partial(float, float(expression))
    return np.asarray if expression.is_Symbol else ArrayFunction(array_function(symbols, expression))


class SiteFunction:
    """A local expression, at every site of a class."""

    def __init__(self, terms: Terms, expression: sp.Expr) -> None:
        kind = terms.kind
        states = [i for i, symbol in enumerate(kind.states) if expression.has(symbol)]
        parameters = [i for i, symbol in enumerate(kind.parameters) if expression.has(symbol)]
        symbols = [*(kind.states[i] for i in states), *(kind.parameters[i] for i in parameters)]
        self._function, self._count = _compiled(tuple(symbols), expression), len(terms)
        self._states, self._parameters = terms.states.T[states], terms.parameters.T[parameters]

    def __call__(self, x: Floats, p: Floats) -> Floats:
        """The last axis runs over the sites; x may have axes before its own."""
        values = self._function(*(x[..., at] for at in self._states), *(p[at] for at in self._parameters))
        return values + np.zeros((*x.shape[:-1], self._count))
