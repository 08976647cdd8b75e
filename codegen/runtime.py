"""Calling CasADi functions, compiled where possible, on NumPy arrays."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import scipy
from numpy.typing import ArrayLike

from psigrid.codegen.compiler import compiled
from psigrid.codegen.functions import NAMES, Expressions
from psigrid.codegen.silence import silence as silence
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import InputError, listing


def interpreted(*functions: ca.Function) -> list[ca.Function]:
    """The functions in the form that CasADi's interpreter runs fastest."""
    return [function.expand() for function in functions]


def machine_code(*functions: ca.Function, traced: Collection[str] = ()) -> list[ca.Function]:
    """The functions compiled into one cached library, or interpreted if none can be built and trusted.

    CasADi takes a compiled function's Jacobian to be dense, unless its name is among the `traced`.
    """
    generator = ca.CodeGenerator("psigrid")
    for function in functions:
        generator.add(function, function.name() in traced)
    loaded = compiled(
        generator.dump(),
        [],
        lambda path: [ca.external(function.name(), str(path)) for function in functions],
        lambda externals: all(map(_agree, functions, externals)),
    )
    return loaded or interpreted(*functions)


def _agree(function: ca.Function, external: ca.Function) -> bool:
    """Whether the two give the same values at seeded inputs, wherever the interpreter's are finite."""
    random, calls = np.random.default_rng(0), (Call(function), Call(external))
    # The first range lies inside most functions' domains; the others try both signs and whole turns.
    for low, high in ((0.1, 0.9), (-1, 1), (-8, 8)):
        inputs = [random.uniform(low, high, function.nnz_in(i)) for i in range(function.n_in())]
        for expected, found in zip(*(call(*inputs) for call in calls), strict=True):
            finite = np.isfinite(expected)
            rounding = 1e-13 * np.abs(expected[finite]).max(initial=0)
            if not np.allclose(found[finite], expected[finite], rtol=1e-10, atol=rounding):
                return False
    return True


class Call:
    """Calls a function through fixed buffers, which costs microseconds rather than tens of them.

    Arguments and results are the flat nonzeros, column by column. One thread at a time.
    """

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._buffer, self._run = function.buffer()
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for arrays, attach in ((self._inputs, self._buffer.set_arg), (self._outputs, self._buffer.set_res)):
            for position, array in enumerate(arrays):
                if array.size:
                    attach(position, array.data)

    def __call__(self, *arguments: ArrayLike) -> list[Floats]:
        """Raises RuntimeError if the function reports a failure."""
        for buffer, argument in zip(self._inputs, arguments, strict=False):
            buffer[:] = argument
        self._run()
        if self._buffer.ret():
            raise RuntimeError(f"{self.function.name()} failed")
        return [output.copy() for output in self._outputs]


def to_scipy(pattern: ca.Sparsity, values: Floats) -> "scipy.sparse.csc_array":
    return scipy.sparse.csc_array((values, pattern.row(), pattern.colind()), shape=pattern.shape)


def require_values(assembly: Assembly) -> None:
    if (missing := np.flatnonzero(np.isnan(assembly.values))).size:
        names = listing(assembly.parameters[i].name for i in missing)
        raise InputError(f"The parameter {names} has no number; give `parameters` as a mapping to numbers.")


class Evaluator:
    """Ψ, ∇Ψ, J∇Ψ, H and J·H at a state, with the assembly's parameter values unless others are given."""

    def __init__(self, assembly: Assembly) -> None:
        require_values(assembly)
        self.assembly, self.expressions = assembly, Expressions(assembly)

    @cached_property
    def _calls(self) -> dict[str, Call]:
        return dict(zip(NAMES, map(Call, machine_code(*map(self.expressions.function, NAMES))), strict=True))

    def _values(self, name: str, x: ArrayLike, p: Floats | None) -> Floats:
        return self._calls[name](x, self.assembly.values if p is None else p)[0]

    def _matrix(self, name: str, x: ArrayLike, p: Floats | None) -> Any:
        return to_scipy(self._calls[name].function.sparsity_out(0), self._values(name, x, p))

    def energy(self, x: ArrayLike, p: Floats | None = None) -> float:
        return float(self._values("energy", x, p)[0])

    def gradient(self, x: ArrayLike, p: Floats | None = None) -> Floats:
        return self._values("gradient", x, p)

    def rhs(self, x: ArrayLike, p: Floats | None = None) -> Floats:
        return self._values("rhs", x, p)

    def hessian(self, x: ArrayLike, p: Floats | None = None) -> "scipy.sparse.csc_array":
        return self._matrix("hessian", x, p)

    def jacobian(self, x: ArrayLike, p: Floats | None = None) -> "scipy.sparse.csc_array":
        return self._matrix("jacobian", x, p)

    def dense_jacobian(self, x: ArrayLike) -> Floats:
        matrix = np.zeros((len(self.assembly.states),) * 2)
        matrix[tuple(self._calls["jacobian"].function.sparsity_out(0).get_triplet())] = self._values(
            "jacobian", x, None
        )
        return matrix
