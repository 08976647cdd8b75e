"""Critical points of Ψ by CasADi's rootfinder, each checked before it is believed."""

import casadi as ca
import numpy as np

from psigrid.codegen.functions import Expressions
from psigrid.codegen.runtime import Call, machine_code, require_values, silence
from psigrid.solvers.numerics.linear import SymmetricPattern
from psigrid.solvers.numerics.root_test import is_root, sizes
from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.assembly import Assembly


class Unbounded:
    """Coordinates u in which no step can leave a state's range: u = ln(η/(1−η)) for a status."""

    def __init__(self, assembly: Assembly) -> None:
        self._lower, self._upper = assembly.lower, assembly.upper
        above, below = np.isfinite(self._lower), np.isfinite(self._upper)
        self._between, self._one_sided = np.flatnonzero(above & below), np.flatnonzero(above ^ below)
        self._sign = np.where(above, 1.0, -1.0)[self._one_sided]
        self._edge = np.where(above, self._lower, self._upper)[self._one_sided]
        self._low, self._high = self._lower[self._between], self._upper[self._between]

    def encode(self, x: Floats) -> Floats:
        u, between = np.array(x, float), x[self._between]
        u[self._between] = np.log((between - self._low) / (self._high - between))
        u[self._one_sided] = np.log(self._sign * (x[self._one_sided] - self._edge))
        return u

    def decode(self, u: Floats) -> Floats:
        x = np.array(u, float)
        with np.errstate(over="ignore"):
            x[..., self._between] = self._low + (self._high - self._low) / (
                1 + np.exp(-u[..., self._between])
            )
            x[..., self._one_sided] = self._edge + self._sign * np.exp(u[..., self._one_sided])
        return x

    def symbolic(self, u: ca.MX) -> tuple[ca.MX, ca.MX, ca.MX]:
        """x, dx/du and (d²x/du²)/(dx/du), state by state."""
        x, slope, bend = ca.MX(u), ca.MX.ones(u.numel()), ca.MX.zeros(u.numel())
        if between := self._between.tolist():
            odds = ca.exp(-u[between])
            share, width = 1 / (1 + odds), ca.DM(self._high - self._low)
            x[between], slope[between] = ca.DM(self._low) + width * share, width * share * (odds * share)
            bend[between] = 1 - 2 * share
        if one_sided := self._one_sided.tolist():
            distance = ca.DM(self._sign) * ca.exp(u[one_sided])
            x[one_sided], slope[one_sided], bend[one_sided] = ca.DM(self._edge) + distance, distance, 1
        return x, slope, bend


class RootFinder:
    """Solves ∇Ψ = 0 by Newton's method, with the Hessian that SymPy derived. One thread at a time."""

    def __init__(self, assembly: Assembly, most_iterations: int = 100) -> None:
        require_values(assembly)
        self._assembly, self._coordinates = assembly, Unbounded(assembly)
        size, model = len(assembly.states), Expressions(assembly)
        slopes = ca.Function("slopes", [model.x, model.p], [model.gradient, model.hessian])
        u, settings = ca.MX.sym("u", size), ca.MX.sym("settings", model.p.numel() + size)
        # A weight scales a row to about 1. A weight of zero replaces the row by "this state stays".
        p, weight = settings[: model.p.numel()], settings[model.p.numel() :]
        x, slope, _ = self._coordinates.symbolic(u)
        gradient, hessian = slopes(x, p)
        residual = ca.densify(weight * gradient)
        jacobian = ca.diag(weight) @ hessian @ ca.diag(slope * (weight != 0)) + ca.diag(weight == 0)
        equations = ca.Function("equations", [u, settings], [residual])
        linearised = ca.Function("jac_g_x", [u, settings], [jacobian, residual])
        slopes, linearised = machine_code(slopes, linearised)
        options = {"max_iter": most_iterations, "abstol": 0, "abstolStep": 1e-13, "error_on_fail": False}
        self._newton = Call(
            ca.rootfinder("root", "fast_newton", equations, options | {"jacobian_function": linearised})
        )
        self._slopes = Call(slopes)
        rows, columns = (np.array(indices, np.int64) for indices in slopes.sparsity_out(1).get_triplet())
        self.pattern = SymmetricPattern(size, rows, columns)

    def slopes(self, x: Floats, p: Floats) -> list[Floats]:
        """∇Ψ, and the values of H at the places of `pattern`."""
        return self._slopes(x, p)

    def is_root(
        self, x: Floats, p: Floats, unknown: Bools | None = None, rounding: Floats | float = 0.0
    ) -> bool:
        gradient, hessian = self.slopes(x, p)
        return bool(
            is_root(
                self._assembly,
                self.pattern,
                x,
                gradient,
                hessian,
                unknown,
                hessian_at=lambda y: self.slopes(y, p)[1],
                rounding=rounding,
            )
        )

    def solve(self, start: Floats, p: Floats | None = None, unknown: Bools | None = None) -> Floats | None:
        """The root reached from `start`, or None if none was. States that are not `unknown` stay put.

        CasADi reports success even on a NaN residual, so its own status is ignored.
        """
        p = self._assembly.values if p is None else p
        with np.errstate(all="ignore"):
            scale = self.pattern.times(np.abs(self.slopes(start, p)[1]), sizes(self._assembly, start))
            weight = np.where((scale > 0) & np.isfinite(scale), 1 / scale, 1.0) * (
                True if unknown is None else unknown
            )
            try:
                with silence():
                    (root,) = self._newton(self._coordinates.encode(start), np.concatenate([p, weight]))
            except RuntimeError:
                root = np.full_like(start, np.nan)
            x = np.where(weight == 0, start, self._coordinates.decode(root))
            # A start at a root where H is singular gives NaN, and is a root all the same.
            return next((np.array(point) for point in (x, start) if self.is_root(point, p, unknown)), None)
