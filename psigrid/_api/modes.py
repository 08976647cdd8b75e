"""`modes`: the eigenvalues of J·H, and what takes part in each."""

import math
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from psigrid._case.model import Case, CaseOptions, system_of
from psigrid._files import FilePath, output_folder, save_figure
from psigrid._options import takes_a_case
from psigrid._results.modes import Mode, Modes
from psigrid.codegen.runtime import Evaluator
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.grid.opening import Opened
from psigrid.models.network.indexed import LineNames
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.levels import Removal, intact_state
from psigrid.solvers.equilibria.starting_state import level_or_reason, removal_of, root_from
from psigrid.solvers.numerics.linear import decays
from psigrid.solvers.stability.eigenmodes import (
    LARGEST_QUICK_DENSE,
    Eigenmode,
    band_modes,
    eigenmodes,
    level_decays,
)
from psigrid.symbolic.arrays import Floats, Named
from psigrid.symbolic.declaration import State
from psigrid.symbolic.errors import InputError, SolverError, finite, whole
from psigrid.symbolic.system import EnergySystem, assembly_of

_FEW = 10
_MOST_PARTICIPANTS = 10
_LEAST_SHARE = 0.01
_LEAST_SWING = 0.1


@takes_a_case
def modes(
    case: Case,
    remove: LineNames = (),
    *,
    count: int | None = None,
    band: tuple[float, float] | None = None,
    start: State | None = None,
    out: FilePath | None = None,
    **options: Unpack[CaseOptions],
) -> Modes:
    """The modes of a grid's stable state with the lines `remove` failed.

    With `start`, and for other energy systems, those of the equilibrium that Newton's method reaches, stable
    or not. `count` keeps the rightmost ones: by default all, or 10 above 1000 states. `band` keeps the
    oscillations between two frequencies, in Hz, or with `count` the least damped of those.
    With `out`, draw modes.png in that folder.

        psigrid.modes("ieee39", band=(0.1, 2), preset="real").oscillations[0].swinging
    """
    count = None if count is None else whole(count, "The number of modes")
    band = None if band is None else _checked(band)
    system, folder = system_of(case, **options), output_folder(out)
    removal = removal_of(system, remove)
    removed = grid_of(system).network.name_lines(removal) if isinstance(system, GridModel) else ()
    system, state = _equilibrium(system, removal, start)
    size = int((~assembly_of(system).is_algebraic).sum())
    if isinstance(state, str):
        result = Modes((), False, False, size, removed, state, system.name, band)
    else:
        jacobian = Evaluator(assembly_of(system)).matrix("exact_jacobian", state)
        if not np.isfinite(jacobian.data).all():
            raise SolverError("J is not finite at the root that was found; give `bounds`, or another start.")
        is_level = isinstance(system, GridModel) and start is None
        if band:
            low, high = (math.tau * end for end in band)
            found, most_damping, leading = band_modes(
                system, jacobian, low, high, is_level=is_level, count=count
            )
        else:
            count = min(size, count or (size if size <= LARGEST_QUICK_DENSE else _FEW))
            found, most_damping = eigenmodes(system, jacobian, count), 1.0
            leading = found[0].value.real
        names, movers = _participant_names(system), _movers(system)
        whole_system = (
            grid_of(system).placement.assembly if isinstance(system, GridModel) else assembly_of(system)
        )
        states = [state.name for state in whole_system.states]
        described = tuple(_described(mode, names, states, *movers) for mode in found)
        stable = (
            (False if any(mode.real > 0 for mode in described) else None)
            if leading is None
            else level_decays(system, leading, jacobian)
            if isinstance(system, GridModel) and is_level
            else decays(leading, jacobian)
        )
        result = Modes(described, True, stable, size, removed, "", system.name, band, most_damping)
    if folder:
        save_figure(result.plot(), folder / "modes.png")
    return result


def _checked(band: Any) -> tuple[float, float]:
    if isinstance(band, str) or np.shape(np.array(band, object)) != (2,):
        raise InputError(f"The band is {band!r}; give two frequencies in Hz, such as (0.1, 2).")
    low, high = (finite(end, "An end of the band") for end in band)
    if not 0 <= low < high:
        raise InputError(
            f"The band runs from {low:g} to {high:g} Hz; give a rising pair from 0, such as 0.1:2."
        )
    return low, high


def _equilibrium(
    system: EnergySystem, removal: Removal, start: State | None
) -> tuple[EnergySystem, Floats | str]:
    """The equations that hold once the lines are out, and their equilibrium or why there is none."""
    if isinstance(system, GridModel) and start is None:
        engine = make_engine(grid_of(system))
        state = level_or_reason(engine, removal) if removal else intact_state(engine)
        opened = Opened(grid_of(system), removal)
        return GridModel(opened.grid), state if isinstance(state, str) else AbsoluteSystem(
            opened.grid
        ).to_paper(opened.state(state))
    if removal:
        raise InputError("A start already says which lines have failed; give it or `remove`, not both.")
    return system, root_from(assembly_of(system), start)


def _participant_names(system: EnergySystem) -> tuple[str, ...]:
    if not isinstance(system, GridModel):
        return tuple(state.name for state in assembly_of(system).states)
    network = grid_of(system).network
    return (
        *(f"generator {generator.number}" for generator in network.generators),
        *(f"bus {bus.name}" for bus in network.buses),
        *(f"line {line.name}" for line in network.lines),
    )


def _movers(system: EnergySystem) -> tuple[Sequence[str], Any]:
    """The names and the positions of the states that make up a mode's shape."""
    if isinstance(system, GridModel):
        return grid_of(system).network.generator_names, grid_of(system).layout.frequency
    return _participant_names(system), slice(None)


def _largest(names: Sequence[str], shares: Floats) -> Named:
    largest = np.argsort(-shares, kind="stable")[:_MOST_PARTICIPANTS]
    largest = largest[shares[largest] >= _LEAST_SHARE * shares.max()]
    return Named([names[i] for i in largest], shares[largest])


def _described(
    mode: Eigenmode, names: Sequence[str], states: Sequence[str], movers: Sequence[str], positions: Any
) -> Mode:
    motion = mode.vector[positions]
    motion = motion / (motion[np.argmax(np.abs(motion))] or 1)
    order = np.argsort(-np.abs(motion), kind="stable")
    notable = order[np.abs(motion[order]) >= _LEAST_SWING].tolist() if mode.value.imag else []
    value, shares = mode.value, mode.participation
    return Mode(
        real=value.real,
        imag=value.imag,
        frequency=abs(value.imag) / math.tau,
        damping_ratio=-value.real / abs(value) if value else 0.0,
        participants=_largest(names, shares),
        participation=Named(names, shares),
        amplitude=Named(movers, np.abs(motion)),
        phase=Named(movers, np.angle(motion, deg=True)),
        swinging=tuple(movers[i] for i in notable if motion[i].real >= 0),
        against=tuple(movers[i] for i in notable if motion[i].real < 0),
        states=_largest(states, mode.by_state),
    )
