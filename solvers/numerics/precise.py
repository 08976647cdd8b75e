"""A second opinion on a root in hundreds of digits, where doubles cannot tell one from a mirage.

In doubles ∇Ψ can vanish by underflow or cancellation: far out on exp(−x²), along a valley that leads to
infinity, or anywhere near the roots of an expanded polynomial.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from mpmath import mp

from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.terms import PINNED, Kind

_DIGITS = 200
_LAST_STEP = 1e-18
_MOST_STEPS = 600


class PreciseRoot(NamedTuple):
    state: Floats
    energy: float
    hessian: Floats
    negatives: int | None
    """None if H is singular."""


@lru_cache(maxsize=1024)
def _function(kind: Kind, energy_only: bool) -> Callable[..., list[Any]]:
    exact = kind.unrounded
    results = [exact.expression, *(() if energy_only else (*exact.gradient, *exact.hessian.values()))]
    # H has no value on a corner, and no trace of it anywhere else.
    results = [
        r.replace(sp.DiracDelta, lambda u: sp.functions.Piecewise((sp.nan, sp.Eq(u, 0)), (0, True)))
        for r in results
    ]
    return sp.lambdify([*kind.states, *kind.parameters], results, "mpmath", dummify=True, docstring_limit=0)


def _slopes(assembly: Assembly, x: Any, energy_only: bool = False) -> tuple[Any, Any, Any]:
    """Ψ, ∇Ψ and H. Raises ArithmeticError where one of them is not a real number."""
    energy, gradient, hessian = mp.zero, mp.zeros(len(x), 1), mp.zeros(len(x))
    for terms in assembly.terms:
        for states, given in zip(
            terms.states.tolist(), assembly.values[terms.parameters].tolist(), strict=True
        ):
            point = [mp.zero if i == PINNED else x[i] for i in states]
            results = [mp.convert(v) for v in _function(terms.kind, energy_only)(*point, *map(mp.mpf, given))]
            if any(result.imag or not mp.isfinite(result) for result in results):
                raise ArithmeticError
            energy += results[0]
            for i, slope in zip(states, results[1:], strict=False):
                if i != PINNED:
                    gradient[i] += slope
            for (row, column), entry in zip(
                terms.kind.unrounded.hessian, results[1 + len(states) :], strict=False
            ):
                if PINNED not in (states[row], states[column]):
                    hessian[states[row], states[column]] += entry
    return energy, gradient, hessian


def energy(assembly: Assembly, x: Floats) -> float:
    """Ψ with no loss of digits; NaN where it is not real."""
    with mp.workdps(_DIGITS):
        try:
            return float(_slopes(assembly, mp.matrix(x.tolist()), energy_only=True)[0])
        except (ArithmeticError, ValueError):
            return np.nan


def vanishes_exactly(assembly: Assembly, x: Floats, rows: list[int]) -> bool:
    """Whether these entries of ∇Ψ are zero at x in SymPy's exact arithmetic."""
    numbers = ([*map(sp.Rational, part.tolist())] for part in (x, assembly.values))
    states, parameters = numbers
    sums = dict.fromkeys(rows, sp.S.Zero)
    for terms in assembly.terms:
        for own, values in zip(terms.states.tolist(), terms.substitutions(states, parameters), strict=True):
            for state, slope in zip(own, terms.kind.unrounded.gradient, strict=True):
                if state in sums:
                    sums[state] += slope.xreplace(values)
    return all(total == 0 for total in sums.values())


def refined(assembly: Assembly, x: Floats, units: Floats) -> PreciseRoot | None:
    """The root to which x converges in many digits, or None if it drifts away or stalls."""
    extremeness = max(1.0, units.max(), 1 / units.min())
    with mp.workdps(_DIGITS + 4 * int(np.log10(extremeness))):
        try:
            root = _converged(
                assembly, mp.matrix(x.tolist()), mp.diag(units.tolist()), mp.mpf(_LAST_STEP) / extremeness
            )
            return None if root is None else _described(assembly, root, units)
        except (ArithmeticError, ValueError):
            return None


def _converged(assembly: Assembly, x: Any, units: Any, last_step: Any) -> Any:
    """Levenberg and Marquardt's steps, which also converge to a multiple root or to a continuum."""
    size, lengths, in_a_row = len(x), list[Any](), 0
    _, gradient, hessian = _slopes(assembly, x)
    for _ in range(_MOST_STEPS):
        stretched = hessian * units
        scales = [mp.norm(stretched[row, :], 1) + abs(gradient[row]) for row in range(size)]
        weights = mp.diag([1 / scale if scale else 0 for scale in scales])
        matrix, residual = weights * stretched, weights * gradient
        if (before := mp.norm(residual)) < mp.eps ** (1 / 3):
            return x
        step = mp.lu_solve(matrix.T * matrix + before**2 * mp.eye(size), matrix.T * residual)
        x, length = x - units * step, mp.norm(step)
        if not all(assembly.lower[i] < x[i] < assembly.upper[i] for i in range(size)):
            return None
        _, gradient, hessian = _slopes(assembly, x)
        # In a valley that has no root, the steps also shrink, but the slope along it stays.
        in_a_row = in_a_row + 1 if length < last_step and mp.norm(weights * gradient) < 0.7 * before else 0
        lengths.append(length)
        if in_a_row == 3:
            return x
        if len(lengths) > 10 and not length < lengths[-11] / 2:
            return None
    return None


def _described(assembly: Assembly, x: Any, units: Floats) -> PreciseRoot | None:
    energy, gradient, hessian = _slopes(assembly, x)
    state = np.array(x.tolist(), float).ravel()
    # Even hundreds of digits cancel, far out on tanh.
    flat = [row for row in range(len(x)) if not gradient[row] and not mp.norm(hessian[row, :], 1)]
    if not vanishes_exactly(assembly, state, flat):
        return None
    # Far out on a sine, the root is there but no double lies near it.
    short = mp.matrix((np.minimum(units, 1) * np.cos(np.arange(len(x)) ** 2)).tolist())
    rounded, nearby = _slopes(assembly, mp.matrix(state.tolist()))[1], _slopes(assembly, x + short / 1000)[2]
    if mp.norm(rounded) > 1e-7 * (mp.mnorm(hessian, 1) + mp.mnorm(nearby, 1)):
        return None
    aside = x + 1e-15 * short
    try:
        regular = mp.mnorm(hessian**-1 * _slopes(assembly, aside)[2] - mp.eye(len(x)), 1) < 0.1
    except (ArithmeticError, TypeError):  # mpmath raises either for a singular matrix
        regular = False
    negatives = sum(value < 0 for value in mp.eigsy(hessian, eigvals_only=True)) if regular else None
    return PreciseRoot(state, float(energy), np.array(hessian.tolist(), float), negatives)
