"""`sensitivities`: how a result changes with every parameter."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np

from psigrid._api.barriers import barriers
from psigrid._api.continuation import operating_state
from psigrid._api.functions import equations_after
from psigrid._api.loadability import loadability
from psigrid._api.modes import modes
from psigrid._case.model import Case, CaseOptions, system_of
from psigrid._options import takes_a_case
from psigrid._results.sensitivities import Sensitivities, Sensitivity
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.grid.opening import Opened
from psigrid.models.network.indexed import LineNames
from psigrid.solvers.equilibria.starting_state import removal_of
from psigrid.solvers.numerics.linear import symmetric_factors
from psigrid.solvers.stability.sensitivity import Partials, of_eigenvalue, of_load_factor, of_state, solved
from psigrid.symbolic.arrays import Floats, Named
from psigrid.symbolic.declaration import State
from psigrid.symbolic.errors import InputError, SolverError, listing, positive, unknown
from psigrid.symbolic.system import EnergySystem

_QUANTITIES = ("energy", "loadability", "barrier", "damping")
_SWINGS = 0.1, 3.0  # Hz
_log = logging.getLogger("psigrid")


class _Found(NamedTuple):
    value: float
    derivative: Floats
    line: str | None = None


def _of_loadability(
    system: EnergySystem, remove: LineNames, start: State | None, partials: Partials
) -> _Found:
    limit, powers = loadability(system, remove, start=start), None
    values = partials.assembly.values.copy()
    pair = slice((past := limit.stable.index(False)) - 1, past + 1)
    states, factors = limit.branch.array[pair], np.array(limit.factors[pair])
    if isinstance(system, GridModel):
        powers = Opened(grid_of(system), removal_of(system, remove)).grid.layout.power
        values[powers] *= factors[1]
    if "oscillation" in limit.reason:
        raise InputError(f"At the limit {limit.reason}; compare copies from `with_values` instead.")
    beyond = symmetric_factors(partials.matrices(states[1], values)[0])
    if partials.assembly.is_conservative and (beyond is None or beyond.negatives > 1):
        raise InputError(
            "Several parts give way at once, so the factor has no derivative; make them differ a little."
        )
    return _Found(limit.factor, of_load_factor(partials, states, factors, powers), limit.limiting_line)


def _of_barrier(
    system: EnergySystem,
    remove: LineNames,
    start: State | None,
    line: LineNames,
    partials: Partials,
    x: Floats,
) -> _Found:
    found = barriers(system, remove, lines=line, start=start)
    if found.errors:
        raise SolverError(f"A barrier was left open, so the lowest is not known: {found.errors[0].reason}")
    if not found.barriers:
        reason = f" ({found.unguarded[0].reason})" if found.unguarded else ""
        raise InputError(f"No saddle was found{reason}, so there is no barrier; see `barriers`.")
    lowest, *others = found.barriers
    if lowest.doubt:
        _log.warning("The barrier is not confirmed: %s.", lowest.doubt)
    if others and others[0].height <= (1 + 1e-9) * lowest.height:
        _log.warning("Two barriers are lowest; these are the derivatives of the first.")
    return _Found(lowest.height, partials.energy(lowest.state.array)[1] - partials.energy(x)[1], lowest.line)


def _of_damping(
    system: EnergySystem, remove: LineNames, start: State | None, mode: float | None, partials: Partials
) -> tuple[_Found, float]:
    near = None if mode is None else positive(mode, "The mode's frequency")
    x, band = operating_state(system, remove, start), _SWINGS if near is None else (near / 2, 2 * near)
    if not (swings := modes(system, remove, band=band, start=start).oscillations):
        raise InputError(f"No oscillation lies between {band[0]:g} and {band[1]:g} Hz; see `modes`.")
    chosen = swings[0] if near is None else min(swings, key=lambda own: abs(own.frequency - near))
    value = complex(chosen.real, chosen.imag)
    if sum(abs(complex(own.real, own.imag) - value) < 1e-6 * abs(value) for own in swings) > 1:
        raise InputError(
            "Several modes coincide, so their damping has no derivative; make them differ a little."
        )
    change = of_eigenvalue(partials.assembly, x, value)
    slopes = value.imag * (value.real * change.imag - value.imag * change.real) / abs(value) ** 3
    return _Found(chosen.damping_ratio, slopes), chosen.frequency


def _chosen(names: Sequence[str], only: str | Sequence[str]) -> list[int]:
    if not isinstance(only, Iterable):
        raise InputError(f"`only` is {only!r}; give parameters or their letters, such as 'W'.")
    words = [word.strip() for word in (only.split(",") if isinstance(only, str) else map(str, only))]
    chosen = set() if any(words) else set(range(len(names)))
    for word in filter(None, words):
        if not (own := {i for i, name in enumerate(names) if name == word or name.startswith(f"{word}_")}):
            raise InputError(unknown("parameter", word, dict.fromkeys(name.split("_")[0] for name in names)))
        chosen |= own
    return sorted(chosen)


@takes_a_case
def sensitivities(
    case: Case,
    of: Any = "energy",
    remove: LineNames = (),
    *,
    line: LineNames = (),
    mode: float | None = None,
    only: str | Sequence[str] = (),
    start: State | None = None,
    **options: Unpack[CaseOptions],
) -> Sensitivities:
    """Exact derivatives by every parameter, with the others held, once the lines `remove` have failed.

    `of` is "energy", "loadability" (its factor), "barrier" (that of `line`, or else the lowest), or one state
    of the equilibrium, such as "delta_14". `only` narrows the ranking to parameters or their letters, as
    "W,B". `start` is as in `equilibrium`. `of` may also be "damping": the damping ratio of the oscillation
    nearest to `mode` Hz, or else of the least damped one between 0.1 and 3 Hz.

        psigrid.sensitivities("ieee14", "loadability", only="W").ranked[0]
    """
    system = system_of(case, **options)
    assembly = equations_after(system, remove)
    states, names = ([v.name for v in group] for group in (assembly.states, assembly.parameters))
    quantity = of if isinstance(of, str) and of in _QUANTITIES else None
    if quantity is None and str(of) not in states:
        raise InputError(unknown("quantity or state", of, [*_QUANTITIES, *states]))
    if line and quantity != "barrier":
        raise InputError("Only a barrier belongs to a line; leave `line` out.")
    if quantity in ("energy", "barrier"):
        assembly.require_conservative(f"The {quantity} of a state")
    if mode is not None and quantity != "damping":
        raise InputError("Only the damping belongs to a mode; add --of damping, or leave `mode` out.")
    if not names:
        raise InputError("The system has no parameters; write its numbers as symbols.")
    chosen, partials, matrices = _chosen(names, only), Partials(assembly), []
    frequency = None
    if quantity == "damping":
        found, frequency = _of_damping(system, remove, start, mode, partials)
    elif quantity == "loadability":
        found = _of_loadability(system, remove, start, partials)
    else:
        matrices = partials.matrices(x := operating_state(system, remove, start))
        solved(matrices[0], x)  # Where H is singular, the equilibrium may not outlast a change.
        if quantity == "barrier":
            found = _of_barrier(system, remove, start, line, partials, x)
        elif quantity == "energy":
            found = _Found(*partials.energy(x))
        else:
            found = _Found(
                float(x[state := states.index(str(of))]), of_state(matrices[0], matrices[1], state)
            )
    if not (finite := np.isfinite(found.derivative)).all():
        bad = listing(np.array(names)[~finite])
        raise SolverError(f"The derivative by {bad} is not finite here; write that parameter as a number.")
    values, slopes = assembly.values.tolist(), (found.derivative + 0.0).tolist()
    rows = (Sensitivity(names[i], values[i], slopes[i], values[i] * slopes[i] / 100 + 0.0) for i in chosen)
    ranked = sorted(rows, key=lambda row: (-abs(row.per_percent), -abs(row.derivative)))
    return Sensitivities(
        str(of), found.value, found.line, tuple(ranked), Named(names, slopes), matrices, frequency
    )
