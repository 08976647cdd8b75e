"""The state from which an analysis sets out."""

import numpy as np

from psigrid.models.grid.grid import Grid
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.grid.regime import FAILED, Regime
from psigrid.models.network.indexed import LineNames
from psigrid.solvers.engines.protocol import Engine
from psigrid.solvers.equilibria import levels
from psigrid.solvers.numerics.descent import Finding
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.declaration import State, require_inside, state_vector
from psigrid.symbolic.errors import InputError, SolverError, listing
from psigrid.symbolic.system import EnergySystem


def removal_of(system: EnergySystem, remove: LineNames) -> levels.Removal:
    if isinstance(system, GridModel):
        return tuple(sorted(grid_of(system).network.find_lines(remove)))
    if remove:
        raise InputError(f"Only a grid has lines to remove, and {system!r} is none.")
    return ()


def start_of(assembly: Assembly, start: State | None) -> Floats:
    first = state_vector([state.name for state in assembly.states], assembly.start, start)
    require_inside(assembly, first)
    return np.array(first)


def root_from(assembly: Assembly, start: State | None) -> Floats:
    """The equilibrium, stable or not, that Newton's method reaches."""
    from psigrid.solvers.numerics.curvature import is_mirage
    from psigrid.solvers.numerics.energy_surface import Surface

    surface = Surface(assembly)
    root = surface.roots.solve(start_of(assembly, start))
    if root is None or is_mirage(surface, root, exact=True):
        raise SolverError("Newton's method did not converge from this start; give another, or use `census`.")
    return root


def regime_of(model: Grid, removal: levels.Removal) -> Regime:
    regime = Regime.intact(model.network)
    regime.mode[list(removal)] = FAILED
    return regime


def level_or_reason(engine: Engine, removal: levels.Removal) -> Floats | str:
    """The stable state in absolute angles, or why there is none."""
    system = engine.system
    levels.require_connected(system, removal)
    (verdict,), (state,), _ = levels.find_level(engine, removal)
    if verdict == Finding.UNCONVERGED:
        raise SolverError("The search for the stable state did not converge; try `simulate`.")
    if verdict == Finding.SLIPS:
        weakest = levels.slipping_line(system, removal, state)
        return f"the load cannot be served: {weakest} cannot carry its share"
    if verdict == Finding.OVERLOADED:
        return f"line {listing(levels.overloaded_lines(system, removal, state))} would be overloaded"
    return state
