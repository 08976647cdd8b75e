"""What each branch carries, against its rating."""

import itertools
import logging
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.magnitudes import has_voltages, voltage_places
from psigrid.models.grid.regime import FAILED, OPEN, Regime
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.records import BusName
from psigrid.symbolic.arrays import Floats, Named
from psigrid.symbolic.errors import listing


def percent_of_rating(system: AbsoluteSystem, state: Floats, regime: Regime) -> Named:
    """Of each rated branch, in a state in absolute angles. The lines that `regime` has open carry nothing.

    With voltages it is the current at the more loaded end, charging included, and otherwise the active power.
    """
    network = system.network
    rated = np.isfinite(network.branch_rating)
    if rated.any() and has_voltages(system.model):
        carried = _currents(system, state, regime)
    else:
        carried = np.abs(network.branch_flows(system.flows(state, regime)))
    percent = 100 * carried / network.branch_rating
    return Named([*itertools.compress(network.branch_names, rated)], percent[rated])


def overloaded(network: IndexedNetwork, percent: Named, regime: Regime) -> Named:
    """The part of `percent` for the branches that are in service above their ratings, the worst first."""
    is_out = np.isin(regime.mode, (FAILED, OPEN))
    above = [name for name, own in zip(percent.names, percent.array, strict=True) if own > 100]
    names = [name for name in above if not is_out[list(network.naming.lines_named[name])].all()]
    names.sort(key=percent.__getitem__, reverse=True)
    return Named(names, [percent[name] for name in names])


def most_currents(network: IndexedNetwork, intact: Floats, margin: float) -> Floats:
    """What the overload relay lets each line carry, given its current in the `intact` grid."""
    if (above := intact > margin * network.rating).any():
        names = listing(network.name_lines(np.flatnonzero(above).tolist()))
        logging.getLogger("psigrid").warning(
            "Line %s is above its rating in the intact grid, and may carry 110%% of that current.", names
        )
    return np.where(above, 1.1 * intact, margin * network.rating)


def rated_series_currents(network: IndexedNetwork) -> Floats:
    """The current through each line's reactance at which that of one of its branches reaches its rating."""
    ratings = network.rating.copy()
    for index, line in enumerate(network.lines):
        if len(network.reduction.carried[index]) > 1 and line.rating:
            current, ratings[index] = 1 / line.tap, np.inf
            for branch, near, far in _along(network, index, line.start):
                ratings[index] = min(ratings[index], network.branch_rating[branch] / (current * near))
                current *= near / far
    return ratings


def _along(network: IndexedNetwork, line: int, bus: BusName) -> Iterator[tuple[int, float, float]]:
    """The branches that a line stands for, from its end at `bus`, each with its nearer and farther tap."""
    left = {index: network.branches[index] for index, _ in network.reduction.carried[line]}
    while left:
        index = next((k for k, own in left.items() if bus in (own.start, own.end)), next(iter(left)))
        branch = left.pop(index)
        taps = (branch.tap, branch.end_tap) if network.rules.exact_transformers else (1.0, 1.0)
        near, far, bus = (*taps, branch.end) if bus == branch.start else (taps[1], taps[0], branch.start)
        yield index, near, far


def _currents(system: AbsoluteSystem, state: Floats, regime: Regime) -> Floats:
    """The larger of each branch's two terminal currents."""
    network = system.network
    voltage = state[voltage_places(system)][network.ends - len(network.generators)]
    by_angle, by_voltage = np.split(np.column_stack([slope(state) for slope in system.end_slopes]), 2, axis=1)
    # I = (P − jQ)/V, with each end's voltage as the real axis.
    entering = by_angle / np.maximum(voltage, np.finfo(float).tiny) - 1j * by_voltage
    entering[regime.mode == OPEN] = 0
    currents, joined = np.zeros(len(network.branches)), defaultdict(list)
    for line, (carriers, larger) in enumerate(
        zip(network.reduction.carried, np.abs(entering).max(axis=1), strict=True)
    ):
        for branch, _ in carriers:
            currents[branch] = larger
            if len(carriers) > 1:
                joined[branch].append(line)
    # An eliminated bus has no voltage, so the current is followed there from a bus that has.
    for branch, lines in joined.items():
        if not (lines := [line for line in lines if regime.mode[line] != OPEN]):
            currents[branch] = 0
            continue
        ends = [(network.lines[line].start, network.lines[line].end) for line in lines]
        bus = next(bus for bus in ends[0] if all(bus in pair for pair in ends))
        sides = [pair.index(bus) for pair in ends]
        phasor, current = voltage[lines[0], sides[0]], entering[lines, sides].sum()
        for index, near, far in _along(network, lines[0], bus):
            own, at_near = network.branches[index], abs(current)
            series = current * near - 0.5j * own.charging * phasor / near
            behind = phasor / near - 1j * own.reactance * series
            phasor, current = behind * far, (series - 0.5j * own.charging * behind) / far
            if index == branch:
                currents[branch] = max(at_near, abs(current))
    return currents
