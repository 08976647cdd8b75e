"""`modes`: the eigenvalues of J·H, and what takes part in each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

import numpy as np

from psigrid._api.cases import Case, CaseOptions, FilePath, system_of
from psigrid._api.output import output_folder, save_figure
from psigrid.codegen.runtime import Evaluator
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.grid.opening import Opened
from psigrid.models.network.indexed import LineNames
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.levels import Removal, intact_state
from psigrid.solvers.equilibria.singular_structure import linearised
from psigrid.solvers.equilibria.starting_state import level_or_reason, removal_of, root_from
from psigrid.solvers.stability.eigenmodes import (
    LARGEST_QUICK_DENSE,
    Eigenmode,
    decays,
    eigenmodes,
    level_decays,
)
from psigrid.symbolic.arrays import Floats, Named
from psigrid.symbolic.declaration import State
from psigrid.symbolic.errors import InputError, SolverError, whole
from psigrid.symbolic.system import EnergySystem, assembly_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEW = 10
_MOST_PARTICIPANTS = 10
_LEAST_SHARE = 0.01


@dataclass(frozen=True)
class Mode:
    """An eigenvalue, in 1/s, with its `frequency` in Hz. A zero eigenvalue has a `damping_ratio` of 0.

    `participation` has the share of every generator, bus and line, or else of every state, and adds up to 1.
    `participants` are the largest shares, in falling order.
    """

    real: float
    imag: float
    frequency: float
    damping_ratio: float
    participants: Named
    participation: Named = field(repr=False)


@dataclass(frozen=True)
class Modes:
    """`modes` run from the right. If no equilibrium `exists`, there are none and `reason` says why."""

    modes: tuple[Mode, ...]
    exists: bool
    stable: bool
    states: int
    removed: tuple[str, ...] = ()
    reason: str = ""
    _name: str = field(default="", repr=False)

    def plot(self) -> "Figure":
        from psigrid._plots.modes import modes_figure

        values = np.array([complex(mode.real, mode.imag) for mode in self.modes])
        shares = [mode.participation for mode in self.modes]
        return modes_figure(self._name, self.removed, values, shares, is_whole=len(values) == self.states)


def modes(
    case: Case,
    remove: LineNames = (),
    *,
    count: int | None = None,
    start: State | None = None,
    out: FilePath | None = None,
    **options: Unpack[CaseOptions],
) -> Modes:
    """The modes of a grid's stable state with the lines `remove` failed.

    With `start`, and for other energy systems, those of the equilibrium that Newton's method reaches, stable
    or not. `count` keeps the rightmost ones: by default all, or 10 above 1000 states. With `out`, draw
    modes.png in that folder.
    """
    count = None if count is None else whole(count, "The number of modes")
    system, folder = system_of(case, **options), output_folder(out)
    removal = removal_of(system, remove)
    removed = grid_of(system).network.name_lines(removal) if isinstance(system, GridModel) else ()
    system, state = _equilibrium(system, removal, start)
    size = len(assembly_of(system).states)
    if isinstance(state, str):
        result = Modes((), False, False, size, removed, state, system.name)
    else:
        jacobian = linearised(Evaluator(assembly_of(system)), state)
        if not np.isfinite(jacobian.data).all():
            raise SolverError("J is not finite at the root that was found; give `bounds`, or another start.")
        found = eigenmodes(
            system, jacobian, min(size, count or (size if size <= LARGEST_QUICK_DENSE else _FEW))
        )
        names = _participant_names(system)
        described = tuple(_described(mode, names) for mode in found)
        stable = (
            level_decays(system, described[0].real, jacobian)
            if isinstance(system, GridModel) and start is None
            else decays(described[0].real, jacobian)
        )
        result = Modes(described, True, stable, size, removed, "", system.name)
    if folder:
        save_figure(result.plot(), folder / "modes.png")
    return result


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


def _described(mode: Eigenmode, names: Sequence[str]) -> Mode:
    value, shares = mode.value, mode.participation
    largest = np.argsort(-shares, kind="stable")[:_MOST_PARTICIPANTS]
    largest = largest[shares[largest] >= _LEAST_SHARE * shares.max()]
    return Mode(
        real=value.real,
        imag=value.imag,
        frequency=abs(value.imag) / math.tau,
        damping_ratio=-value.real / abs(value) if value else 0.0,
        participants=Named([names[i] for i in largest], shares[largest]),
        participation=Named(names, shares),
    )
