"""Stability from the eigenvalues of J·H. The sparse methods are imported only when they are needed."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.solvers.numerics.linear import LARGEST_SPECTRUM, StateMatrix, decays
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import InputError, SolverError
from psigrid.symbolic.system import EnergySystem, assembly_of

LARGEST_QUICK_DENSE = 1000
_LARGEST_DENSE_BAND = 2000
_LEAST_DAMPED = 20
_LARGEST_SEARCHED = 15_000
_LARGEST_DENSE = LARGEST_SPECTRUM


class TooManyStatesError(SolverError):
    """No method at hand finds the eigenvalues of a matrix this large."""


class Eigenmode(NamedTuple):
    value: complex
    vector: Any
    participation: Floats
    """Adds up to 1. For a grid it runs over generators, buses and lines; otherwise over the states."""
    by_state: Floats
    """The same over the states, which for a grid are in absolute angles."""


def _dense(system: EnergySystem, jacobian: Any) -> StateMatrix:
    is_algebraic = assembly_of(system).is_algebraic
    if (size := int((~is_algebraic).sum())) > _LARGEST_DENSE:
        raise TooManyStatesError(
            f"The eigenvalues of {size} states need a sparse method. There is one for a J that is constant, "
            "diagonal and negative, and for a grid with damping at every node and no governors or forces."
        )
    return StateMatrix(jacobian, is_algebraic)


def leading_real_part(system: EnergySystem, jacobian: Any) -> float:
    """The largest real part among the eigenvalues of J·H, which must be sparse if it is large."""
    if jacobian.shape[0] > LARGEST_QUICK_DENSE:
        from psigrid.solvers.stability.eigenvalue_count import pencil_of
        from psigrid.solvers.stability.rightmost import rightmost
        from psigrid.solvers.stability.slowest import slowest_decay

        if (pencil := pencil_of(system, jacobian)) is not None:
            if (slowest := slowest_decay(pencil)) is not None:
                return slowest
            if jacobian.shape[0] > _LARGEST_SEARCHED:
                raise TooManyStatesError(
                    f"The leading mode of {jacobian.shape[0]} states is not sought; see `modes --band`."
                )
            return max(float(value.real) for value, _ in rightmost(jacobian, pencil, 1))
    return float(np.linalg.eigvals(_dense(system, jacobian).matrix).real.max(initial=-np.inf))


def level_decays(model: GridModel, real_part: float, jacobian: Any) -> bool:
    """With damping at every node no mode of a minimum is neutral, so the sign alone decides."""
    system = AbsoluteSystem(grid_of(model))
    is_damped = system.is_conservative and (system.node_damping > 0).all()
    return real_part < 0 if is_damped else decays(real_part, jacobian)


def eigenmodes(
    system: EnergySystem, jacobian: Any, count: int, largest_dense: int = LARGEST_QUICK_DENSE
) -> list[Eigenmode]:
    """The `count` rightmost modes, from the right, and one more if that completes a conjugate pair."""
    from psigrid.solvers.stability.eigenvalue_count import pencil_of
    from psigrid.solvers.stability.rightmost import rightmost

    size, pencil = jacobian.shape[0], pencil_of(system, jacobian)
    if pencil is not None and size > largest_dense and (count < size / 20 or size > _LARGEST_DENSE):
        return _modes(system, pencil, rightmost(jacobian, pencil, count), None, count)
    return _modes(system, pencil, *_all_pairs(system, jacobian), count)


def band_modes(
    system: EnergySystem, jacobian: Any, low: float, high: float, *, is_level: bool, count: int | None = None
) -> tuple[list[Eigenmode], float, float | None]:
    """The oscillations from `low` to `high` rad/s, the most damping sought, and any leading real part.

    With a `count`, or with too many states for any other way, only the least damped are sought.
    """
    from psigrid.solvers.stability.bands import within_band
    from psigrid.solvers.stability.eigenvalue_count import pencil_of
    from psigrid.solvers.stability.least_damped import MOST_DAMPING, least_damped

    size, pencil = jacobian.shape[0], pencil_of(system, jacobian)
    is_algebraic = assembly_of(system).is_algebraic
    free = int((~is_algebraic).sum())
    finds_all = pencil is not None and is_level and size > _LARGEST_DENSE_BAND
    finds_few = (free > _LARGEST_DENSE_BAND and count) or (free > _LARGEST_DENSE and not finds_all)
    if (finds_all or finds_few) and low <= 0:
        raise InputError("In a grid this large a band must start above 0 Hz; try --band 0.1:2.")
    if finds_few:
        pairs, left, most = least_damped(jacobian, is_algebraic, low, high, count or _LEAST_DAMPED)
        return _modes(system, pencil, pairs, left, size), most, None
    if finds_all and pencil is not None:
        # By the pencil's bound, |s|² is at most its value for no damping plus 4 Re(s)².
        top = min(high, pencil.highest_frequency(0, 0) / (1 - 4 * MOST_DAMPING**2) ** 0.5)
        pairs = within_band(jacobian, low, top) if low < top else []
        return _modes(system, pencil, pairs, None, size), MOST_DAMPING, leading_real_part(system, jacobian)
    pairs, left = _all_pairs(system, jacobian)
    inside = [i for i, (value, _) in enumerate(pairs) if value.imag and low <= value.imag <= high]
    inside.sort(key=lambda i: -pairs[i][0].real / abs(pairs[i][0]))
    most = -(last := pairs[inside[count - 1]][0]).real / abs(last) if count and count < len(inside) else 1.0
    found = _modes(system, pencil, [pairs[i] for i in inside[:count]], left[:, inside[:count]], size)
    return found, most, max(value.real for value, _ in pairs)


def _all_pairs(system: EnergySystem, jacobian: Any) -> tuple[list[tuple[complex, Any]], Any]:
    """Each eigenvalue with its right vector, and the left vectors as columns."""
    reduced = _dense(system, jacobian)
    values, left, right = scipy.linalg.eig(reduced.matrix, left=True)
    return list(zip(values.tolist(), reduced.whole(right).T, strict=True)), reduced.whole(left, left=True)


def _modes(
    system: EnergySystem, pencil: Any, pairs: list[tuple[complex, Any]], left: Any, count: int
) -> list[Eigenmode]:
    from psigrid.solvers.stability.participation import GridParticipation

    grid = GridParticipation(grid_of(system)) if isinstance(system, GridModel) else None
    modes: list[Eigenmode] = []
    for position in sorted(range(len(pairs)), key=lambda i: (-pairs[i][0].real, pairs[i][0].imag)):
        value, vector = pairs[position]
        if value.imag < 0 or len(modes) >= count:
            continue
        if grid and pencil:
            weights = grid.of_pencil(pencil, value, vector)
        elif grid:
            weights = grid.of_vectors(value, left[:, position], vector)
        else:
            weights = pencil.participation(value, vector) if pencil else np.abs(left[:, position] * vector)
            # A defective eigenvalue can have left and right vectors with no state in common.
            weights = weights if weights.any() else np.abs(vector)
        weights = weights / weights.sum()
        modes.append(Eigenmode(complex(value), vector, grid.by_site(weights) if grid else weights, weights))
        if value.imag:
            modes.append(modes[-1]._replace(value=value.conjugate(), vector=vector.conj()))
    return modes
