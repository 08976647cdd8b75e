"""Solving many small sets of equations at once, for the states and set points that leave each at rest."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.rewriting import array_function

AT_REST = 1e-9
"""The largest residual that counts as none."""
_MOST_ITERATIONS, _MOST_HALVINGS = 200, 30
_NUDGE = 1e-7


def least_squares(
    equations: Sequence[sp.Expr],
    unknown: Sequence[sp.Symbol],
    values: Mapping[sp.Symbol, Floats],
    targets: Floats,
    bounds: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    """The values of the `unknown` that bring the equations nearest to their `targets`, and the residuals.

    Arrays have a row for each set. `values` has every symbol, the unknown ones at their starts. This is
    Gauss and Newton's method with least steps, so what the equations leave open stays at its start.
    """
    given = [symbol for symbol in values if symbol not in unknown]
    function, (lower, upper) = array_function([*unknown, *given], sp.Tuple(*equations)), bounds

    def residuals(x: Floats) -> Floats:
        found = function(*np.moveaxis(x, -1, 0), *(values[symbol] for symbol in given))
        return np.stack([np.broadcast_to(row, x.shape[:-1]) for row in found], axis=-1) - targets

    x = np.array([values[symbol] for symbol in unknown], float).reshape(len(unknown), len(targets)).T
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS if unknown else 0):
            now, nudges = residuals(x), _NUDGE * np.eye(len(unknown))[:, None]
            slopes = np.moveaxis(residuals(x + nudges) - residuals(x - nudges), 0, -1) / (2 * _NUDGE)
            size = np.abs(slopes := np.nan_to_num(slopes, posinf=0, neginf=0)).sum(axis=-1)
            weights = np.where(size > 0, 1 / size, 0)
            step = -(np.linalg.pinv(weights[..., None] * slopes, 1e-8) @ (weights * now)[..., None])[..., 0]
            # A long step could turn an angle over to the equations' mirror image.
            step /= np.maximum(1, (2 * np.abs(step) / np.maximum(1, np.abs(x))).max(axis=1, keepdims=True))
            before, waiting = np.linalg.norm(weights * now, axis=1), np.ones(len(x), bool)
            for _ in range(_MOST_HALVINGS):
                trial = x + step
                better = np.linalg.norm(weights * residuals(trial), axis=1) < (1 - 1e-6) * before
                better &= waiting & ((lower < trial) & (trial < upper)).all(axis=1)
                x[better], waiting, step = trial[better], waiting & ~better, step / 2
                if not (waiting & (before > 0)).any():
                    break
            if waiting.all():
                break
        return x, residuals(x)
