"""The lossless AC power flow that holds the generators' set points. It gives E and V₀."""

import contextlib
import logging
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse
import sympy as sp

from psigrid.models.components import voltages as model
from psigrid.models.components.voltages import Excitation
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.solvers.equilibria.regulation import Regulation, regulation
from psigrid.solvers.numerics.descent import Finding, Slope, descend
from psigrid.solvers.numerics.linear import SymmetricPattern
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.errors import InputError, SolverError, listing
from psigrid.symbolic.rewriting import array_function
from psigrid.symbolic.terms import Kind

_log = logging.getLogger("psigrid")
_MOST_ROUNDS = 30
# Of the voltage of a plant that regulates another bus, in p.u.: in one round, and from 1.
_LONGEST_STEP, _FARTHEST = 0.05, 0.5
_P = sp.Symbol("P", real=True)
# In the flow a reactive load is constant, where the model has it as an impedance.
_BUS_TERM = model.bus_term.xreplace({model.Q: 0}) + model.Q * sp.log(model.V) + _P * model.delta


@cache
def _derivatives(kind: Kind) -> Any:
    entries = [*kind.gradient, *kind.hessian.values()]
    return list(kind.hessian), [array_function([*kind.states, *kind.parameters], e) for e in entries]


class _Sum:
    """Terms of one kind, among the buses' angles and then their voltages."""

    def __init__(
        self, term: sp.Expr, states: Mapping[sp.Symbol, Ints], values: Mapping[sp.Symbol, Any]
    ) -> None:
        places, self._functions = _derivatives(Kind("flow", term, tuple(states), tuple(values)))
        self._states, self._values = np.array([*states.values()]), list(values.values())
        self.rows, self.columns = (self._states[list(axis)].ravel() for axis in zip(*places, strict=True))

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        count, size = self._states.shape
        entries = np.array([f(*x[self._states], *self._values) + np.zeros(size) for f in self._functions])
        gradient = np.bincount(self._states.ravel(), entries[:count].ravel(), len(x))
        return gradient.astype(float), entries[count:].ravel()


class AcFlow:
    """The lines are held at `status`. The search sets out from a flow `near`, or from a flat start.

    A network with no such flow is refused.
    """

    def __init__(self, network: IndexedNetwork, status: Floats | float, near: "AcFlow | None" = None) -> None:
        self._network, generators, count = network, len(network.generators), len(network.buses)
        self._fed, self._ends = network.virtual_ends[:, 1] - generators, (network.ends - generators).T
        (start, end), buses = self._ends, np.arange(count)
        power = network.power[generators:] + np.bincount(self._fed, network.power[:generators], count)
        at_lines = {
            model.delta_i: start,
            model.delta_j: end,
            model.V_i: count + start,
            model.V_j: count + end,
        }
        of_lines = {model.eta: status, model.B: network.susceptance, model.phi: network.shift}
        self._sums = (
            _Sum(model.line_term, at_lines, of_lines | model.line_values(network)),
            _Sum(
                _BUS_TERM,
                {model.delta: buses, model.V: count + buses},
                {_P: power} | model.bus_values(network),
            ),
        )
        rows = np.concatenate([own.rows for own in self._sums])
        self._pattern = SymmetricPattern(2 * count, rows, np.concatenate([own.columns for own in self._sums]))
        self._state = np.repeat([0.0, 1.0], count) if near is None else np.append(near.angle, near.voltage)
        self._unknown = np.arange(2 * count) > 0
        self._unknown[count + self._fed] = False
        self.angle: Floats = self._state[:count]
        self.voltage: Floats = self._state[count:]
        if near is None:
            self._hold_set_points()
        self._solve()
        self._regulation: Regulation | None = regulation(network) if near is None else near._regulation
        if self._regulation:
            self._regulate(self._regulation)
        if near is None:
            self._check_reactive_limits()

    def _hold_set_points(self) -> None:
        wanted = np.array([generator.voltage for generator in self._network.generators])
        buses, first = np.unique(self._fed, return_index=True)
        self.voltage[buses] = wanted[first]
        if (torn := np.unique(self._fed[np.abs(self.voltage[self._fed] - wanted) > 1e-4])).size:
            names = listing(self._network.buses[bus].name for bus in torn)
            _log.warning("The generators at bus %s differ in their set points; the first one's holds.", names)

    def _slopes(self, x: Floats) -> tuple[Floats, Floats]:
        gradients, hessians = zip(*(own.slopes(x) for own in self._sums), strict=True)
        return np.sum(gradients, axis=0), np.concatenate(hessians)

    def _solve(self) -> None:
        count, (start, end), pattern = len(self.angle), self._ends, self._pattern
        verdict = descend(
            self._state,
            lambda x: Slope(*self._slopes(x), self._unknown),
            pattern,
            self._slopes(np.repeat([0.0, 1.0], count))[1]
            * ((np.maximum(pattern.rows, pattern.columns) < count) | (pattern.rows == pattern.columns)),
            lambda x: x[start] - x[end],
            lambda x, step: step[count:] / x[count:],
        )
        if verdict is Finding.STABLE:
            return
        network, across = self._network, np.abs(self.angle[start] - self.angle[end])
        if self.voltage.min() < 0.01:
            worst = np.argsort(self.voltage)[: int((self.voltage < 0.01).sum())]
            cause = f"the voltage collapses at bus {listing(network.buses[bus].name for bus in worst)}"
        elif verdict is Finding.SLIPS:
            cause = f"line {network.line_names[int(np.argmax(across))]} cannot carry its share"
        else:
            raise SolverError("The AC power flow did not converge; try --preset ac, or leave out --voltages.")
        remedy = "Try --preset ac, or leave out --voltages" if network.rules.real else "Try --preset real"
        raise InputError(
            f"No lossless AC power flow was found with the generators at their set points: {cause}. {remedy}."
        )

    def _regulate(self, wanted: Regulation) -> None:
        """Move the voltages of the plants that regulate other buses, until those have their set points."""
        count, pattern, before = len(self.angle), self._pattern, self._state.copy()
        with contextlib.suppress(InputError, SolverError):
            for _ in range(_MOST_ROUNDS):
                gradient, entries = self._slopes(self._state)
                hessian = scipy.sparse.csr_array((entries, (pattern.rows, pattern.columns)), (2 * count,) * 2)
                step = wanted.step(self.voltage, gradient, hessian, self._unknown)
                if (length := np.abs(step).max()) < 1e-9:
                    return
                self.voltage[wanted.plants] += step * min(1.0, _LONGEST_STEP / length)
                if not (np.abs(self.voltage[wanted.plants] - 1) < _FARTHEST).all():
                    break
                self._solve()
        self._state[:], self._regulation = before, None
        _log.warning(
            "No power flow was found in which the generators at bus %s regulate other buses, "
            "so they hold their set points at their own.",
            listing(self._network.buses[bus].name for bus in wanted.plants),
        )

    def _check_reactive_limits(self) -> None:
        base, beyond = self._network.base_mva, []
        for generator, reactive in zip(self._network.generators, self._reactive.tolist(), strict=True):
            for limit, sign in ((generator.most_reactive, 1), (generator.least_reactive, -1)):
                if limit is not None and not generator.infinite and sign * (reactive - limit) * base > 0.05:
                    words = f"{reactive * base:.1f} Mvar, limit {limit * base:.6g}"
                    beyond.append(
                        (sign * (limit - reactive), f"{generator.number} at bus {generator.bus} ({words})")
                    )
        if beyond:
            _log.warning(
                "Reactive limits are not enforced, and the power flow exceeds them at generator %s.",
                listing(words for _, words in sorted(beyond)),
            )

    @property
    def _reactive(self) -> Floats:
        """Each generator's Q. Machines on a bus share it by size."""
        network, fed, count = self._network, self._fed, len(self.angle)
        needed = self.voltage * self._slopes(self._state)[0][count:]
        reactive: Floats = needed[fed] * network.size / np.bincount(fed, network.size, count)[fed]
        return reactive

    @property
    def _behind_reactance(self) -> Any:
        """Each generator's E as a phasor, from its bus's."""
        network, fed = self._network, self._fed
        output, voltage = -network.power[: len(fed)], self.voltage[fed]
        return voltage + (self._reactive + 1j * output) / (voltage * network.virtual_susceptance)

    @property
    def excitation(self) -> Excitation:
        return Excitation(self.voltage.copy(), np.abs(self._behind_reactance))

    @property
    def node_angles(self) -> Floats:
        return np.concatenate([self.angle[self._fed] + np.angle(self._behind_reactance), self.angle])
