"""CasADi's IDAS on ẋ = J∇Ψ, for any energy system."""

from collections.abc import Callable
from functools import lru_cache

import casadi as ca
import numpy as np

from psigrid.codegen.functions import Expressions
from psigrid.codegen.runtime import Call, interpreted, machine_code, require_values, silence
from psigrid.solvers.numerics.rootfinding import Unbounded
from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.assembly import Assembly

_MOST_STEPS = 20_000

Force = Callable[[ca.MX, ca.MX], ca.MX]


class Integrator:
    """Integrates in coordinates that keep bounded states inside. One thread at a time.

    Time is scaled so that every call runs from 0 to 1, and one IDAS instance serves all spans.
    """

    def __init__(self, assembly: Assembly, *, compiled: bool = True, force: Force | None = None) -> None:
        """`force`, of x and p, is added to ∇Ψ, and need not be a gradient."""
        require_values(assembly)
        self._assembly, self._coordinates = assembly, Unbounded(assembly)
        size, model = len(assembly.states), Expressions(assembly)
        u, settings = ca.MX.sym("x", size), ca.MX.sym("p", model.p.numel() + size)
        # The pace of a state is the span, or zero to freeze it.
        p, pace = settings[: model.p.numel()], settings[model.p.numel() :]
        x, slope, bend = self._coordinates.symbolic(u)
        rhs, exact = model.rhs, model.jacobian
        if force is not None:
            added = force(model.x, model.p)
            rhs, exact = rhs + model.structure @ added, exact + model.structure @ ca.jacobian(added, model.x)
        exact = exact if assembly.has_constant_structure else ca.jacobian(rhs, model.x)
        rate = pace * ca.Function("rhs", [model.x, model.p], [rhs])(x, p) / slope
        jacobian = ca.Function("exact", [model.x, model.p], [exact])(x, p)
        jacobian = ca.diag(pace / slope) @ jacobian @ ca.diag(slope) - ca.diag(rate * bend)
        self._equations = {"x": u, "p": settings, "ode": rate}
        inputs, nothing = [ca.MX.sym("t"), u, ca.MX.sym("z", 0), settings, ca.MX.sym("u", 0)], ca.MX(0, 1)
        callbacks = [
            ca.Function("daeF", inputs, [rate, nothing]),
            ca.Function("jacF", inputs, [jacobian, ca.MX(0, size), ca.MX(size, 0), ca.MX(0, 0)]),
        ]
        callbacks = machine_code(*callbacks, traced=["daeF"]) if compiled else interpreted(*callbacks)
        self._callbacks = {callback.name(): callback for callback in callbacks}
        self._solver = lru_cache(maxsize=4)(self._build)

    def _build(self, grid: tuple[float, ...], tolerance: float, most_steps: int) -> Call:
        options = {
            "abstol": tolerance,
            "reltol": tolerance,
            "max_num_steps": most_steps,
            "calc_ic": False,
            "disable_internal_warnings": True,
            "show_eval_warnings": False,
            "cache": self._callbacks,
        }
        return Call(ca.integrator("idas", "idas", self._equations, 0, list(grid), options))

    def run(
        self,
        start: Floats,
        span: float,
        grid: tuple[float, ...],
        tolerance: float,
        p: Floats | None = None,
        moving: Bools | None = None,
        most_steps: int | None = None,
    ) -> Floats | None:
        """The states at the fractions `grid` of `span`, a row each; None if IDAS gave up."""
        pace = span * (np.ones(len(start)) if moving is None else moving)
        settings = np.concatenate([self._assembly.values if p is None else p, pace])
        try:
            with silence():
                path = self._solver(grid, tolerance, most_steps or _MOST_STEPS)(
                    self._coordinates.encode(start), 0.0, settings
                )[0]
        except RuntimeError:
            return None
        states = self._coordinates.decode(path.reshape(len(grid), -1))
        return states if ((self._assembly.lower < states) & (states < self._assembly.upper)).all() else None
