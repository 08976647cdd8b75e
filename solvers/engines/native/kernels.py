"""The native engine's arithmetic at one site, derived from the site's equations through CasADi.

They are R ẋ + F = 0, with R = −J⁻¹. A stage of the integrator solves (σR + ∂F/∂x) k = R·history − F.
The states that no other site uses are eliminated here, which leaves a system in the shared ones. With no
forces F is ∇Ψ, that system is symmetric, and Newton's method can descend by H k = −∇Ψ.
"""

import copy
from collections.abc import Iterable
from enum import IntEnum
from functools import lru_cache, reduce
from typing import NamedTuple

import casadi as ca
import numpy as np
import sympy as sp

from psigrid.codegen.lanes import PhasedKernel, Port
from psigrid.codegen.translate import Translator
from psigrid.models.components.fault import FAULT
from psigrid.models.grid.absolute import AbsoluteSystem, loading_of
from psigrid.models.grid.site_class import POWER, SiteClass
from psigrid.solvers.engines.protocol import UnsuitedError
from psigrid.symbolic.arrays import Bools
from psigrid.symbolic.rewriting import in_half_angles

Matrix = dict[tuple[int, int], ca.SX]


class Phase(IntEnum):
    PREPARE = 0
    LINEARISE = 1
    STAGE_FORWARD = 2
    STAGE_BACKWARD = 3
    NEWTON_FORWARD = 4
    NEWTON_BACKWARD = 5
    ENERGY = 6
    LOADING = 7
    GUARD = 8


_CHAINS = (
    (Phase.LINEARISE, Phase.STAGE_FORWARD, Phase.STAGE_BACKWARD),
    (Phase.NEWTON_FORWARD, Phase.NEWTON_BACKWARD),
)


class _Reduced(NamedTuple):
    pivots: list[ca.SX]
    block: Matrix
    right: list[ca.SX]
    steps: list[ca.SX]
    """Those of the eliminated states."""


def _eliminate(matrix: Matrix, right: list[ca.SX], pins: list[ca.SX], shared_steps: list[ca.SX]) -> _Reduced:
    """Gaussian elimination of the leading states, one for each pin. An infinite pin holds its state still."""
    matrix, right, size, zero = dict(matrix), list(right), len(right), ca.SX(0)
    pivots = []
    for i, pin in enumerate(pins):
        pivots.append(matrix.get((i, i), zero) + pin)
        inverse, later = 1 / pivots[i], range(i + 1, size)
        for row in (row for row in later if (row, i) in matrix):
            multiplier = matrix[row, i] * inverse
            right[row] = right[row] - multiplier * right[i]
            for column in (column for column in later if (i, column) in matrix):
                matrix[row, column] = matrix.get((row, column), zero) - multiplier * matrix[i, column]
        right[i] = right[i] * inverse
        matrix |= {(i, column): matrix[i, column] * inverse for column in later if (i, column) in matrix}
    steps = [zero] * len(pins) + shared_steps
    for i in reversed(range(len(pins))):
        steps[i] = right[i] - sum(
            (matrix[i, j] * steps[j] for j in range(i + 1, size) if (i, j) in matrix), zero
        )
    block = {(i, j): matrix.get((i, j), zero) for i in range(len(pins), size) for j in range(len(pins), size)}
    return _Reduced(pivots, block, right, steps[: len(pins)])


class SiteKernel:
    """Locally, the `private` states come first, then the site's shared ones, then those of its buses.

    Its parameters are the site's own, then its states at rest, then the same with the line failed.
    """

    def __init__(
        self,
        sites: SiteClass,
        is_shared: Bools,
        is_angle: Bools,
        is_symmetric: bool,
        guards: tuple[sp.Expr, ...],
    ) -> None:
        """The masks run over the states of the site's terms."""
        if not sites.has_constant_structure:
            raise UnsuitedError(f"J depends on the states of a {sites.on}")
        self.sites, self.is_symmetric, kind = sites, is_symmetric, sites.terms.kind
        # A rotor's angle has a pivot only once its frequency is eliminated.
        self.order = sorted(
            range(len(kind.states)), key=lambda i: (i >= len(sites.own), is_shared[i], is_angle[i])
        )
        self.private = int((~is_shared).sum())
        self._is_angle, self._inputs, self._outputs = is_angle[self.order], list[Port](), list[Port]()
        given = self._input("parameter", Phase.PREPARE, len(kind.parameters) + 2 * len(self.order))
        self._parameters = dict(zip(kind.parameters, given, strict=False))
        if sites.on != "line":
            # P changes from lane to lane, so it comes in with the tilt.
            self._parameters[POWER] = ca.SX(0)
        self._at_rest = given[len(kind.parameters) : -len(self.order)], given[-len(self.order) :]
        if is_symmetric:
            self._curvatures = {at: in_half_angles(entry) for at, entry in self._local(kind.hessian).items()}
            self._slopes = [in_half_angles(kind.gradient[i]) for i in self.order]
            self._newton()
            self._value(Phase.ENERGY, kind.expression)
        self._stage()
        self.guards, x = len(guards), self._input("x", Phase.GUARD, len(self.order))
        self._output("guard", Phase.GUARD, map(self._in_lane(x, Phase.GUARD), guards))
        if sites.on == "line":
            self._value(Phase.LOADING, loading_of(sites))
        self.code = PhasedKernel(self._inputs, self._outputs, _CHAINS)

    def _local(self, matrix: dict[tuple[int, int], sp.Expr]) -> dict[tuple[int, int], sp.Expr]:
        return {(self.order.index(i), self.order.index(j)): entry for (i, j), entry in matrix.items()}

    def _input(self, name: str, phase: Phase, count: int, first: int = 0) -> list[ca.SX]:
        ports = [Port(f"site->{name}[{i}]", phase, ca.SX.sym(name)) for i in range(first, count)]
        self._inputs += ports
        return [port.value for port in ports]

    def _output(self, name: str, phase: Phase, values: Iterable[ca.SX], first: int = 0) -> None:
        self._outputs += [Port(f"site->{name}[{i}]", phase, ca.SX(v)) for i, v in enumerate(values, first)]

    def _at(self, x: list[ca.SX], by_lane: dict[sp.Symbol, ca.SX] | None = None) -> Translator:
        states = {self.sites.terms.kind.states[i]: value for i, value in zip(self.order, x, strict=True)}
        return Translator(self._parameters | states | (by_lane or {}))

    def _hessian(self, x: list[ca.SX]) -> Matrix:
        translate = self._at(x)
        return {place: translate(entry) for place, entry in self._curvatures.items()}

    def _in_lane(self, x: list[ca.SX], phase: Phase) -> Translator:
        """With forces, P and a fault may enter in any way, so they cannot come in with the tilt."""
        by_lane = {} if self.sites.on == "line" or self.is_symmetric else {POWER: "power", FAULT: "fault"}
        return self._at(x, {s: self._input(name, phase, 1)[0] for s, name in by_lane.items()})

    def _residuals(self, x: list[ca.SX], phase: Phase) -> list[ca.SX]:
        if self.is_symmetric:
            return list(map(self._at(x), self._slopes))
        translate = self._in_lane(x, phase)
        return [ca.SX(translate(self.sites.residuals[i])) for i in self.order]

    def _jacobian(self, x: list[ca.SX]) -> Matrix:
        if self.is_symmetric:
            return self._hessian(x)
        slopes = ca.jacobian(ca.vertcat(*self._residuals(x, Phase.LINEARISE)), ca.vertcat(*x))
        return dict(zip(zip(*slopes.sparsity().get_triplet(), strict=True), slopes.nonzeros(), strict=True))

    def _forces(self, x: list[ca.SX], phase: Phase) -> list[ca.SX]:
        tilt = self._input("tilt", phase, len(self.sites.own) * (self.sites.on != "line"))
        return [-row - (tilt[i] if i < len(tilt) else 0) for i, row in enumerate(self._residuals(x, phase))]

    def _solve(
        self, matrix: Matrix, right: list[ca.SX], first: Phase, second: Phase, third: Phase
    ) -> _Reduced:
        size, private = len(self.order), self.private
        reduced = _eliminate(
            matrix, right, self._input("pin", first, private), self._input("step", third, size, private)
        )
        sides = [
            [(i, j), (j, i)][: 1 if self.is_symmetric or i == j else 2] for i, j in reduced.block if i <= j
        ]
        self._output("block", first, (reduced.block[place] for places in sides for place in places))
        self._output("right", second, reduced.right[private:], private)
        self._output("step", third, reduced.steps)
        return reduced

    def _stage(self) -> None:
        size, own = len(self.order), self.sites.own
        start, x = (self._input("x", phase, size) for phase in (Phase.LINEARISE, Phase.STAGE_FORWARD))
        (sigma,), history = (
            self._input("shift", Phase.LINEARISE, 1),
            self._input("history", Phase.STAGE_FORWARD, len(own)),
        )
        matrix, right, translate = (
            self._jacobian(start),
            self._forces(x, Phase.STAGE_FORWARD),
            self._at(start),
        )
        for (i, j), entry in self._local(self.sites.resistance).items():
            matrix[i, j] = matrix.get((i, j), 0) + sigma * translate(entry)
            right[i] += translate(entry) * history[j]
        block = self._solve(matrix, right, *_CHAINS[0]).block
        if self.is_symmetric:
            self._require_symmetry(block)
        rooms = [
            (x[i] - state.lower if np.isfinite(state.lower) else 1)
            * (state.upper - x[i] if np.isfinite(state.upper) else 1)
            for i, state in enumerate(own[position] for position in self.order[: len(own)])
            if np.isfinite([state.lower, state.upper]).any()
        ]
        self._output("least", Phase.STAGE_FORWARD, [_least(rooms)])

    def _require_symmetry(self, block: Matrix) -> None:
        """J's skew part reaches the shared states only if it joins two states that lead to different ones."""
        inputs, pairs = (
            ca.vertcat(*(port.value for port in self._inputs)),
            [(i, j) for i, j in block if i < j],
        )
        sides = [
            ca.vertcat(ca.SX(0), *(block[pair] for pair in side))
            for side in (pairs, [(j, i) for i, j in pairs])
        ]
        upper, lower = ca.Function("sides", [inputs], sides)(
            0.5 + 0.3 * np.cos(np.arange(inputs.numel()) ** 2)
        )
        if not np.allclose(upper.full(), lower.full(), rtol=1e-9, atol=0):
            raise UnsuitedError(f"the equations of a {self.sites.on} do not reduce to a symmetric matrix")

    def _newton(self) -> None:
        """The shift adds H with no load among the angles, and the size of its diagonal elsewhere."""
        phase, size = Phase.NEWTON_FORWARD, len(self.order)
        x, (shift,), (failed,) = (
            self._input(name, phase, n) for name, n in (("x", size), ("shift", 1), ("failed", 1))
        )
        matrix, forces, at_rest = (
            self._hessian(x),
            self._forces(x, phase),
            [*map(self._hessian, self._at_rest)],
        )
        for i, j in matrix:
            normal, fallen = (hessian[i, j] for hessian in at_rest)
            if i == j and not self._is_angle[i]:
                normal, fallen = (ca.fabs(entry) + (entry == 0) for entry in (normal, fallen))
            elif not self._is_angle[[i, j]].all():
                continue
            matrix[i, j] += shift * (
                normal + failed * (fallen - normal) if self.sites.on == "line" else normal
            )
        self._output("force", phase, forces)
        self._output(
            "least", phase, [_least(self._solve(matrix, forces, phase, phase, Phase.NEWTON_BACKWARD).pivots)]
        )

    def _value(self, phase: Phase, expression: sp.Expr) -> None:
        self._output(
            "value", phase, [self._at(self._input("x", phase, len(self.order)))(in_half_angles(expression))]
        )


def _least(values: list[ca.SX]) -> ca.SX:
    return reduce(ca.fmin, values) if values else ca.SX(1)


@lru_cache(maxsize=32)
def _derived(equations: tuple[object, ...]) -> list[SiteKernel]:
    """Room for the kernel of these equations, which every network with the same components shares."""
    return []


def _kernel(system: AbsoluteSystem, sites: SiteClass, is_shared: Bools) -> SiteKernel:
    is_shared, is_angle = (
        np.asarray(mask[sites.terms.states].any(axis=0)) for mask in (is_shared, system.is_angle)
    )
    guards = tuple(sites.signal(r.component) for r in system.model.relays[0] if r.component in sites.parts)
    if system.is_conservative and sites.on != "line" and sp.Tuple(*guards).has(POWER):
        raise UnsuitedError("a relay uses P")
    parts = [tuple(part.items()) for part in (sites.structure, sites.energies, sites.forces, sites.rates)]
    masks = is_shared.tobytes(), is_angle.tobytes(), sites.algebraic, sites.rate_only, system.is_conservative
    if not (known := _derived((sites.terms.kind, sites.own, *parts, *masks, guards))):
        known.append(SiteKernel(sites, is_shared, is_angle, system.is_conservative, guards))
    kernel = copy.copy(known[0])
    kernel.sites = sites
    return kernel


def site_kernels(system: AbsoluteSystem) -> list[SiteKernel]:
    """A state is shared if another site's terms use it. A class eliminates those that it never shares."""
    if system.model.extra_energy != 0:
        raise UnsuitedError("it has an extra term in Ψ that is no component")
    classes, is_shared = system.placement.classes, np.zeros(system.size, bool)
    for sites in classes:
        is_shared[sites.terms.states[:, len(sites.own) :]] = True
        if {"P_bus", "P_i", "P_j"} & {symbol.name for symbol in sites.terms.kind.parameters}:
            raise UnsuitedError(f"the equations of a {sites.on} use the P of a bus")
    return [_kernel(system, sites, is_shared) for sites in classes]
