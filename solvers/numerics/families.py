"""Energy systems that change with one number t, for continuation to follow."""

from typing import NamedTuple, Protocol

import casadi as ca

from psigrid.codegen.runtime import Call, interpreted
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.symbolic.arrays import Floats


class Slopes(NamedTuple):
    gradient: Floats
    hessian: Floats
    """The values at the places of the surface's pattern."""
    push: Floats
    """∂∇Ψ/∂t."""


class Family(Protocol):
    def __call__(self, x: Floats, t: float) -> Slopes: ...


class Forced:
    """∇Ψ gains t × `force`, as when a parameter in which it is linear changes."""

    def __init__(self, surface: Surface, force: Floats) -> None:
        self._surface, self._force = surface, force

    def __call__(self, x: Floats, t: float) -> Slopes:
        gradient, hessian = self._surface.slopes(x)
        return Slopes(gradient + t * self._force, hessian, self._force)


class Varied:
    """The parameters run straight from their own values at t = 0 to `last` at t = 1."""

    def __init__(self, surface: Surface, last: Floats) -> None:
        self._roots, self._first, self._last = surface.roots, surface.assembly.values, last
        model = surface.evaluator.expressions
        # Only the parameters that change are seeded: Ψ may have no derivative in the others.
        change = ca.sparsify(ca.DM(last - self._first))
        t = ca.MX.sym("t")
        gradient = model.function("residual")(model.x, model.p + change * t)
        push = ca.Function("push", [model.x, model.p, t], [ca.densify(ca.jacobian(gradient, t))])
        self._push = Call(*interpreted(push))

    def values(self, t: float) -> Floats:
        return self._last if t == 1 else self._first + t * (self._last - self._first)

    def __call__(self, x: Floats, t: float) -> Slopes:
        gradient, hessian = self._roots.slopes(x, p := self.values(t))
        return Slopes(gradient, hessian, self._push(x, p, 0.0)[0])
