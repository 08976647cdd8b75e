"""Whether every mode of a large system decays, with no search for its eigenvalues.

The Cayley transform (A + σ)/(A − σ) multiplies a mode by at least 1 in size unless that mode decays. So if
such transforms shrink a random vector to almost nothing, a mode that does not decay had almost no part in it.
"""

from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from psigrid.solvers import progress
from psigrid.solvers.stability.shifted import Shifted
from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.errors import SolverError

_CHANCE = 1e-9
"""The length to reach, from entries of unit variance. It bounds the chance that a mode is overlooked."""
_SHIFTS = {0.01: 1, 0.3: 1, 3.0: 6, 9.0: 12, 100.0: 1, 3000.0: 1}
"""In 1/s, and how often each is used in a round. Swings die slowest, so most are near their frequencies."""
_MOST_ROUNDS, _GROWN = 300, 1e12


def all_modes_decay(jacobian: Any, is_algebraic: Bools) -> bool | None:
    """False only if an eigenvalue that grows was computed. None if neither could be shown."""
    try:
        shifted = [Shifted(jacobian, is_algebraic, shift) for shift in _SHIFTS]
    except SolverError:
        return None

    def one_round(vector: Floats) -> Floats:
        for own, count in zip(shifted, _SHIFTS.values(), strict=True):
            for _ in range(count):
                vector = vector + 2 * own.shift * own.solve(vector)[~is_algebraic]
        return vector

    vector = np.random.default_rng(0).standard_normal(int((~is_algebraic).sum()))
    for done in range(_MOST_ROUNDS):
        progress.report("Stability", done, _MOST_ROUNDS, may_end_early=True)
        if not _CHANCE < (length := np.linalg.norm(vector := one_round(vector))) < _GROWN:
            break
    progress.report("Stability", 1, 1)
    if length <= _CHANCE:
        return True
    operator = LinearOperator((len(vector),) * 2, one_round, dtype=float)
    try:
        (factor,) = eigs(operator, 1, v0=vector, ncv=40, maxiter=2, tol=1e-8, return_eigenvectors=False)
    except ArpackError:
        return None
    return False if abs(factor) > 1 + 1e-5 else None
