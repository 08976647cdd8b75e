"""`continuation`: an equilibrium followed as one parameter changes."""

import itertools
import logging
from typing import Any, Unpack

from psigrid._api.equilibrium import equilibrium
from psigrid._api.functions import equations_after
from psigrid._case.model import Case, CaseOptions, system_of
from psigrid._options import takes_a_case
from psigrid._results.continuation import Bifurcation, Continuation
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.network.indexed import LineNames
from psigrid.solvers.numerics.bifurcations import singular_between
from psigrid.solvers.numerics.continuation import Branches, Point
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.numerics.families import Varied
from psigrid.symbolic.arrays import Floats, Named
from psigrid.symbolic.declaration import State
from psigrid.symbolic.errors import InputError, SolverError
from psigrid.symbolic.revaluing import find_parameters, in_structure, other_values, require_signs
from psigrid.symbolic.system import EnergySystem, assembly_of


def operating_state(system: EnergySystem, remove: LineNames, start: State | None) -> Floats:
    found = equilibrium(system, remove, start=start)
    if found.state is None:
        raise InputError(
            f"No stable state exists, as {found.reason}; remove fewer lines, or see `loadability`."
        )
    return found.state.array


def _require_variable(system: EnergySystem, name: str, to: float) -> None:
    assembly = assembly_of(system)
    require_signs(assembly, {name: to})
    (position,) = find_parameters(assembly, [name])
    if isinstance(system, GridModel) and position == grid_of(system).layout.power[0]:
        raise InputError(f"{name} only balances the other P, and no equation holds it; vary one of those.")
    if isinstance(system, GridModel) and name in map(str, system.switch.parameters):
        logging.getLogger("psigrid").warning(
            "%s changes alone, so the switch's maximum leaves 1, and lines trip at another loading.", name
        )
    if in_structure(assembly)[position]:
        system.with_values({name: to})  # refuses a J that could add energy


@takes_a_case
def continuation(
    case: Case,
    parameter: Any,
    to: float,
    remove: LineNames = (),
    *,
    start: State | None = None,
    **options: Unpack[CaseOptions],
) -> Continuation:
    """Follow an equilibrium as `parameter`, a symbol or a name, goes from its own value `to` another.

    The branch begins where `equilibrium` does, given `remove` or `start`. It goes round folds and through
    branch points, until the parameter leaves that range at either end. If it cannot be followed so far,
    SolverError is raised, whose `partial` holds what was found.

        psigrid.continuation("ieee14", "P_14", 2.0).bifurcations[0]
    """
    system = system_of(case, **options)
    assembly = equations_after(system, remove)
    (position,) = find_parameters(assembly, [parameter])
    last = other_values(assembly, {parameter: to})
    name, states = assembly.parameters[position].name, [state.name for state in assembly.states]
    _require_variable(system, name, to)
    if last[position] == assembly.values[position]:
        raise InputError(f"{name} is {last[position]:g} already; give another value to go to.")
    first, surface = operating_state(system, remove, start), Surface(assembly)
    branches = Branches(surface, family := Varied(surface, last))
    if (point := branches.point_at(first, 0.0)) is None:
        raise SolverError("The start is a fold, a branch point or no root of ∇Ψ; begin at another value.")

    def value(t: float) -> float:
        return float(family.values(t)[position])

    def result(points: list[Point]) -> Continuation:
        found = (singular_between(branches, *pair, points[0]) for pair in itertools.pairwise(points))
        return Continuation(
            parameter=name,
            reached=points[-1].t == 1,
            bifurcations=tuple(
                Bifurcation(kind, value(t), Named(states, state)) for kind, state, t in filter(None, found)
            ),
            values=tuple(value(point.t) for point in points),
            index=tuple(point.negatives for point in points),
            stable=tuple(point.negatives == 0 for point in points),
            branch=Named(states, [point.state for point in points]),
            _name=system.name,
        )

    points = [point]
    try:
        points.extend(branches.follow(point, 1, 0.0, 1.0, thorough=True))
    except SolverError as error:
        raise SolverError(
            f"{error} at {name} = {value(points[-1].t):.8g}; end the range before that, or read the branch "
            "so far from this error's `partial`.",
            partial=result(points),
        ) from None
    return result(points)
