"""CasADi's IDAS on ẋ = J(∇Ψ + f) + g, for any energy system."""

from functools import lru_cache

import casadi as ca
import numpy as np

from psigrid.codegen.functions import Expressions
from psigrid.codegen.runtime import Call, interpreted, machine_code, require_values, silence
from psigrid.solvers.numerics.rootfinding import Unbounded
from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.assembly import Assembly

_MOST_STEPS = 20_000


class Integrator:
    """Integrates in coordinates that keep bounded states inside. One thread at a time.

    Time is scaled so that every call runs from 0 to 1, and one IDAS instance serves all spans.
    """

    def __init__(self, assembly: Assembly, *, compiled: bool = True) -> None:
        require_values(assembly)
        self._assembly, self._coordinates = assembly, Unbounded(assembly)
        size, model, is_algebraic = len(assembly.states), Expressions(assembly), assembly.is_algebraic
        free, held = (np.flatnonzero(mask).tolist() for mask in (~is_algebraic, is_algebraic))
        self._order = np.argsort(free + held)
        y, z = ca.MX.sym("x", len(free)), ca.MX.sym("z", len(held))
        settings = ca.MX.sym("p", model.p.numel() + size + len(held))
        # The pace of a state is the span, or zero to freeze it. A frozen algebraic state keeps its start.
        p, pace, first = ca.vertsplit(settings, np.cumsum([0, model.p.numel(), size, len(held)]).tolist())
        x, slope, bend = self._coordinates.symbolic(ca.vertcat(y, z)[self._order.tolist()])
        rhs, exact = (model.function(name)(x, p) for name in ("rhs", "exact_jacobian"))
        jacobian, scale, moves = exact @ ca.diag(slope), (pace / slope)[free, 0], pace[held, 0] > 0
        rate, balance = scale * rhs[free, 0], moves * rhs[held, 0] + (1 - moves) * (first - z)
        self._equations = {"x": y, "z": z, "p": settings, "ode": rate, "alg": balance}
        blocks = [
            ca.diag(scale) @ jacobian[free, free] - ca.diag(rate * bend[free, 0]),
            ca.diag(moves) @ jacobian[held, free],
            ca.diag(scale) @ jacobian[free, held],
            ca.diag(moves) @ jacobian[held, held] - ca.diag(1 - moves),
        ]
        inputs = [ca.MX.sym("t"), y, z, settings, ca.MX.sym("u", 0)]
        callbacks = [ca.Function("daeF", inputs, [rate, balance]), ca.Function("jacF", inputs, blocks)]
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
        """The states at the fractions `grid` of `span`, a row each; None if IDAS gave up.

        The algebraic states of `start` must satisfy their equations.
        """
        pace = span * (np.ones(len(start)) if moving is None else moving)
        first, held = self._coordinates.encode(start), self._assembly.is_algebraic
        settings = np.concatenate([self._assembly.values if p is None else p, pace, first[held]])
        solver = self._solver(grid, tolerance, most_steps or _MOST_STEPS)
        try:
            with silence():
                paths = solver(first[~held], first[held], settings)[:2]
        except RuntimeError:
            return None
        path = np.hstack([part.reshape(len(grid), part.size // len(grid)) for part in paths])
        states = self._coordinates.decode(path[:, self._order])
        return states if ((self._assembly.lower < states) & (states < self._assembly.upper)).all() else None
