"""`equilibrium`: one steady state and its stability."""

import logging
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from psigrid._case.model import Case, CaseOptions, system_of
from psigrid._options import takes_a_case
from psigrid._results.equilibrium import Equilibrium
from psigrid.codegen.runtime import Evaluator
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.magnitudes import voltages_of
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.grid.opening import Opened
from psigrid.models.grid.ratings import overloaded, percent_of_rating
from psigrid.models.grid.regime import OPEN
from psigrid.models.network.indexed import LineNames
from psigrid.solvers.engines.protocol import Engine
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria import levels
from psigrid.solvers.equilibria.residual_flows import warn_of_residual_flows
from psigrid.solvers.equilibria.starting_state import (
    level_or_reason,
    regime_of,
    removal_of,
    root_from,
    state_or_reason,
)
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.numerics.linear import decays
from psigrid.solvers.stability.eigenmodes import (
    TooManyStatesError,
    leading_real_part,
    level_decays,
)
from psigrid.symbolic.arrays import Floats, Named
from psigrid.symbolic.declaration import State
from psigrid.symbolic.errors import InputError, SolverError
from psigrid.symbolic.system import EnergySystem, assembly_of


@takes_a_case
def equilibrium(
    case: Case,
    remove: LineNames = (),
    *,
    start: State | None = None,
    certify: bool = False,
    **options: Unpack[CaseOptions],
) -> Equilibrium:
    """The stable state of a grid in which exactly the lines `remove` have failed.

    For another energy system, the equilibrium, stable or not, that Newton's method reaches from `start`.
    A search that does not converge raises SolverError. `certify` also tries to prove a grid's answer:

        psigrid.equilibrium("ieee14", "1-2,2-3,4-5", certify=True).proved
    """
    system = system_of(case, **options)
    removal = removal_of(system, remove)
    if not isinstance(system, GridModel):
        if certify:
            raise InputError(
                "Only a grid's level can be certified; `census` proves other systems' equilibria."
            )
        return _judged(system, root_from(assembly_of(system), start))
    if start is not None:
        raise InputError("A grid's level does not depend on a start; use `census` for its other equilibria.")
    engine = make_engine(grid_of(system), "idas")
    intact = levels.intact_state(engine)
    if certify:
        return _certified(engine, removal, intact)
    return _level(engine, removal, intact, level_or_reason(engine, removal) if removal else intact)


def _judged(system: EnergySystem, state: Floats) -> Equilibrium:
    evaluator = Evaluator(assembly_of(system))
    energy, stable = evaluator.energy(state), None
    jacobian = evaluator.quickest_matrix("exact_jacobian", state)
    if not np.isfinite(energy + jacobian.sum()):
        raise SolverError("Ψ or J is not finite at the root that was found; give `bounds`, or another start.")
    try:
        leading = leading_real_part(system, jacobian)
        stable = (
            level_decays(system, leading, jacobian)
            if isinstance(system, GridModel)
            else decays(leading, jacobian)
        )
    except TooManyStatesError as error:
        from psigrid.solvers.stability.decay import all_modes_decay
        from psigrid.solvers.stability.eigenvalue_count import pencil_of

        # In M ẍ + D ẋ + H x = 0, with D and H positive definite, every mode decays.
        is_damped = isinstance(system, GridModel) and pencil_of(system, jacobian) is not None
        leading, stable = None, is_damped or all_modes_decay(jacobian, assembly_of(system).is_algebraic)
        if stable is None:
            logging.getLogger("psigrid").warning("%s So it is not known whether this state is stable.", error)
    return Equilibrium(
        exists=True,
        stable=stable,
        energy=energy if assembly_of(system).is_conservative else None,
        residual=float(np.abs(evaluator.rhs(state)).max()),
        leading_real_part=leading,
        state=Named([variable.name for variable in assembly_of(system).states], state),
    )


def _certified(engine: Engine, removal: levels.Removal, intact: Floats) -> Equilibrium:
    from psigrid.solvers.certificates.prover import Prover

    levels.require_connected(engine.system, removal)
    end = levels.find_level(engine, removal)
    (verdict,) = Prover(engine).certify([removal], end)
    excluded = verdict.complete and end.verdict[0] == Finding.UNCONVERGED
    state = "no stable state balances the power" if excluded else state_or_reason(engine.system, removal, end)
    return replace(
        _level(engine, removal, intact, state),
        proved=verdict.proved,
        complete=verdict.complete,
        proved_energies=verdict.energies,
        why_open=verdict.reason,
    )


def _level(engine: Engine, removal: levels.Removal, intact: Floats, state: Floats | str) -> Equilibrium:
    system, network = engine.system, engine.system.network
    removed = network.name_lines(removal)
    if isinstance(state, str):
        return Equilibrium(False, False, removed=removed, reason=state)
    warn_of_residual_flows(system, intact, [(state, regime := regime_of(system.model, removal))])
    flows = network.base_mva * network.branch_flows(system.flows(state, regime))
    percent, opened = percent_of_rating(system, state, regime), Opened(system.model, removal)
    of_ac: dict[str, Any] = {}
    if network.rules.ac:
        losses = np.sum([slope(state) for slope in system.end_slopes[:2]], axis=0)[regime.mode != OPEN].sum()
        frequency = (network.synchronous_speed + state[system.frequency.start]) / (2 * np.pi)
        of_ac = {"losses_mw": float(losses) * network.base_mva, "frequency_hz": float(frequency)}
        of_ac["at_reactive_limit"] = network.at_reactive_limit
    if opened.grid is not system.model:
        system, state = AbsoluteSystem(opened.grid), opened.state(state)
    return replace(
        _judged(GridModel(opened.grid), system.to_paper(state)),
        removed=removed,
        frequency=Named(network.generator_names, state[system.frequency]),
        angle=Named(network.node_names, system.from_origin(state)[system.angle]),
        status=Named(system.network.line_names[system.switched], state[system.status]),
        loading=Named(system.network.line_names, system.loading(state)),
        flows_mw=Named(network.branch_names, flows),
        percent_of_rating=percent,
        overloaded=overloaded(network, percent, regime),
        voltages=voltages_of(system, state),
        **of_ac,
    )
