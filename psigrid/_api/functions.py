"""`functions`: a system's equations as CasADi functions."""

import itertools
from dataclasses import dataclass, field
from typing import Unpack

import casadi as ca

from psigrid._case.model import Case, CaseOptions, system_of
from psigrid._options import takes_a_case
from psigrid.codegen.functions import NAMES, Expressions
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.grid.opening import Opened
from psigrid.models.network.indexed import LineNames
from psigrid.solvers.equilibria.levels import require_connected
from psigrid.solvers.equilibria.starting_state import removal_of
from psigrid.symbolic.arrays import Named
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.system import EnergySystem, assembly_of


@dataclass(frozen=True)
class Functions:
    """The `energy` Ψ, its `gradient` and `hessian` H, the `rhs` J∇Ψ and its `jacobian` J·H.

    Each is a `casadi.Function` of (x, p) that CasADi can differentiate to any order.
    `states` and `parameters` name the entries of x and p. `values` is the system's own p, with NaN for a
    parameter that has no number. With forces, `rhs` is J(∇Ψ + f) + g and `jacobian` is its derivative. For
    the states in `algebraic`, the entry of `rhs` is no rate, but is held at zero.
    """

    energy: ca.Function
    gradient: ca.Function
    rhs: ca.Function
    hessian: ca.Function
    jacobian: ca.Function
    states: tuple[str, ...] = field(repr=False)
    parameters: tuple[str, ...] = field(repr=False)
    values: Named = field(repr=False)
    algebraic: tuple[str, ...] = field(default=(), repr=False)


def equations_after(system: EnergySystem, remove: LineNames) -> Assembly:
    """Those that hold once the lines `remove` are out."""
    if not (removal := removal_of(system, remove)) or not isinstance(system, GridModel):
        return assembly_of(system)
    require_connected(AbsoluteSystem(grid_of(system)), removal)
    return Opened(grid_of(system), removal).grid.assembly


@takes_a_case
def functions(case: Case, remove: LineNames = (), **options: Unpack[CaseOptions]) -> Functions:
    """The equations of a case, a model or any energy system, for CasADi's Opti, nlpsol and integrator.

    x and p are ordered as `system.states` and `system.parameters`. With open breakers, the lines `remove`
    leave the equations, with their states and parameters; otherwise a line is out when its η is low.

        f = psigrid.functions("ieee14")
        f.rhs(psigrid.equilibrium("ieee14").state.array, f.values.array)
    """
    assembly = equations_after(system_of(case, **options), remove)
    states, parameters = (tuple(v.name for v in group) for group in (assembly.states, assembly.parameters))
    expanded = dict(
        zip(NAMES, (Expressions(assembly).function(name).expand() for name in NAMES), strict=True)
    )
    algebraic = tuple(itertools.compress(states, assembly.is_algebraic))
    values = Named(parameters, assembly.values)
    return Functions(**expanded, states=states, parameters=parameters, values=values, algebraic=algebraic)
