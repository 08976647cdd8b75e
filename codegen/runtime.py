"""Calling CasADi functions, compiled where possible, on NumPy arrays."""

from collections.abc import Collection
from typing import Any

import casadi as ca
import numpy as np
import scipy
from numpy.typing import ArrayLike

from psigrid.codegen.compiler import compiled
from psigrid.codegen.functions import Expressions
from psigrid.codegen.silence import silence as silence
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import InputError, listing

LARGEST_GENERATED = 2000
"""States. Beyond this, writing out every term takes longer than a solver's few dozen evaluations do."""
LARGEST_WITHOUT_SCIPY = 1000


def interpreted(*functions: ca.Function) -> list[ca.Function]:
    """The functions in the form that suits CasADi's interpreter."""
    return [own if own.nnz_in(0) > LARGEST_GENERATED else own.expand() for own in functions]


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
        self.function, self._patterns = function, dict[int, tuple[Any, Any]]()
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

    def matrix(self, output: int, values: Floats) -> "scipy.sparse.csc_array":
        """The values of one result, in their places."""
        if output not in self._patterns:
            pattern = self.function.sparsity_out(output)
            self._patterns[output] = np.array(pattern.row(), np.int32), np.array(pattern.colind(), np.int32)
        rows, starts = self._patterns[output]
        return scipy.sparse.csc_array((values, rows.copy(), starts.copy()), self.function.size_out(output))


def require_values(assembly: Assembly) -> None:
    if (missing := np.flatnonzero(np.isnan(assembly.values))).size:
        names = listing(assembly.parameters[i].name for i in missing)
        raise InputError(f"The parameter {names} has no number; give `parameters` as a mapping to numbers.")


class Evaluator:
    """A system's `Expressions` at a state, with the assembly's parameter values unless others are given.

    It runs in CasADi's interpreter, so that no compiler is waited for, and none has a say in the digits.
    """

    def __init__(self, assembly: Assembly) -> None:
        require_values(assembly)
        self.assembly, self.expressions, self._calls = assembly, Expressions(assembly), dict[str, Call]()

    def _values(self, name: str, x: ArrayLike, p: Floats | None) -> Floats:
        if name not in self._calls:
            self._calls[name] = Call(*interpreted(self.expressions.function(name)))
        return self._calls[name](x, self.assembly.values if p is None else p)[0]

    def matrix(self, name: str, x: ArrayLike, p: Floats | None = None) -> "scipy.sparse.csc_array":
        values = self._values(name, x, p)
        return self._calls[name].matrix(0, values)

    def quickest_matrix(self, name: str, x: ArrayLike, p: Floats | None = None) -> Any:
        """A NumPy array if it is small, as importing SciPy's sparse arrays takes longer than the work."""
        if len(self.assembly.states) > LARGEST_WITHOUT_SCIPY:
            return self.matrix(name, x, p)
        values = self._values(name, x, p)
        pattern = self._calls[name].function.sparsity_out(0)
        dense = np.zeros(pattern.shape)
        dense[tuple(pattern.get_triplet())] = values
        return dense

    def energy(self, x: ArrayLike, p: Floats | None = None) -> float:
        return float(self._values("energy", x, p)[0])

    def gradient(self, x: ArrayLike, p: Floats | None = None) -> Floats:
        return self._values("gradient", x, p)

    def rhs(self, x: ArrayLike, p: Floats | None = None) -> Floats:
        return self._values("rhs", x, p)

    def hessian(self, x: ArrayLike, p: Floats | None = None) -> "scipy.sparse.csc_array":
        return self.matrix("hessian", x, p)

    def jacobian(self, x: ArrayLike, p: Floats | None = None) -> "scipy.sparse.csc_array":
        return self.matrix("jacobian", x, p)
