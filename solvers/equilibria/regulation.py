"""Remote voltage regulation: the conditions that replace a plant's own set point in a power flow."""

import logging
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.records import Generator
from psigrid.symbolic.arrays import Bools, Floats, Ints
from psigrid.symbolic.errors import SolverError, listing

_log = logging.getLogger("psigrid")


class Regulation(NamedTuple):
    """Each of the `plants`, which are buses, has one condition: on_voltage V + on_reactive Q = wanted."""

    plants: Ints
    on_voltage: Any
    on_reactive: Any
    wanted: Floats

    def step(self, voltage: Floats, gradient: Floats, hessian: Any, unknown: Bools) -> Floats:
        """Newton's step in the plants' voltages, from a solved flow, where Q is V times the slope in V."""
        count, diagonal = len(voltage), scipy.sparse.diags_array
        by_state = scipy.sparse.eye_array(count, 2 * count, k=count)
        reactive_slopes = diagonal(voltage) @ hessian[count:] + diagonal(gradient[count:]) @ by_state
        conditions = self.on_voltage @ by_state + self.on_reactive @ reactive_slopes
        missing = self.wanted - self.on_voltage @ voltage - self.on_reactive @ (voltage * gradient[count:])
        free = np.flatnonzero(unknown)
        matrix = scipy.sparse.vstack([hessian[free], conditions], "csc")[
            :, np.append(free, count + self.plants)
        ]
        try:
            step: Floats = splu(matrix).solve(np.append(-gradient[free], missing))
        except RuntimeError:
            raise SolverError("A plant has no effect on the bus that it regulates.") from None
        return step[len(free) :]


def regulation(network: IndexedNetwork) -> Regulation | None:
    """None if every plant regulates its own bus. The first generator of a plant speaks for it."""
    position = {bus.name: place for place, bus in enumerate(network.buses)}
    first = {generator.bus: generator for generator in reversed(network.generators)}
    groups: dict[int, list[Generator]] = {}
    overruled = []
    for generator in network.generators:
        leader = first[generator.bus]
        target = leader.regulated_bus if leader.regulated_bus in position else leader.bus
        if target != (generator.bus if generator.regulated_bus is None else generator.regulated_bus):
            overruled.append(generator.number)
        if generator is leader:
            groups.setdefault(position[target], []).append(generator)
    if overruled:
        _log.warning(
            "Generator %s does not regulate the bus that its case names, as that bus is not in the model, "
            "or the first generator at its own bus regulates another.",
            listing(overruled),
        )
    groups = {bus: group for bus, group in groups.items() if [position[g.bus] for g in group] != [bus]}
    if not groups:
        return None
    if torn := [bus for bus, group in groups.items() if np.ptp([g.voltage for g in group]) > 1e-4]:
        names = listing(network.buses[bus].name for bus in torn)
        _log.warning(
            "The plants that regulate bus %s differ in their set points; the first one's holds.", names
        )
    members = [(bus, group[0], generator) for bus, group in groups.items() for generator in group]
    on_voltage, on_reactive = (scipy.sparse.lil_array((len(members), len(position))) for _ in range(2))
    wanted = np.zeros(len(members))
    for row, (bus, leader, generator) in enumerate(members):
        if generator is leader:
            on_voltage[row, bus], wanted[row] = 1.0, leader.voltage
        else:
            on_reactive[row, position[generator.bus]] = 1 / generator.reactive_share
            on_reactive[row, position[leader.bus]] = -1 / leader.reactive_share
    plants = np.array([position[generator.bus] for _, _, generator in members], np.int64)
    return Regulation(plants, on_voltage.tocsr(), on_reactive.tocsr(), wanted)
