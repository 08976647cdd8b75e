"""The case's AC power flow, as a root of the same branches and buses that the dynamics have."""

import itertools
import logging
import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from psigrid.codegen.runtime import Evaluator
from psigrid.models.components.ac.branches import branches
from psigrid.models.components.ac.buses import scheduled_loads, voltage
from psigrid.models.grid.attachment import attach
from psigrid.models.grid.placement import Placement
from psigrid.models.network.checks import graph_of
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.injections import generic_sizes
from psigrid.solvers.numerics.linear import sparse_lu
from psigrid.solvers.numerics.newton import Newton
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.errors import InputError, listing

_log = logging.getLogger("psigrid")
_MOST_ROUNDS, _MOST_RELEASES = 60, 3
_SLIGHT = 1e-7
_DOUBTFUL = 0.75  # p.u.


class PowerFlow(NamedTuple):
    angle: Floats
    voltage: Floats
    load: np.ndarray
    """The complex power of each bus's loads, at its voltage."""
    output: np.ndarray
    """That of each generator."""
    limited: Ints
    """For each of them, 1 or −1 if it is at its upper or lower reactive limit."""
    currents: Floats
    """At the more loaded end of each line."""


class _Buses:
    """The equations of the buses, whose states are all angles and then all voltages."""

    def __init__(self, network: IndexedNetwork) -> None:
        parts = (voltage(network), *scheduled_loads(network), *branches(network))
        self.placement = Placement(network, [attach(part, network) for part in parts])
        self.network, self.count, self._evaluator = (
            network,
            len(network.buses),
            Evaluator(self.placement.assembly),
        )
        self.sources = sources = network.generators
        position = {bus.name: k for k, bus in enumerate(network.buses)}
        self.at = np.array([position[source.bus] for source in sources])
        self.regulates = np.array([not source.fixed_reactive for source in sources])
        self.given = np.array([complex(source.output, source.reactive_output) for source in sources])
        self.least = np.array([-np.inf if s.least_reactive is None else s.least_reactive for s in sources])
        self.most = np.maximum(
            self.least, [np.inf if s.most_reactive is None else s.most_reactive for s in sources]
        )
        self.links = np.array([complex(bus.dc_load, bus.dc_reactive_load) for bus in network.buses])
        # Several slack buses can hold their angles only if the case has angles.
        self.slack = {int(self.at[network.dispatch.slack]): network.dispatch.slack}
        for k in np.argsort(-self.given.real, kind="stable").tolist():
            if network.buses[self.at[k]].slack and any(bus.angle for bus in network.buses):
                self.slack.setdefault(int(self.at[k]), k)
        self.regulates[list(self.slack.values())] = True
        self.target, self.wanted, self.share = {}, {}, defaultdict[int, float](float)
        for source, bus in zip(
            itertools.compress(sources, self.regulates), self.at[self.regulates].tolist(), strict=True
        ):
            self.target[bus], self.wanted[bus] = (
                position.get("" if source.regulated_bus is None else source.regulated_bus, bus),
                source.voltage,
            )
            self.share[bus] = source.reactive_share
        for bus, target in self.target.items():
            if self.target.get(target, target) != target:
                _log.warning(
                    "Bus %s regulates itself, since its target regulates a third.", network.buses[bus].name
                )
                self.target[bus] = bus

    def total(self, values: Any) -> Any:
        sums = np.zeros(self.count, np.asarray(values).dtype)
        np.add.at(sums, self.at, values)
        return sums

    def drawn(self, x: Floats) -> tuple[Floats, Any]:
        """The P and then the Q that each bus needs from its sources, and their Jacobian."""
        push, slopes, size = (
            -self._evaluator.rhs(x),
            -self._evaluator.jacobian(x),
            np.append(np.ones(self.count), x[self.count :]),
        )
        of_size = sparse.diags_array(np.append(np.zeros(self.count), push[self.count :]))
        return push * size + np.append(self.links.real, self.links.imag), sparse.diags_array(
            size
        ) @ slopes + of_size

    def newton(self, x: Floats, limited: dict[int, int]) -> tuple[Newton, Floats]:
        """With the regulated buses' voltages set. Buses that regulate one share Q as the case says."""
        count, x, unknown = self.count, x.copy(), np.ones(2 * self.count, bool)
        sides = np.array([limited.get(bus, 0) for bus in self.at.tolist()])
        reactive = np.where(
            self.regulates,
            np.choose(sides + 1, [self.least, 0 * self.given.imag, self.most]),
            self.given.imag,
        )
        given, groups = np.append(self.total(self.given.real), self.total(reactive)), defaultdict(list)
        for bus in sorted(self.target.keys() - limited.keys(), key=lambda bus: self.target[bus] != bus):
            groups[self.target[bus]].append(bus)
        mix = sparse.eye_array(2 * count, format="lil")
        for target, (first, *others) in groups.items():
            x[count + target], unknown[count + target] = self.wanted[first], False
            mix[count + first, count + first], mix[count + first, count + target] = 0, 1
            for bus in others:
                mix[count + bus, count + first] = -self.share[bus] / self.share[first]
        unknown[list(self.slack)], mix = False, mix.tocsr()

        def linearised(y: Floats) -> tuple[Floats, Any]:
            drawn, slopes = self.drawn(y)
            return mix @ (drawn - given), mix @ slopes

        assembly = self.placement.assembly
        return Newton(linearised, assembly, assembly.is_angle, unknown), x

    def starts(self) -> list[Floats]:
        """The case's own voltages; then a flat start, with the angles that Newton's first step gives."""
        network, angle = self.network, np.zeros(self.count)
        for bus, (parent, edge) in (
            graph_of([own.name for own in network.buses], network.lines).spanning_tree().items()
        ):
            if edge >= 0:
                # The model's shifts lack the multiples of 30° that the case's have.
                side = 1 if network.lines[edge].start == network.buses[bus].name else -1
                across = (
                    network.buses[bus].angle
                    - network.buses[parent].angle
                    - side * network.branches[edge].shift
                )
                angle[bus] = (
                    angle[parent] + math.remainder(across, math.tau) + side * network.lines[edge].shift
                )
        stored = [np.append(angle, [bus.voltage for bus in network.buses])] * any(
            bus.angle for bus in network.buses
        )
        flat = np.append(
            np.where(np.isin(np.arange(self.count), list(self.slack)), angle * bool(stored), 0),
            np.ones(self.count),
        )
        newton, _ = self.newton(flat, {})
        (residual, slopes), free = newton.linearised(flat), np.flatnonzero(newton.unknown[: self.count])
        if free.size and (factors := sparse_lu(slopes[free][:, free], 0.01)) is not None:
            flat[free] -= factors.solve(residual[free])
        return [*stored, flat]


def _without_limits(buses: _Buses) -> Floats:
    """A poor start can lead to the lower branch, so a solution with a low voltage has to beat the others."""
    roots, count = [], buses.count
    for newton, start in (buses.newton(start, {}) for start in buses.starts()):
        if (root := newton.solve(start)) is not None and root[count:].min() > _DOUBTFUL:
            return root
        roots += [] if root is None else [root]
    if (path := newton.follow(start)).share == 1:
        roots.append(path.state)
    if not roots:
        weakest = (buses.network.buses[k].name for k in np.argsort(-np.abs(path.way[count:]))[:3])
        raise InputError(
            f"No AC power flow was found: the voltage gives way at bus {listing(weakest)}. Check the loads, "
            "the set points and the impedances there."
        )
    return max(roots, key=lambda root: root[count:].min())


def _within_limits(buses: _Buses, x: Floats) -> tuple[Floats, dict[int, int]] | None:
    """A bus that passes a limit holds it, and is released if its voltage then lies on the wrong side."""
    limited, releases = dict[int, int](), defaultdict[int, int](int)
    least, most = (
        buses.total(np.where(buses.regulates, own, buses.given.imag)) for own in (buses.least, buses.most)
    )
    for _ in range(_MOST_ROUNDS):
        reactive, before = buses.drawn(x)[0][buses.count :], dict(limited)
        for bus in buses.target.keys() - buses.slack.keys():
            if bus not in before:
                side = int(reactive[bus] > most[bus] + _SLIGHT) - int(reactive[bus] < least[bus] - _SLIGHT)
                limited |= {bus: side} if side else {}
            elif before[bus] * (x[buses.count + buses.target[bus]] - buses.wanted[bus]) > _SLIGHT:
                releases[bus] += 1
                if releases[bus] <= _MOST_RELEASES:
                    del limited[bus]
        if limited == before:
            return x, limited
        newton, start = buses.newton(x, limited)
        if (root := newton.solve(start)) is None:
            return None
        x = root
    return None


def _shared(total: float, given: Floats, size: Floats, least: Floats, most: Floats) -> Floats:
    """Machines on one bus keep their own Q, and share the change by size, each as far as its limits allow."""
    result = np.clip(given, least, most)
    for _ in range(len(given)):
        change = total - result.sum()
        if (room := size * ((result < most) if change > 0 else (result > least))).any():
            result = np.clip(result + change * room / room.sum(), least, most)
    return np.asarray(result + (total - result.sum()) * size / size.sum())


def power_flow(network: IndexedNetwork, *, enforce: bool) -> PowerFlow:
    buses, limited = _Buses(network), dict[int, int]()
    x, count = _without_limits(buses), buses.count
    if enforce and (found := _within_limits(buses, x)) is not None:
        x, limited = found
    elif enforce:
        _log.warning("No power flow was found within the reactive limits, so they are not enforced.")
        enforce = False
    drawn, output, size = (
        buses.drawn(x)[0],
        buses.given.copy(),
        generic_sizes(buses.sources, network.base_mva),
    )
    for bus, generator in buses.slack.items():
        output[generator] += drawn[bus] - buses.total(buses.given.real)[bus]
    least, most = (buses.least, buses.most) if enforce else np.outer([-np.inf, np.inf], np.ones(len(output)))
    for bus in buses.target:
        own, fixed = (np.flatnonzero((buses.at == bus) & (buses.regulates == side)) for side in (True, False))
        left = drawn[count + bus] - output.imag[fixed].sum()
        output.imag[own] = _shared(left, output.imag[own], size[own], least[own], most[own])
    sides = np.array([limited.get(bus, 0) for bus in buses.at.tolist()]) * buses.regulates
    return PowerFlow(
        x[:count], x[count:], _loads(buses.placement, x), output, sides, _currents(buses.placement, x)
    )


def _loads(placement: Placement, x: Floats) -> np.ndarray:
    loads, values = np.zeros(len(x) // 2, complex), placement.assembly.values
    for sites in (sites for sites in placement.classes if sites.on == "bus"):
        angle, size = sites.symbol("delta"), sites.symbol("V")
        for forces in (part.forces for name, part in sites.parts.items() if name != "voltage"):
            active, reactive = (
                sites.on_arrays(own)(x, values) for own in (forces[angle], forces[size] * size)
            )
            loads[placement.positions(sites)] += active + 1j * reactive
    return loads


def _currents(placement: Placement, x: Floats) -> Floats:
    largest = np.zeros(len(placement.network.lines))
    for lines in (sites for sites in placement.classes if sites.on == "line"):
        for end in "ij":
            parts = lines.slope(f"delta_{end}") / lines.symbol(f"V_{end}"), lines.slope(f"V_{end}")
            largest = np.maximum(
                largest, np.hypot(*(lines.on_arrays(p)(x, placement.assembly.values) for p in parts))
            )
    return largest
