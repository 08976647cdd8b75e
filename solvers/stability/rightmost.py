"""The rightmost eigenvalues of a large J·H, which are not always those nearest to zero.

Right of the pencil's edge, eigenvalues are real and can be counted, so none is missed. If those are too
few, the strip left of the edge is covered with discs, up to the highest frequency that a mode can have.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from psigrid.solvers import progress
from psigrid.solvers.stability.eigenvalue_count import Pencil
from psigrid.solvers.stability.shifted import Shifted
from psigrid.symbolic.errors import SolverError

Pair = tuple[complex, Any]
"""An eigenvalue and its right eigenvector."""

_SLOW = 1e-3  # 1/s; intervals are halved on a scale that is logarithmic beyond this rate
_TIE = 1e-9
_PER_DISC = 16
_MOST_PER_DISC = 1000
_TASK = "Oscillating modes"


def rightmost(jacobian: Any, pencil: Pencil, count: int) -> list[Pair]:
    """At least the `count` rightmost eigenvalues, in no order. Conjugates come together."""
    edge = pencil.edge * (1 - _TIE)
    found = _real(jacobian, cache(pencil.count_right_of), edge, pencil.reach, count)
    return found if len(found) >= count else _with_strip(jacobian, pencil, edge, found, count)


def nearest(jacobian: Any, centre: complex, count: int, restarts: int) -> list[Pair] | None:
    """The eigenvalues nearest to `centre`, by shift and invert; None if ARPACK did not converge."""
    size = jacobian.shape[0]
    if count >= size - 1:
        values, vectors = np.linalg.eig(jacobian.toarray())
        return [(values[i], vectors[:, i]) for i in np.argsort(np.abs(values - centre))[:count]]
    start = np.random.default_rng(0).standard_normal(size).astype(type(centre))
    try:
        solve = Shifted(jacobian, np.zeros(size, bool), centre).solve
        inverse = LinearOperator((size, size), solve, dtype=start.dtype)
        basis = min(size, 2 * count + 20)
        values, vectors = eigs(inverse, count, v0=start, ncv=basis, maxiter=restarts, tol=1e-13)
    except (ArpackError, RuntimeError, SolverError):
        return None
    return [(centre + 1 / value, vector.copy()) for value, vector in zip(values, vectors.T, strict=True)]


def _real(
    jacobian: Any, right_of: Callable[[float], int], low: float, high: float, wanted: int
) -> list[Pair]:
    """At least the `wanted` largest eigenvalues between `low` and `high`, or all if there are fewer."""
    if wanted <= 0 or low >= high or not (inside := right_of(low) - right_of(high)):
        return []
    bottom, top = np.arcsinh([low / _SLOW, high / _SLOW])
    tied = high - low < _TIE * max(abs(low), _SLOW)
    if tied or (0 < inside <= wanted + 4 and top - bottom < 2):
        pairs = nearest(jacobian, (low + high) / 2, min(inside, wanted) if tied else inside, 10)
        slack = 100 * (high - low) * tied
        if pairs and all(abs(value - (low + high) / 2) <= (high - low) / 2 + slack for value, _ in pairs):
            return [(complex(value.real), vector) for value, vector in pairs]
        if tied:
            raise SolverError(f"The eigenvalue solver did not converge near {high:.6g}.")
    # Off centre, so as not to land on zero, where a grid's pencil is singular.
    middle = float(_SLOW * np.sinh(0.48 * bottom + 0.52 * top))
    upper = _real(jacobian, right_of, middle, high, wanted)
    return upper + _real(jacobian, right_of, low, middle, wanted - len(upper))


def _best(pairs: list[Pair], count: int) -> list[Pair]:
    ranked = sorted(pairs, key=lambda pair: -pair[0].real)
    return [pair for pair in ranked if pair[0].real >= ranked[:count][-1][0].real]


def _above(pairs: list[Pair], edge: float, done: float) -> list[Pair]:
    """Those left of the edge and higher than `done`, with their conjugates."""
    kept = [(s, v) for s, v in pairs if s.imag > max(done, 0) or (s.imag == 0 > done and s.real <= edge)]
    return kept + [(s.conjugate(), v.conj()) for s, v in kept if s.imag]


def _with_strip(jacobian: Any, pencil: Pencil, edge: float, found: list[Pair], count: int) -> list[Pair]:
    """Climb the edge. Each disc must span the strip in which an eigenvalue would beat one of `found`."""
    axis, done, height = edge * 0.999, -1.0, 0.0
    per_disc = usual = _PER_DISC + 2 * count
    while per_disc <= max(_MOST_PER_DISC, 4 * usual):
        centre = complex(axis, height) if height else axis
        if (pairs := nearest(jacobian, centre, per_disc, 40)) is None:
            per_disc *= 2
            continue
        fresh = _above(pairs, edge, done)
        best = _best(found + fresh, count)
        cut = best[-1][0].real if len(best) >= count else -np.inf
        if cut >= edge * (1 + 2 * _TIE):
            break
        # The farthest may be one of several at the same distance, so the disc stops short of it.
        radius = (1 - 1e-6) * max(abs(value - centre) for value, _ in pairs)
        radius = np.inf if len(pairs) == jacobian.shape[0] else radius
        if radius <= 1.02 * (axis - cut):
            per_disc *= 2
            continue
        half = float(np.sqrt(radius**2 - (axis - cut) ** 2))
        if height - half > max(done, 0):
            height = max(done, 0) + 0.7 * half
            continue
        done, top = height + half, pencil.highest_frequency(cut, best[0][0].real)
        if done >= top:
            break
        found = _best(found + [pair for pair in fresh if abs(pair[0].imag) <= done], count)
        height, per_disc = min(done + 0.7 * half, top), max(usual, per_disc // 2)
        progress.report(_TASK, int(100 * done / top), 100)
    else:
        raise SolverError(f"The eigenvalue solver did not converge near the frequency {height:.6g} rad/s.")
    progress.report(_TASK, 100, 100)
    return best
