"""The state from which an analysis sets out."""

import numpy as np

from psigrid.models.grid import GridModel
from psigrid.models.network import LineNames
from psigrid.models.regime import FAILED, Regime
from psigrid.solvers import levels
from psigrid.solvers.descent import Verdict
from psigrid.solvers.engine import Engine
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.declaration import State, require_inside, state_vector
from psigrid.symbolic.errors import InputError, SolverError, listing
from psigrid.symbolic.system import EnergySystem


def removal_of(system: EnergySystem, remove: LineNames) -> levels.Removal:
    if isinstance(system, GridModel):
        return tuple(sorted(system.network._find_lines(remove)))
    if remove:
        raise InputError(f"Only a grid has lines to remove, and {system!r} is none.")
    return ()


def start_of(assembly: Assembly, start: State | None) -> Floats:
    first = state_vector([state.name for state in assembly.states], assembly.start, start)
    require_inside(assembly, first)
    return np.array(first)


def root_from(assembly: Assembly, start: State | None) -> Floats:
    """The equilibrium, stable or not, that Newton's method reaches."""
    from psigrid.solvers.curvature import is_mirage
    from psigrid.solvers.surface import Surface

    surface = Surface(assembly)
    root = surface.roots.solve(start_of(assembly, start))
    if root is None or is_mirage(surface, root, exact=True):
        raise SolverError("Newton's method did not converge from this start; give another, or use `census`.")
    return root


def regime_of(model: GridModel, removal: levels.Removal) -> Regime:
    regime = Regime.intact(model.network)
    regime.mode[list(removal)] = FAILED
    return regime


def level_or_reason(engine: Engine, removal: levels.Removal) -> Floats | str:
    """The stable state in absolute angles, or why there is none."""
    system = engine.system
    levels.require_connected(system, removal)
    (verdict,), (state,), _ = levels.find_level(engine, removal)
    if verdict == Verdict.UNCONVERGED:
        raise SolverError("The search for the stable state did not converge; try `simulate`.")
    if verdict == Verdict.SLIPS:
        weakest = levels.slipping_line(system, removal, state)
        return f"the load cannot be served: {weakest} cannot carry its share"
    if verdict == Verdict.OVERLOADED:
        return f"line {listing(levels.overloaded_lines(system, removal, state))} would be overloaded"
    return state
