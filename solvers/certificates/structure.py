"""Reads from a model's own terms the network of flows that the proofs are about, or says why it is none."""

from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.sparse import csr_array

from psigrid.models.components.line_switch import SWITCH
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.site_class import SiteClass
from psigrid.solvers.numerics import intervals
from psigrid.solvers.numerics.intervals import Interval
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.proofs.smoothness import why_not_smooth


class UnprovableError(Exception):
    """Why no proof is tried for this model."""


class FlowNetwork(NamedTuple):
    """Ψ = Σ P θ + Σ [η B (1 − cos δ) − W F(η)] over the buses and lines, with δ = θ_i − θ_j − φ.

    Every other state has one stable value for given θ. A generator's output counts in its bus's P.
    """

    ends: Ints
    ground: int
    """The bus of the first generator. Its angle is fixed, and it takes the rounding error of ΣP."""
    power: Interval
    susceptance: Interval
    shift: Interval
    capacity: Floats
    status: sp.Symbol
    switch_function: sp.Expr
    """f = F′, with exact numbers."""


def _exact(expression: sp.Expr) -> sp.Expr:
    return expression.xreplace({number: sp.Rational(number) for number in expression.atoms(sp.Float)})


class _Reader:
    """The terms of one class of sites."""

    def __init__(self, system: AbsoluteSystem, sites: SiteClass) -> None:
        self._sites, self._kind = sites, sites.terms.kind
        self._name = system.placement.site_name(int(sites.sites[0]))
        self._values = system.placement.assembly.values[sites.terms.parameters]
        self._first_bus = system.angle.start + len(system.network.generators)

    def require(self, holds: object, otherwise: str) -> None:
        if not holds:
            raise UnprovableError(f"{self._name} {otherwise}")

    def bus(self, angle: str) -> Ints:
        return self._sites.terms.states[:, self._kind.states.index(self.state(angle))] - self._first_bus

    def state(self, name: str) -> sp.Symbol:
        self.require(name in map(str, self._kind.states), f"has no term in {name}")
        return self._sites.symbol(name)

    def constant(self, expression: sp.Expr, otherwise: str) -> Floats:
        """The lower and upper bounds, as two rows, on an expression that must be free of the states."""
        self.require(not expression.has(*self._kind.states), otherwise)
        known = dict(zip(self._kind.parameters, map(intervals.exactly, self._values.T), strict=True))
        bounds = np.array([end + np.zeros(len(self._values)) for end in intervals.enclose(expression, known)])
        self.require(np.isfinite(bounds).all(), "has a coefficient that is not finite")
        return bounds

    def energy(self, *kept: str) -> sp.Expr:
        """The site's energy but for its switch, and for own states that sit apart in a parabola each."""
        energy = _exact(sp.Add(*(term for name, term in self._sites.energies.items() if name != SWITCH)))
        for state, own in zip(self._kind.states, self._sites.own, strict=False):
            if state.name not in kept:
                problem = f"has the state {state}, which is not alone in a parabola"
                slope = energy.diff(state)
                self.require(not slope.has(*(set(self._kind.states) - {state})), problem)
                self.require(not own.is_angle and (own.lower, own.upper) == (-np.inf, np.inf), problem)
                self.require((self.constant(slope.diff(state), problem) > 0).all(), problem)
                energy = energy.xreplace({state: 0})
        return energy

    def cosine(
        self, energy: sp.Expr, start: str, end: str, factor: sp.Expr
    ) -> tuple[Floats, Floats, sp.Expr]:
        """B and φ of the term factor × B (1 − cos(start − end − φ)), and the rest of the energy."""
        problem, across = "has an energy other than B (1 − cos δ)", self.state(start) - self.state(end)
        waves = [wave for wave in energy.atoms(sp.cos) if wave.has(*self._kind.states)]
        self.require(len(waves) == 1, problem)
        stand_in, angle = sp.Dummy(), waves[0].args[0]
        energy = energy.xreplace({waves[0]: stand_in})
        size = sp.expand(-energy.diff(stand_in) / factor)
        self.require(not size.has(stand_in), problem)
        susceptance = self.constant(size, problem)
        self.require((susceptance > 0).all(), "or one like it has a susceptance that is not positive")
        # SymPy may have turned the cosine's argument round.
        shift = sp.expand(across - (angle if angle.diff(self.state(start)) == 1 else -angle))
        return susceptance, self.constant(shift, problem), sp.expand(energy - factor * size * (1 - stand_in))

    def power(self, energy: sp.Expr) -> Floats:
        problem, angle = "has a term other than P δ", self.state("delta")
        self.require(not energy.has(*(set(self._kind.states) - {angle})), problem)
        return self.constant(sp.expand(energy.diff(angle)), problem)

    def switch_function(self) -> sp.Expr:
        function = -_exact(self._sites.energies[SWITCH]).diff(self.state("eta")) / self._sites.symbol("W")
        for symbol, values in zip(self._kind.parameters, self._values.T, strict=True):
            if function.has(symbol) and (values == values[0]).all():
                function = function.xreplace({symbol: sp.Rational(float(values[0]))})
        self.require(function.free_symbols == {self.state("eta")}, "has a switch of its own")
        return function


def flow_network(system: AbsoluteSystem) -> FlowNetwork:
    """Raises UnprovableError if the model's terms have another form."""
    if system.model.extra_energy != 0:
        raise UnprovableError("Ψ has an extra term")
    if reason := why_not_smooth(system.placement.assembly):
        raise UnprovableError(reason)
    network = system.network
    generators, nodes, lines = len(network.generators), len(network.power), len(network.lines)
    power, strength, fed = np.zeros((2, nodes)), np.zeros((2, generators)), np.zeros(generators, np.int64)
    susceptance, shift, capacity = np.zeros((3, 2, lines))
    ends, status, functions = np.zeros((lines, 2), np.int64), sp.Symbol("eta", positive=True), set()
    for sites in system.placement.classes:
        reader, at = _Reader(system, sites), sites.sites
        if sites.on == "bus":
            power[:, at] = reader.power(reader.energy("delta"))
        elif sites.on == "generator":
            strength[:, at], turn, rest = reader.cosine(
                reader.energy("delta"), "delta", "delta_bus", sp.S.One
            )
            reader.require(not turn.any(), "has a phase shift")
            power[:, at], fed[at] = reader.power(rest), reader.bus("delta_bus")
        else:
            at, eta = at - nodes, reader.state("eta")
            susceptance[:, at], shift[:, at], rest = reader.cosine(
                reader.energy("eta"), "delta_i", "delta_j", eta
            )
            reader.constant(rest, "has a term beside its stored energy and its switch")
            capacity[:, at] = reader.constant(sites.symbol("W"), "has a capacity that varies")
            ends[at] = np.column_stack([reader.bus("delta_i"), reader.bus("delta_j")])
            functions.add(reader.switch_function().xreplace({eta: status}))
    if len(functions) != 1:
        raise UnprovableError("the lines do not share one switch" if functions else "the network has no line")
    at_buses = _bus_power(Interval(*power), fed, strength[0])
    return FlowNetwork(
        ends,
        int(fed[0]),
        at_buses,
        Interval(*susceptance),
        Interval(*shift),
        capacity[0],
        status,
        functions.pop(),
    )


def _bus_power(power: Interval, fed: Ints, strength: Floats) -> Interval:
    """A virtual line carries its generator's output, at one stable angle if that is less than its B."""
    nodes, generators = len(power.low), len(fed)
    first = intervals.combine(np.arange(nodes)[None] > 0, power)
    carried = intervals.absolute(power).high[:generators].copy()
    carried[0] = intervals.absolute(first).high[0]
    if not (carried < strength).all():
        raise UnprovableError("a generator's output is at the limit of its transient reactance")
    buses = np.concatenate([fed, np.arange(nodes - generators)])
    return intervals.combine(csr_array((np.ones(nodes), (buses, np.arange(nodes)))), power)
