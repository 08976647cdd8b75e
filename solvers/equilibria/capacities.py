"""The rules that give each line its capacity W."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from psigrid.models.components.line_functions import line_energy
from psigrid.models.grid.ratings import rated_series_currents
from psigrid.models.grid.sizing import SMALLEST_CAPACITY, Sizing
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.switch import Switch
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import InputError, listing, positive

_log = logging.getLogger("psigrid")
# Under `real`, a line can carry at least this share of the mean power of a node,
_LEAST_FLOW = 1e-3
# and its rating is at least this many times its intact flow.
_LEAST_RATING = 1.1
# A fixed line's W is this many times |B|, which keeps |λ| within ½ at any angle.
_NEVER_TRIPS = 4.0


def _energy_at(
    network: IndexedNetwork, flow: Floats | float, status: float, taps: Floats | float = 1
) -> Floats:
    """What each line stores when it carries `flow`, or at 90° if it cannot. `taps` are taken out of its B."""
    susceptance = np.abs(network.susceptance) * taps
    return line_energy(susceptance, np.arcsin(np.minimum(flow / (status * susceptance), 1)))


def _least(network: IndexedNetwork, status: float) -> Floats | float:
    """W's floor. The paper's is a number in per unit, and so means something else on each base."""
    if not network.rules.real:
        return SMALLEST_CAPACITY
    typical = np.abs(network.power).mean() or network.size.mean()
    return _energy_at(network, _LEAST_FLOW * float(typical), status)


def _with_fixed_lines(network: IndexedNetwork, sizing: Sizing) -> Sizing:
    if not (fixed := network.fixed).any():
        return sizing
    return sizing._replace(
        energy=np.where(fixed, 0, sizing.energy),
        floor=np.where(fixed, _NEVER_TRIPS * np.abs(network.susceptance), sizing.floor),
        exempt=fixed | sizing.exempt,
    )


def by_outages(network: IndexedNetwork, switch: Switch, *, tight: bool) -> Sizing:
    from psigrid.solvers.equilibria.flows import Flows
    from psigrid.solvers.equilibria.outages import most_stored

    network = network.at_status(switch.roots[2])
    flows, susceptance = Flows(network, switch), network.susceptance
    is_bridge = np.isin(np.arange(len(network.lines)), network.topology.bridges)
    stored = most_stored(flows, np.flatnonzero(~is_bridge & ~network.fixed))
    largest = stored.in_service if tight else np.maximum(stored.in_service, stored.when_out)
    flowless = list(network.name_lines(stored.flowless))
    for leg, parts in network.naming.legs.items():
        if not network.topology.stays_connected(parts):
            continue
        if (across := flows.without(parts)) is None:
            flowless.append(leg)
        else:
            largest = np.maximum(largest, line_energy(susceptance, across))
    if flowless:
        _log.warning(
            "No power flow exists after the outage of %s; capacities leave out those outages.",
            listing(flowless, 40),
        )
    least = _least(network, switch.roots[2])
    if tight:
        return _with_fixed_lines(network, Sizing("n-1-tight", largest, least))
    floor = np.maximum(susceptance * is_bridge, least)
    return _with_fixed_lines(network, Sizing("n-1", largest * ~is_bridge, floor, exempt=is_bridge))


def by_rating(network: IndexedNetwork, switch: Switch, *, voltages: bool = False) -> Sizing:
    """With `voltages` a rating is a current through the reactance, which stores the same at any tap."""
    network = network.at_status(status := switch.roots[2])
    rating, susceptance = rated_series_currents(network) if voltages else network.rating, network.susceptance
    taps = np.array([line.tap * line.end_tap for line in network.lines]) if voltages else 1
    if not np.isfinite(network.branch_rating).any():
        _log.warning("No line has a rating, so under `rating` each trips only at 90°; use --capacity n-1.")
    if network.rules.real:
        rating = _above_intact_flows(network, switch, rating)
    energy = np.where(np.isinf(rating), np.inf, _energy_at(network, rating, status, taps))
    floor = 0.0 if network.rules.real else SMALLEST_CAPACITY
    return _with_fixed_lines(network, Sizing("rating", energy, floor, ceiling=susceptance))


def _above_intact_flows(network: IndexedNetwork, switch: Switch, rating: Floats) -> Floats:
    from psigrid.solvers.equilibria.flows import Flows

    needed = _LEAST_RATING * np.abs(Flows(network, switch).intact_flows)
    if len(low := np.flatnonzero(rating < needed)):
        worst_first = low[np.argsort(rating[low] / needed[low], kind="stable")].tolist()
        _log.warning(
            "Rated below %.0f%% of its intact flow, so given that as its rating: line %s.",
            100 * _LEAST_RATING,
            listing(network.name_lines(worst_first), 40),
        )
    return np.maximum(rating, needed)


def _by_line(network: IndexedNetwork, values: Mapping[Any, float]) -> Floats:
    """NaN where none is given. A name that stands for several circuits gives each of them its value."""
    capacity = np.full(len(network.lines), np.nan)
    for name, value in values.items():
        lines = [line for line in network.find_lines([name]) if not network.fixed[line]]
        if not np.isnan(capacity[lines]).all():
            raise InputError(f"Line {name} is given a capacity twice; keep one.")
        capacity[lines] = positive(value, f"The capacity of line {name}") if lines else np.nan
    return capacity


def is_partial(network: IndexedNetwork, values: object) -> bool:
    """Whether `values` is a mapping that gives some lines, but not all."""
    if not isinstance(values, Mapping) or not values:
        return False
    return bool((np.isnan(_by_line(network, values)) & ~network.fixed).any())


def pinned(network: IndexedNetwork, sizing: Sizing, values: Any) -> Sizing:
    """The rule's capacities, except that the lines in `values` have theirs, whatever the margin."""
    capacity = _by_line(network, values)
    own = ~np.isnan(capacity)
    _log.info("The %d lines with no capacity given follow the rule %s.", (~own).sum(), sizing.rule)
    return sizing._replace(
        floor=np.where(own, capacity, sizing.floor),
        ceiling=np.where(own, capacity, sizing.ceiling),
        exempt=own | sizing.exempt,
    )


def given(network: IndexedNetwork, values: Mapping[Any, float]) -> Sizing:
    capacity = _by_line(network, values)
    if missing := network.name_lines(np.flatnonzero(np.isnan(capacity) & ~network.fixed)):
        raise InputError(f"No capacity is given for line {listing(missing)}; give one for every line.")
    return _with_fixed_lines(network, Sizing("given", capacity, floor=0.0))


def warn_if_powers(network: IndexedNetwork, sizing: Sizing) -> None:
    """Megawatts that are taken for energies are far more than a line can ever store."""
    whole_load = float(np.maximum(network.power, 0).sum())
    beyond = np.flatnonzero((sizing.energy > 2 * _energy_at(network, whole_load, 1.0)) & ~network.fixed)
    if beyond.size and 2 * beyond.size >= (~network.fixed).sum():
        _log.warning(
            "The column 'capacity' is an energy W in per unit, not a power, and line %s would not trip even "
            "under the grid's whole load. For MW or MVA, name the column 'rating'.",
            listing(network.name_lines(beyond.tolist()), 4),
        )


def report_floor(network: IndexedNetwork, sizing: Sizing, margin: float) -> None:
    raised = network.name_lines(np.flatnonzero(sizing.raised(margin)))
    if raised and not network.rules.real:
        _log.warning(
            "The capacity of line %s is W's floor, %g p.u., which is more than the rule %s gives; "
            "--preset real has a floor that follows the grid's size.",
            listing(raised, 4),
            SMALLEST_CAPACITY,
            sizing.rule,
        )
    elif raised:
        _log.warning(
            "Line %s carries next to nothing in every scenario, so it is sized for %g%% of a node's mean "
            "power; give capacities in a file to change that.",
            listing(raised, 4),
            100 * _LEAST_FLOW,
        )
