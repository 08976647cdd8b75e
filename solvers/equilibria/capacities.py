"""The rules that give each line its capacity W."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from psigrid.models.components.line import line_energy
from psigrid.models.grid.sizing import SMALLEST_CAPACITY, Sizing
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.switch import Switch
from psigrid.solvers import progress
from psigrid.symbolic.errors import InputError, listing, positive


def by_outages(network: IndexedNetwork, switch: Switch, *, tight: bool) -> Sizing:
    from psigrid.solvers.equilibria.flows import Flows

    flows, susceptance = Flows(network, switch), network.susceptance
    is_bridge = np.isin(np.arange(len(network.lines)), network.topology.bridges)
    outages, done = np.flatnonzero(~is_bridge), 0
    largest, flowless = line_energy(susceptance, flows.intact), []
    for block, angles, found in flows.outages(outages):
        energy = line_energy(susceptance[:, None], angles)
        if tight:
            energy[block, np.arange(len(block))] = 0
        largest = np.maximum(largest, energy[:, found].max(axis=1, initial=0))
        flowless += block[~found].tolist()
        progress.report("Capacities", done := done + len(block), len(outages))
    if flowless:
        logging.getLogger("psigrid").warning(
            "No power flow exists after the outage of %s; capacities leave out those outages.",
            listing(network.name_lines(flowless), 40),
        )
    if tight:
        return Sizing("n-1-tight", largest)
    floor = np.maximum(susceptance * is_bridge, SMALLEST_CAPACITY)
    return Sizing("n-1", largest * ~is_bridge, floor)


def by_rating(network: IndexedNetwork, switch: Switch) -> Sizing:
    susceptance = network.susceptance
    rating = np.array([line.rating or np.inf for line in network.lines])
    energy = line_energy(susceptance, np.arcsin(np.minimum(rating / (switch.roots[2] * susceptance), 1)))
    return Sizing("rating", np.where(np.isinf(rating), np.inf, energy), ceiling=susceptance)


def given(network: IndexedNetwork, values: Mapping[Any, float]) -> Sizing:
    capacity = np.full(len(network.lines), np.nan)
    for name, value in values.items():
        (line,) = network.find_lines([name])
        if not np.isnan(capacity[line]):
            raise InputError(f"Line {name} is given a capacity twice; keep one.")
        capacity[line] = positive(value, f"The capacity of line {name}")
    if missing := network.name_lines(np.flatnonzero(np.isnan(capacity))):
        raise InputError(f"No capacity is given for line {listing(missing)}; give one for every line.")
    return Sizing("given", capacity, floor=0.0)
