"""Exact derivatives by every parameter at once, from the implicit function theorem."""

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from psigrid.codegen.functions import Expressions
from psigrid.codegen.runtime import Call
from psigrid.solvers.numerics.linear import sparse_lu
from psigrid.solvers.stability.loadability import linear_part
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import InputError


class Partials:
    """Ψ and its derivatives by the parameters, which CasADi takes. Nothing is compiled."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, model = assembly, Expressions(assembly)
        whole = model.function("energy", "residual", "residual_jacobian").expand()
        self._inputs = x, p = whole.sx_in()
        self._energy, self._gradient, self._hessian = whole(x, p)

    def _call(self, *outputs: ca.SX) -> Call:
        return Call(ca.Function("partials", self._inputs, list(outputs)))

    @cached_property
    def _first(self) -> Call:
        return self._call(ca.densify(self._energy), ca.densify(ca.gradient(self._energy, self._inputs[1])))

    @cached_property
    def _second(self) -> Call:
        return self._call(self._hessian, ca.jacobian(self._gradient, self._inputs[1]))

    def energy(self, x: Floats) -> tuple[float, Floats]:
        """Ψ and ∂Ψ/∂p. At a critical point that is the whole derivative, as Ψ is flat in x."""
        energy, slopes = self._first(x, self.assembly.values)
        return float(energy[0]), slopes

    def gradient(self, x: Floats) -> Floats:
        return self._call(ca.densify(self._gradient))(x, self.assembly.values)[0]

    def matrices(self, x: Floats, p: Floats | None = None) -> list[Any]:
        """H and ∂∇Ψ/∂p."""
        values = self._second(x, self.assembly.values if p is None else p)
        return [self._second.matrix(*output) for output in enumerate(values)]


def solved(hessian: Any, right: Floats) -> Floats:
    if (factors := sparse_lu(hessian, 0.1)) is None:
        raise InputError(
            "H is singular at this equilibrium, so it has no derivatives; move a parameter a little."
        )
    return np.asarray(factors.solve(right))


def of_state(hessian: Any, mixed: Any, state: int) -> Floats:
    """One row of dx/dp = −H⁻¹ ∂∇Ψ/∂p, by one solve."""
    return np.asarray(-solved(hessian.T, 1.0 * (np.arange(hessian.shape[0]) == state)) @ mixed)


def of_load_factor(partials: Partials, states: Floats, factors: Floats, powers: Ints | None) -> Floats:
    """From a point on each side of the fold. The factor scales the `powers`, or else Ψ's linear terms.

    With the load's force d and w = H⁻¹d, the derivative at the fold is −wᵀ(∂∇Ψ/∂p)/wᵀd. That is smooth along
    the branch, so it is interpolated to where 1/wᵀd is zero.
    """
    values, estimates, stiffnesses = partials.assembly.values, list[Floats](), list[float]()
    if powers is None:
        partials.assembly.require_conservative("The derivative of this load factor")
    linear = Partials(linear_part(partials.assembly)) if powers is None else partials
    probe = np.empty(0)
    for x, factor in zip(states, factors, strict=True):
        if powers is None:
            (hessian, mixed), drive = partials.matrices(x), linear.gradient(x)
            mixed = mixed + (factor - 1) * linear.matrices(x)[1]
        else:
            scale = np.ones(len(values))
            scale[powers] = factor
            hessian, mixed = partials.matrices(x, scale * values)
            drive, mixed = mixed[:, powers] @ values[powers], mixed @ sparse.diags_array(scale)
        # With forces H is not symmetric, and w must become its left null vector.
        probe = drive if partials.assembly.is_conservative else probe if estimates else solved(hessian, drive)
        response = solved(hessian.T, probe)
        stiffnesses.append(1 / float(response @ drive))
        estimates.append(-(response @ mixed) * stiffnesses[-1])
    if not stiffnesses[0] > 0 > stiffnesses[1]:
        raise InputError(
            "The limit is a branch point, where the factor need have no derivative; compare copies from "
            "`with_values` instead."
        )
    share = stiffnesses[0] / (stiffnesses[0] - stiffnesses[1])
    return np.asarray((1 - share) * estimates[0] + share * estimates[1])


def of_eigenvalue(assembly: Assembly, x: Floats, value: complex) -> Any:
    """The derivatives of a simple eigenvalue, as the equilibrium moves with the parameters.

    With its vectors v and w it is wᵀ (dA/dp) v / wᵀ M v, where M is zero for the algebraic states.
    """
    rhs = Expressions(assembly).function("rhs").expand()
    (state, p), mass = rhs.sx_in(), 1.0 - assembly.is_algebraic
    rates = rhs(state, p)
    first = ca.Function("first", [state, p], [ca.jacobian(rates, state), ca.jacobian(rates, p)])
    jacobian, mixed = (own.sparse() for own in first(x, assembly.values))
    factors = sparse_lu(jacobian - value * (1 + 1e-9) * sparse.diags_array(mass), 1.0)
    right = left = np.random.default_rng(0).standard_normal(len(x)) + 0j
    for _ in range(3):
        right, left = factors.solve(mass * right), factors.solve(mass * left, "T")
        right, left = right / np.abs(right).max(), left / np.abs(left).max()
    v, w = ca.SX.sym("v", len(x)), ca.SX.sym("w", len(x))
    form = ca.dot(w, ca.jtimes(rates, state, v))
    second = ca.Function("second", [state, p, v, w], [ca.gradient(form, ca.vertcat(state, p))])
    parts = ((np.real, 1), (np.imag, 1j))
    slopes = sum(
        a * b * np.ravel(second(x, assembly.values, of_v(right), of_w(left)))
        for of_v, a in parts
        for of_w, b in parts
    )
    by_state, by_parameter = np.split(slopes / (left @ (mass * right)), [len(x)])
    return by_parameter - (solved(jacobian.T, by_state.real) + 1j * solved(jacobian.T, by_state.imag)) @ mixed
