"""`loadability`: how far load and generation can grow before the stable state is lost."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from psigrid._case.model import Case, CaseOptions, system_of
from psigrid._files import FilePath, output_folder, save_figure
from psigrid._options import takes_a_case
from psigrid._results.loadability import Jump, Loadability
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.magnitudes import collapsed_bus, voltages_of
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.grid.opening import Opened
from psigrid.models.network.indexed import LineNames
from psigrid.models.network.presets import HORIZON
from psigrid.solvers.cascades.islands import island_rule
from psigrid.solvers.engines.protocol import Engine
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.levels import Removal, find_level, require_connected
from psigrid.solvers.equilibria.residual_flows import warn_of_residual_flows
from psigrid.solvers.equilibria.starting_state import level_or_reason, regime_of, removal_of, start_of
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.stability.loadability import LoadBranch, linear_drive, load_branch, loaded_by, ramp
from psigrid.symbolic.arrays import Floats, Named
from psigrid.symbolic.declaration import State
from psigrid.symbolic.errors import InputError, positive
from psigrid.symbolic.system import EnergySystem, assembly_of

_GROWS = "an oscillation of {:.3g} Hz begins to grow"
_ENDINGS = {
    "trips": "{} trips",
    "slips": "{} slips poles",
    "collapses": "the voltage collapses at {}",
    "open": "{} moves most; the run did not end, so the limit may be higher: raise --horizon",
}


@takes_a_case
def loadability(
    case: Case,
    remove: LineNames = (),
    *,
    start: State | None = None,
    out: FilePath | None = None,
    engine: str = "auto",
    islands: str | None = None,
    horizon: float = HORIZON,
    tolerance: float | None = None,
    **options: Unpack[CaseOptions],
) -> Loadability:
    """Scale all loads and outputs together, with capacities fixed and the lines `remove` failed.

    A factor below 1 means that the present load is too much. For another energy system, the terms of Ψ that
    are linear in the states are scaled, from the minimum near `start`. With `out`, draw branch.png there.
    """
    horizon = positive(horizon, "The horizon")
    if tolerance is not None and not 1e-13 <= (tolerance := positive(tolerance, "The tolerance")) <= 1e-3:
        raise InputError(f"The tolerance is {tolerance:g}; give one between 1e-13 and 1e-3.")
    system, folder = system_of(case, **options), output_folder(out)
    removal = removal_of(system, remove)
    if not isinstance(system, GridModel):
        first, surface = start_of(assembly_of(system), start), Surface(assembly_of(system))
        result = _result(
            system, surface, load_branch(loaded_by(surface, linear_drive(surface.assembly)), first, first)
        )
    elif start is not None:
        raise InputError("A grid's branch does not depend on a start; choose it with `remove`.")
    else:
        island_rule((grid := grid_of(system)).network, islands)
        require_connected(AbsoluteSystem(grid), removal)
        opened = Opened(grid, removal)
        result = _of_grid(make_engine(opened.grid, engine), opened.failed, horizon, tolerance)
        result = replace(result, removed=grid.network.name_lines(removal))
    if folder:
        save_figure(result.plot(), folder / "branch.png")
    return result


def _result(system: EnergySystem, surface: Surface, branch: LoadBranch) -> Loadability:
    names = tuple(state.name for state in assembly_of(system).states)
    states = np.array([point.state for point in branch.points])
    softest = int(np.argmax(np.abs(branch.soft) / surface.units(branch.limit.state)))
    return Loadability(
        factor=1 + branch.limit.t,
        limiting_line=None,
        confirmed=False,
        reason=_GROWS.format(branch.hopf / (2 * np.pi)) if branch.hopf else f"{names[softest]} moves most",
        removed=(),
        state=Named(names, branch.limit.state),
        factors=tuple(1 + point.t for point in branch.points),
        stable=tuple(point.negatives == 0 for point in branch.points),
        branch=Named(names, states),
        _name=system.name,
        _drawn=Named([names[softest]], states[:, [softest]]),
    )


def _of_grid(engine: Engine, removal: Removal, horizon: float, tolerance: float | None) -> Loadability:
    system, model, network = engine.system, engine.system.model, engine.system.network
    level, regime = level_or_reason(engine, removal), regime_of(model, removal)
    operating, surface = None if isinstance(level, str) else level, Surface(model.assembly)
    tolerance = tolerance or engine.default_tolerance
    branch, (edge, ending, beyond) = ramp(engine, regime, surface, operating, horizon, tolerance)
    if removal and (intact := find_level(engine, ())).verdict[0] != Finding.SLIPS:
        limit = system.from_paper(branch.limit.state), 1 + branch.limit.t
        state, factor = limit if operating is None else (operating, 1.0)
        warn_of_residual_flows(system, intact.state[0], [(state, regime)], factor)

    result, line = _result(GridModel(model), surface, branch), edge - len(network.generators)
    if branch.hopf or not system.has_switches:
        if sizes := voltages_of(system, system.from_paper(result.branch.array)):
            at = int(np.argmin(sizes.array[result.stable.index(False)] / sizes.array[0]))
            result = replace(
                result, _drawn=Named([f"Voltage at bus {sizes.names[at]} (p.u.)"], sizes.array[:, [at]])
            )
        return replace(result, removed=network.name_lines(removal))
    states = system.from_paper(result.branch.array)
    name = f"line {network.line_names[line]}" if line >= 0 else f"generator {network.generators[edge].number}"
    drawn: dict[str, Floats] = {f"Status η of {name}": states[:, system.status][:, line]} if line >= 0 else {}
    drawn[f"Angle across {name} (degrees)"] = np.degrees(np.abs(system.edge_angles(states)[:, edge]))
    bus = collapsed_bus(system, beyond) if ending == "open" else None
    if bus is not None:
        line, ending, name, drawn = -1, "collapses", f"bus {bus}", {}
    if voltages := voltages_of(system, states):
        lowest = bus or voltages.names[np.argmin(voltages.array[result.stable.index(False) - 1])]
        drawn[f"Voltage at bus {lowest} (p.u.)"] = voltages.array[:, voltages.names.index(lowest)]
    leaps = np.abs(np.diff(np.log(states[:, system.status]), axis=0))
    return replace(
        result,
        limiting_line=network.line_names[line] if line >= 0 else None,
        limiting_bus=bus,
        confirmed=ending in ("trips", "collapses"),
        reason=_ENDINGS[ending].format(name),
        removed=network.name_lines(removal),
        jumps=tuple(Jump(result.factors[at], network.line_names[leaps[at].argmax()]) for at in branch.jumps),
        _drawn=Named(list(drawn), np.column_stack(list(drawn.values()))),
    )
