"""The one Newton's method for critical points of Ψ: CasADi's rootfinder, with a safeguard."""

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from psigrid.codegen.functions import Expressions
from psigrid.codegen.runtime import LARGEST_GENERATED, Call, machine_code, require_values, silence
from psigrid.solvers.numerics.linear import SymmetricPattern
from psigrid.solvers.numerics.root_test import Ranges, is_root, sizes
from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.assembly import Assembly

_MOST_ROUNDS = 80
_LEAST_STIFFNESS, _FIRST_STIFFNESS, _MOST_STIFFNESS = 1e-12, 1e-3, 1e4


class Unbounded:
    """Coordinates u in which no step can leave a state's range: u = ln(η/(1−η)) for a status."""

    def __init__(self, ranges: Ranges) -> None:
        self._lower, self._upper = ranges.lower, ranges.upper
        above, below = np.isfinite(self._lower), np.isfinite(self._upper)
        self._between, self._one_sided = np.flatnonzero(above & below), np.flatnonzero(above ^ below)
        self._sign = np.where(above, 1.0, -1.0)[self._one_sided]
        self._edge = np.where(above, self._lower, self._upper)[self._one_sided]
        self._low, self._high = self._lower[self._between], self._upper[self._between]

    def encode(self, x: Floats) -> Floats:
        u, between = np.array(x, float), x[..., self._between]
        u[..., self._between] = np.log((between - self._low) / (self._high - between))
        u[..., self._one_sided] = np.log(self._sign * (x[..., self._one_sided] - self._edge))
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


class NewtonProblem:
    """∇Ψ = 0 in unbounded coordinates. It holds no expression, and can be pickled until it is compiled."""

    def __init__(self, slopes: ca.Function, lower: Floats, upper: Floats) -> None:
        self.slopes, self.lower, self.upper = slopes, lower, upper
        size, parameters = len(lower), slopes.nnz_in(1)
        u, settings = ca.MX.sym("u", size), ca.MX.sym("settings", parameters + 3 * size)
        # A weight scales a row to about 1. A weight of zero replaces the row by "this state stays".
        # The tether is a spring that ties each state to its anchor.
        p, (weight, tether, anchor) = settings[:parameters], ca.vertsplit(settings[parameters:], size)
        x, slope, _ = Unbounded(self).symbolic(u)
        gradient, hessian = slopes(x, p)
        residual = ca.densify(weight * gradient + tether * (x - anchor))
        jacobian = ca.diag(weight) @ hessian @ ca.diag(slope * (weight != 0)) + ca.diag(
            tether * slope + (weight == 0)
        )
        self.equations = ca.Function("equations", [u, settings], [residual])
        self._linearised = ca.Function("jac_g_x", [u, settings], [jacobian, residual])

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickled apart, the three functions would no longer share their code.
        return NewtonProblem, (self.slopes, self.lower, self.upper)

    @classmethod
    def of(cls, assembly: Assembly) -> "NewtonProblem":
        return cls(
            Expressions(assembly).function("residual", "residual_jacobian"), assembly.lower, assembly.upper
        )

    def compile(self) -> None:
        self.slopes, self._linearised = machine_code(self.slopes, self._linearised)

    def rootfinder(self, most_iterations: int, small_residual: float = 0.0) -> ca.Function:
        stopping = {"max_iter": most_iterations, "abstol": small_residual, "abstolStep": 1e-13}
        options = stopping | {"error_on_fail": False, "jacobian_function": self._linearised}
        return ca.rootfinder("root", "fast_newton", self.equations, options)


class RootFinder:
    """Solves ∇Ψ = 0 by Newton's method, with the Hessian that SymPy derived. One thread at a time.

    Unless it is `compiled`, it runs in CasADi's interpreter, where no compiler has a say in the digits.
    """

    def __init__(self, assembly: Assembly, most_iterations: int = 100, *, compiled: bool = True) -> None:
        require_values(assembly)
        self._assembly, self._coordinates = assembly, Unbounded(assembly)
        self._most_iterations, self._compiled = most_iterations, compiled
        self.is_large = len(assembly.states) > LARGEST_GENERATED
        """If so, Newton's method costs much to set up, and that is put off until it is first run."""
        self._function = Expressions(assembly).function("residual", "residual_jacobian")
        places = self._function.sparsity_out(1).get_triplet()
        self.pattern = SymmetricPattern(len(assembly.states), *(np.asarray(at, np.int64) for at in places))

    @cached_property
    def _problem(self) -> NewtonProblem:
        problem = NewtonProblem(self._function, self._assembly.lower, self._assembly.upper)
        if self._compiled:
            problem.compile()
        return problem

    @cached_property
    def _newton(self) -> Call:
        return Call(self._problem.rootfinder(self._most_iterations))

    @cached_property
    def _slopes(self) -> Call:
        return Call(self._function if self.is_large else self._problem.slopes)

    def slopes(self, x: Floats, p: Floats) -> list[Floats]:
        """∇Ψ, and the values of H at the places of `pattern`. With forces, −ẋ and its Jacobian."""
        return self._slopes(x, p)

    def is_root(
        self, x: Floats, p: Floats, unknown: Bools | None = None, rounding: Floats | float = 0.0
    ) -> bool:
        def hessian_at(y: Floats) -> Floats:
            return self.slopes(y, p)[1]

        gradient, hessian = self.slopes(x, p)
        return bool(
            is_root(
                self._assembly,
                self.pattern,
                x,
                gradient,
                hessian,
                unknown,
                hessian_at=hessian_at,
                rounding=rounding,
            )
        )

    def _run(self, start: Floats, p: Floats, weight: Floats, tether: Floats) -> Floats:
        """CasADi reports success even on a NaN residual, so its own status is ignored."""
        newton = self._newton
        try:
            with silence():
                (u,) = newton(self._coordinates.encode(start), np.concatenate([p, weight, tether, start]))
        except RuntimeError:
            u = np.full_like(start, np.nan)
        return np.where(weight == 0, start, self._coordinates.decode(u))

    def iterate(self, start: Floats, p: Floats | None = None, unknown: Bools | None = None) -> Floats:
        """Where plain Newton steps end, which need be no root. States that are not `unknown` stay put."""
        p = self._assembly.values if p is None else p
        with np.errstate(all="ignore"):
            scale = self.pattern.times(np.abs(self.slopes(start, p)[1]), sizes(self._assembly, start))
            weight = np.where(np.isfinite(1 / scale) & np.isfinite(scale), 1 / scale, 1.0)
            return self._run(start, p, weight * (True if unknown is None else unknown), np.zeros(len(start)))

    def solve(self, start: Floats, p: Floats | None = None, unknown: Bools | None = None) -> Floats | None:
        """The root that plain Newton steps reach from `start`, or None if they reach none."""
        p = self._assembly.values if p is None else p
        # A start at a root where H is singular gives NaN, and is a root all the same.
        points = self.iterate(start, p, unknown), np.array(start)
        return next((point for point in points if self.is_root(point, p, unknown)), None)

    def approach(self, start: Floats, *, downhill: bool = False) -> Floats:
        """As `iterate`, but safeguarded: for a start from which plain steps overshoot, or a singular H.

        Each round solves for the states tethered to their last place. The tether slackens after a success
        and stiffens after a failure. It follows the sign of H's diagonal, unless the way must be `downhill`.
        """
        x, p, stiffness = np.array(start), self._assembly.values, _FIRST_STIFFNESS
        on_diagonal = self.pattern.rows == self.pattern.columns
        with np.errstate(all="ignore"):
            for _ in range(_MOST_ROUNDS):
                (gradient, hessian), size = self.slopes(x, p), sizes(self._assembly, x)
                weight = 1 / (self.pattern.times(np.abs(hessian), size) + np.abs(gradient))
                weight = np.where(np.isfinite(weight), weight, 1.0)
                concave = self.pattern.times(hessian * on_diagonal, size) < 0
                tether = np.where(concave & (not downhill), -stiffness, stiffness) / size
                moved = self._run(x, p, weight, tether)
                before, pull = np.abs(weight * gradient).max(), weight * self.slopes(moved, p)[0]
                if not np.abs(pull).max() < before / 2 and self.is_root(x, p):
                    break
                length = np.abs((moved - x) / size).max()
                if length <= 1 and np.abs(pull + tether * (moved - x)).max() <= 1e-3 * before + 1e-15:
                    x, stiffness = moved, max(stiffness / 8, _LEAST_STIFFNESS)
                elif (stiffness := stiffness * 8) > _MOST_STIFFNESS:
                    break
                if length < 1e-16:
                    break
        return x
