"""The state from which an analysis sets out."""

import logging

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.magnitudes import collapsed_bus
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.grid.regime import Regime
from psigrid.models.network.indexed import LineNames
from psigrid.solvers.engines.protocol import Engine, Minima
from psigrid.solvers.equilibria import levels
from psigrid.solvers.equilibria.confirmation import confirmed
from psigrid.solvers.numerics.descent import Finding
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.declaration import State, require_inside, state_vector
from psigrid.symbolic.errors import InputError, SolverError, listing
from psigrid.symbolic.system import EnergySystem

_log = logging.getLogger("psigrid")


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


def equilibrium_near(assembly: Assembly, start: State | None) -> Floats | None:
    """The start if it is at rest, or else the critical point of Ψ that Newton's method reaches."""
    from psigrid.solvers.equilibria.singular_structure import is_singular_at, rests_at
    from psigrid.solvers.numerics.confirmation import root_near
    from psigrid.solvers.numerics.energy_surface import Surface

    surface, first = Surface(assembly), start_of(assembly, start)
    with np.errstate(all="ignore"):
        if not surface.roots.is_root(first, assembly.values) and rests_at(surface.evaluator, first):
            _log.warning("J is singular at the start, which is an equilibrium though no critical point of Ψ.")
            return first
        if (root := root_near(surface, first)) is None:
            return None
        if is_singular_at(assembly, root.state):
            _log.warning(
                "J is singular, so the critical points of Ψ need not be all the equilibria. This is one of "
                "them; for another equilibrium, give it as the start."
            )
    if root.refinement and root.refinement.negatives is not None:
        error = surface.dense(surface.slopes(root.state)[1]) - root.refinement.hessian
        if not np.abs(error).max() <= 1e-6 * np.abs(root.refinement.hessian).max():
            _log.warning(
                "Rounding spoils H at this root, and so its eigenvalues; write Ψ with less cancellation."
            )
    return root.state


def root_from(assembly: Assembly, start: State | None) -> Floats:
    if (root := equilibrium_near(assembly, start)) is None:
        raise SolverError("Newton's method did not converge from this start; give another, or use `census`.")
    return root


def regime_of(model: Grid, removal: levels.Removal) -> Regime:
    regime = Regime.intact(model.network)
    regime.mode[list(removal)] = model.protection.out_mode
    return regime


def level_or_reason(engine: Engine, removal: levels.Removal) -> Floats | str:
    """The stable state in absolute angles, or why there is none."""
    levels.require_connected(engine.system, removal)
    return state_or_reason(
        engine.system, removal, confirmed(engine, [removal], levels.find_level(engine, removal))
    )


def state_or_reason(system: AbsoluteSystem, removal: levels.Removal, end: Minima) -> Floats | str:
    (verdict,), (state,), _ = end
    if verdict == Finding.UNCONVERGED:
        raise SolverError("The search for the stable state did not converge; try `simulate`.")
    if verdict == Finding.SLIPS:
        if bus := collapsed_bus(system, state):
            return f"the load cannot be served: the voltage collapses at bus {bus}"
        weakest = levels.slipping_line(system, removal, state)
        return f"the load cannot be served: {weakest} cannot carry its share"
    if verdict == Finding.OVERLOADED:
        return f"line {listing(levels.overloaded_lines(system, removal, state))} would be overloaded"
    return state
