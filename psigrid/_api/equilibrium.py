"""`equilibrium`: one steady state and its stability."""

from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np

from psigrid._api.cases import Case, CaseOptions, system_of
from psigrid._api.records import against_ratings
from psigrid.codegen.runtime import Evaluator
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.grid.opening import Opened
from psigrid.models.network.indexed import LineNames
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria import levels
from psigrid.solvers.equilibria.residual_flows import warn_of_residual_flows
from psigrid.solvers.equilibria.singular_structure import linearised
from psigrid.solvers.equilibria.starting_state import level_or_reason, regime_of, removal_of, root_from
from psigrid.solvers.stability.eigenmodes import LARGEST_QUICK_DENSE, decays, leading_real_part
from psigrid.symbolic.arrays import Floats, Named
from psigrid.symbolic.declaration import State
from psigrid.symbolic.errors import InputError, SolverError
from psigrid.symbolic.system import EnergySystem, assembly_of


@dataclass(frozen=True)
class Equilibrium:
    """A steady state. If none `exists`, `reason` says why and the figures are None.

    `residual` is the largest entry of |J∇Ψ|. The fields after `state` are for grids: ω by generator, δ by
    node, and by line η, λ, the flow from its lower bus to its higher, and that flow against any rating. A
    line behind open breakers has no η or λ.
    """

    exists: bool
    stable: bool
    energy: float | None = None
    residual: float | None = None
    leading_real_part: float | None = None
    removed: tuple[str, ...] = ()
    reason: str = ""
    state: Named | None = field(default=None, repr=False)
    frequency: Named | None = field(default=None, repr=False)
    angle: Named | None = field(default=None, repr=False)
    status: Named | None = field(default=None, repr=False)
    loading: Named | None = field(default=None, repr=False)
    flows_mw: Named | None = field(default=None, repr=False)
    percent_of_rating: Named | None = field(default=None, repr=False)


def equilibrium(
    case: Case, remove: LineNames = (), *, start: State | None = None, **options: Unpack[CaseOptions]
) -> Equilibrium:
    """The stable state of a grid in which exactly the lines `remove` have failed.

    For another energy system, the equilibrium, stable or not, that Newton's method reaches from `start`.
    A search that does not converge raises SolverError.
    """
    system = system_of(case, **options)
    removal = removal_of(system, remove)
    if not isinstance(system, GridModel):
        return _judged(system, root_from(assembly_of(system), start))
    if start is not None:
        raise InputError("A grid's level does not depend on a start; use `census` for its other equilibria.")
    return _level(system, removal)


def _jacobian(evaluator: Evaluator, state: Floats) -> Any:
    if not evaluator.assembly.has_constant_structure:
        return linearised(evaluator, state)
    return evaluator.jacobian(state) if len(state) > LARGEST_QUICK_DENSE else evaluator.dense_jacobian(state)


def _judged(system: EnergySystem, state: Floats) -> Equilibrium:
    evaluator = Evaluator(assembly_of(system))
    energy = evaluator.energy(state)
    jacobian = _jacobian(evaluator, state)
    if not np.isfinite(energy + jacobian.sum()):
        raise SolverError("Ψ or J is not finite at the root that was found; give `bounds`, or another start.")
    leading = leading_real_part(system, jacobian)
    return Equilibrium(
        exists=True,
        stable=leading < 0 if isinstance(system, GridModel) else decays(leading, jacobian),
        energy=energy,
        residual=float(np.abs(evaluator.rhs(state)).max()),
        leading_real_part=leading,
        state=Named([variable.name for variable in assembly_of(system).states], state),
    )


def _level(model: GridModel, removal: levels.Removal) -> Equilibrium:
    engine, network = make_engine(grid_of(model), "idas"), grid_of(model).network
    system, removed = engine.system, network.name_lines(removal)
    intact = levels.intact_state(engine)
    if isinstance(state := level_or_reason(engine, removal) if removal else intact, str):
        return Equilibrium(False, False, removed=removed, reason=state)
    warn_of_residual_flows(system, intact, [(state, regime := regime_of(system.model, removal))])
    flows = network.base_mva * network.branch_flows(system.flows(state, regime))
    opened = Opened(system.model, removal)
    if opened.grid is not system.model:
        system, state = AbsoluteSystem(opened.grid), opened.state(state)
    return replace(
        _judged(GridModel(opened.grid), system.to_paper(state)),
        removed=removed,
        frequency=Named(network.generator_names, state[system.frequency]),
        angle=Named(network.node_names, system.from_origin(state)[system.angle]),
        status=Named(system.network.line_names, state[system.status]),
        loading=Named(system.network.line_names, system.loading(state)),
        flows_mw=Named(network.branch_names, flows),
        percent_of_rating=against_ratings(network, flows),
    )
