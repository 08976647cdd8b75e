"""A short cut to the leading real part: in most large grids the mode nearest to zero is also the rightmost.

It is sought in the pencil, which has none of the dense rows that make J·H slow to factorise.
"""

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from psigrid.solvers.numerics.linear import sparse_lu
from psigrid.solvers.stability.eigenvalue_count import Pencil
from psigrid.symbolic.arrays import Floats

_SHIFT = 1e-3  # 1/s; not zero, where a grid's pencil is singular
_SLOWEST_TRUSTED = 1e-6  # nearer to zero, rounding could decide the count
_JUST_BEYOND = 1.001


def _nearest(pencil: Pencil) -> complex | None:
    """The eigenvalue nearest to the shift, but for the zero of a grid's common turn."""
    if (factors := sparse_lu(pencil.at(_SHIFT))) is None:
        return None
    size, heavy = len(pencil.mass), np.flatnonzero(pencil.mass)

    def inverse(state: Floats) -> Floats:
        """Of the shifted first-order system, whose state is every coordinate, then the heavy ones' speeds."""
        force = (_SHIFT * pencil.mass + pencil.damping) * state[:size]
        force[heavy] += pencil.mass[heavy] * state[size:]
        position = -factors.solve(force)
        return np.append(position, state[heavy] + _SHIFT * position[heavy])

    start = np.random.default_rng(0).standard_normal(size + len(heavy))
    operator, count = LinearOperator((len(start),) * 2, inverse, dtype=float), 1 + (pencil.states is not None)
    try:
        values = eigs(operator, count, v0=start, ncv=14, maxiter=8, tol=1e-13, return_eigenvectors=False)
    except ArpackError:
        return None
    return complex(max(_SHIFT + 1 / values, key=abs))


def slowest_decay(pencil: Pencil) -> float | None:
    """The rightmost eigenvalue, if it is the one nearest to zero and a count shows that. Otherwise None."""
    if (value := _nearest(pencil)) is None or value.imag:
        return None
    beyond = _JUST_BEYOND * value.real
    is_rightmost = pencil.edge < beyond < -_SLOWEST_TRUSTED and pencil.count_right_of(beyond) == 1
    return value.real if is_rightmost else None
