"""A quick numerical search for a state at which J adds energy. Finding none proves nothing."""

from collections.abc import Iterator

import numpy as np

from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import InputError, listing
from psigrid.symbolic.rewriting import array_function

_SAMPLES = 48
_ROUNDING = 1e-10
_MOST_WORK = 2000**3


def sample_states(assembly: Assembly) -> Floats:
    """The start, then states spread inside the bounds."""
    lower, upper = assembly.lower, assembly.upper
    share = np.random.default_rng(0).uniform(0.01, 0.99, (_SAMPLES, len(lower)))
    spread = assembly.start + np.log(share / (1 - share))
    with np.errstate(invalid="ignore"):
        spread = np.where(np.isfinite(upper - lower), lower + share * (upper - lower), spread)
    return np.vstack([assembly.start, np.where((lower < spread) & (spread < upper), spread, assembly.start)])


def _entries(assembly: Assembly, states: Floats) -> Iterator[Floats]:
    """For each kind of entry, its value at each state and place. NaN stands for all that has no number."""
    for entries in assembly.entries:
        terms = entries.values
        arguments = [*(states[:, own] for own in terms.states.T), *assembly.values[terms.parameters.T]]
        try:
            values = array_function([*terms.kind.states, *terms.kind.parameters], terms.kind.expression)(
                *arguments
            )
        except (NameError, TypeError, ValueError, NotImplementedError, OverflowError):
            values = np.nan
        known = np.isreal(values) & np.isfinite(assembly.values[terms.parameters]).all(axis=1)
        yield np.where(known, np.real(values), np.nan).astype(float) + np.zeros((len(states), len(terms)))


def _gaining(size: int, rows: Ints, columns: Ints, values: Floats, budget: float) -> list[int]:
    """The states that make up a direction v with vᵀ J v > 0, if one shows."""
    scale = np.zeros(size)
    for index in (rows, columns):
        np.fmax.at(scale, index, np.abs(values))
    on_diagonal = (rows == columns) & (values > _ROUNDING * scale[rows])
    if on_diagonal.any():
        return rows[on_diagonal][:1].tolist()
    coupled = np.union1d(rows[rows != columns], columns[rows != columns])
    if not 0 < len(coupled) ** 3 <= budget:
        return []
    among = np.isin(rows, coupled) & np.isin(columns, coupled)
    matrix = np.zeros((len(coupled),) * 2)
    matrix[np.searchsorted(coupled, rows[among]), np.searchsorted(coupled, columns[among])] = values[among]
    gain = gaining_direction(matrix[None])
    return [] if gain is None else coupled[gain[1]].tolist()


def gaining_direction(matrices: Floats) -> tuple[int, list[int]] | None:
    """The first of these J with a vᵀ J v > 0, and the states that make up v. NaN is passed over."""
    scale = np.fmax(*(np.fmax.reduce(np.abs(matrices), axis, initial=0) for axis in (1, 2)))
    # Scaling rows and columns alike keeps the signs of the eigenvalues, and gives rounding one size.
    root = np.sqrt(np.where(scale > 0, scale, 1))
    symmetric = (matrices + matrices.transpose(0, 2, 1)) / (root[:, :, None] * root[:, None, :])
    known = np.isfinite(symmetric).all(axis=2)
    gains, directions = np.linalg.eigh(np.where(known[:, :, None] & known[:, None, :], symmetric, 0))
    if not (gaining := np.flatnonzero(gains[:, -1] > _ROUNDING)).size:
        return None
    weight = np.abs(directions[gaining[0], :, -1])
    return int(gaining[0]), np.flatnonzero(weight > 0.1 * weight.max()).tolist()


def require_no_gain(assembly: Assembly) -> None:
    if not assembly.entries:
        return
    states = assembly.start[None] if assembly.has_constant_structure else sample_states(assembly)
    rows = np.concatenate([entries.rows for entries in assembly.entries])
    columns = np.concatenate([entries.columns for entries in assembly.entries])
    with np.errstate(all="ignore"):
        for state, values in zip(states, np.hstack(list(_entries(assembly, states))), strict=True):
            if gaining := _gaining(len(state), rows, columns, values, _MOST_WORK / len(states)):
                used = sorted({k for entries in assembly.entries for k in entries.values.states.flat})
                at = listing(f"{assembly.states[k].name} = {state[k]:.4g}" for k in used)
                along = listing(assembly.states[k].name for k in gaining)
                where, remedy = (
                    (f" at {at}", "; or give `bounds` that leave such states out") if at else ("", "")
                )
                raise InputError(
                    f"J can add energy: J + Jᵀ is positive along {along}{where}. Check the signs of J: "
                    f"damping is negative, and coupling is skew-symmetric{remedy}."
                )
