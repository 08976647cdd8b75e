"""`equilibrium`: one steady state and its stability."""

from dataclasses import dataclass, field, replace
from typing import Unpack

import numpy as np

from psigrid._api.cases import Case, CaseOptions, system_of
from psigrid.codegen.runtime import Evaluator
from psigrid.models.grid import GridModel
from psigrid.models.network import LineNames
from psigrid.solvers import levels
from psigrid.solvers.descent import Verdict
from psigrid.solvers.engines import make_engine
from psigrid.solvers.rootfinding import RootFinder
from psigrid.solvers.stability import leading_real_part
from psigrid.symbolic.arrays import Floats, Named
from psigrid.symbolic.declaration import State, require_inside, state_vector
from psigrid.symbolic.errors import InputError, SolverError, listing
from psigrid.symbolic.system import EnergySystem


@dataclass(frozen=True)
class Equilibrium:
    """A steady state. If none `exists`, `reason` says why and the figures are None.

    `residual` is the largest entry of |J∇Ψ|. The last four fields are for grids: ω by generator, δ by
    node, and η and λ by line.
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


def equilibrium(
    case: Case, remove: LineNames = (), *, start: State | None = None, **options: Unpack[CaseOptions]
) -> Equilibrium:
    """The stable state of a grid in which exactly the lines `remove` have failed.

    For another energy system, the equilibrium, stable or not, that Newton's method reaches from `start`.
    A search that does not converge raises SolverError.
    """
    system = system_of(case, **options)
    if isinstance(system, GridModel):
        if start is not None:
            raise InputError(
                "A grid's level does not depend on a start; use `census` for its other equilibria."
            )
        return _level(system, tuple(sorted(system.network._find_lines(remove))))
    if remove:
        raise InputError(f"Only a grid has lines to remove, and {system!r} is none.")
    assembly = system._assembly
    first = state_vector([state.name for state in assembly.states], assembly.start, start)
    require_inside(assembly, first)
    if (root := RootFinder(assembly).solve(first)) is None:
        raise SolverError("Newton's method did not converge from this start; give another, or use `census`.")
    return _judged(system, root, at_minimum=False)


def _judged(system: EnergySystem, state: Floats, *, at_minimum: bool) -> Equilibrium:
    evaluator = Evaluator(system._assembly)
    energy, jacobian = evaluator.energy(state), evaluator.jacobian(state)
    if not np.isfinite(energy) or not np.isfinite(jacobian.data).all():
        raise SolverError("Ψ or J is not finite at the root that was found; give `bounds`, or another start.")
    leading = leading_real_part(system, jacobian, at_minimum=at_minimum)
    # Rounding leaves an undamped mode with a tiny real part of either sign.
    rounding = 0.0 if at_minimum else 1e-13 * float(np.abs(jacobian.data).max(initial=0))
    return Equilibrium(
        exists=True,
        stable=leading < -rounding,
        energy=energy,
        residual=float(np.abs(evaluator.rhs(state)).max()),
        leading_real_part=leading,
        state=Named([variable.name for variable in system._assembly.states], state),
    )


def _level(model: GridModel, removal: levels.Removal) -> Equilibrium:
    engine, network = make_engine(model, "idas"), model.network
    system, removed = engine.system, network._name_lines(removal)
    levels.require_connected(system, removal)
    state = levels.intact_state(engine)
    if removal:
        (verdict,), (state,), _ = levels.find_level(engine, removal)
        if verdict == Verdict.UNCONVERGED:
            raise SolverError(
                f"The search for the level of {listing(removed)} did not converge; try `simulate`."
            )
        if verdict == Verdict.SLIPS:
            weakest = levels.slipping_line(system, removal, state)
            reason = f"the load cannot be served: {weakest} cannot carry its share"
            return Equilibrium(False, False, removed=removed, reason=reason)
        if verdict == Verdict.OVERLOADED:
            reason = f"line {listing(levels.overloaded_lines(system, removal, state))} would be overloaded"
            return Equilibrium(False, False, removed=removed, reason=reason)
    return replace(
        _judged(model, system.to_paper(state), at_minimum=True),
        removed=removed,
        frequency=Named(network._generator_names, state[system.frequency]),
        angle=Named(network._node_names, state[system.angle] - state[system.angle.start]),
        status=Named(network._line_names, state[system.status]),
        loading=Named(network._line_names, system.loading(state)),
    )
