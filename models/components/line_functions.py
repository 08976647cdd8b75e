"""The paper's line on arrays. Capacities are sized by it, whatever other components a line has."""

from functools import cache
from typing import Any, NamedTuple

from psigrid.symbolic.array_function import ArrayFunction
from psigrid.symbolic.memory import remembered


class _Functions(NamedTuple):
    energy: ArrayFunction
    flow: ArrayFunction
    stiffness: ArrayFunction


@cache
@remembered
def _functions() -> _Functions:
    from psigrid.models.components.line import B, delta_i, delta_j, eta, flow, stored_energy
    from psigrid.symbolic.kinks import derivative
    from psigrid.symbolic.rewriting import array_function

    def of_the_angle(symbols: list[Any], expression: Any) -> ArrayFunction:
        return ArrayFunction(array_function([*symbols, delta_i], expression.xreplace({delta_j: 0})))

    return _Functions(
        of_the_angle([B], stored_energy),
        of_the_angle([B, eta], flow()),
        of_the_angle([B, eta], derivative(flow(), delta_i)),
    )


def line_energy(susceptance: Any, angle: Any) -> Any:
    return _functions().energy(susceptance, angle)


def line_flow(susceptance: Any, status: Any, angle: Any) -> Any:
    return _functions().flow(susceptance, status, angle)


def line_stiffness(susceptance: Any, status: Any, angle: Any) -> Any:
    return _functions().stiffness(susceptance, status, angle)
