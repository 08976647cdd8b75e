"""CasADi's rootfinder on rows of starts that should be roots already. Together they cost far less."""

import numpy as np

from psigrid.codegen.runtime import Call, silence
from psigrid.solvers.numerics.linear import SymmetricPattern
from psigrid.solvers.numerics.root_test import BACKWARD_ERROR, is_root, sizes
from psigrid.solvers.numerics.rootfinding import NewtonProblem, Unbounded
from psigrid.symbolic.arrays import Bools, Floats

_MOST_ITERATIONS = 4


class NearRoots:
    """For `count` rows at once. One thread at a time."""

    def __init__(self, problem: NewtonProblem, count: int) -> None:
        self._problem, self._coordinates = problem, Unbounded(problem)
        self._newton = Call(problem.rootfinder(_MOST_ITERATIONS, BACKWARD_ERROR / 10).map(count))
        self._slopes, self._row_slopes = Call(problem.slopes), Call(problem.slopes.map(count))
        places = (np.asarray(at, np.int64) for at in problem.slopes.sparsity_out(1).get_triplet())
        self._pattern = SymmetricPattern(len(problem.lower), *places)

    def solve(self, starts: Floats, p: Floats, unknown: Bools) -> Floats:
        """A row that reaches no root is NaN."""
        (count, size), problem = starts.shape, self._problem
        p = np.broadcast_to(p, (count, p.shape[-1]))
        settings = np.zeros((count, problem.equations.nnz_in(1)))
        with np.errstate(all="ignore"), silence():
            # The weights only say when to stop, so the first row's will do for all.
            scale = self._pattern.times(np.abs(self._slopes(starts[0], p[0])[1]), sizes(problem, starts[0]))
            settings[:, : p.shape[1]] = p
            settings[:, p.shape[1] : p.shape[1] + size] = np.where(scale > 0, 1 / scale, 1) * unknown
            (u,) = self._newton(self._coordinates.encode(starts).ravel(), settings.ravel())
            x = np.where(unknown, self._coordinates.decode(u.reshape(count, size)), starts)
            gradient, hessian = (own.reshape(count, -1) for own in self._row_slopes(x.ravel(), p.ravel()))
        return np.where(is_root(problem, self._pattern, x, gradient, hessian, unknown)[:, None], x, np.nan)
