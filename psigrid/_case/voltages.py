"""What --voltages does to a grid: its components, its capacities, and a check of its power flow."""

import logging
from dataclasses import replace
from functools import lru_cache

import numpy as np

from psigrid.codegen.functions import Expressions
from psigrid.models.components.voltages import voltages
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.attachment import Attached, attach
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.magnitudes import voltage_places
from psigrid.models.grid.regime import HELD, Regime
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.switch import branch_status
from psigrid.solvers.equilibria.ac_flow import AcFlow
from psigrid.solvers.equilibria.current_capacities import above_intact_currents, by_outages_with_voltages
from psigrid.solvers.numerics.falling import falling_directions
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import InputError, listing

_log = logging.getLogger("psigrid")
_MOST_ROUNDS = 30
_TAKES_PART = 0.3  # of the largest movement


@lru_cache(maxsize=1)
def power_flow(network: IndexedNetwork, status: float) -> AcFlow:
    return AcFlow(network, status)


def _attached(network: IndexedNetwork, flow: AcFlow) -> tuple[Attached, ...]:
    return tuple(attach(component, network) for component in voltages(network, flow.excitation))


def _state_of(system: AbsoluteSystem, flow: AcFlow, status: Floats | float) -> Floats:
    state = system.placement.assembly.start.copy()
    state[system.angle], state[voltage_places(system)] = flow.node_angles, flow.voltage
    state[system.status] = status
    return state


def fitted_to_voltages(given: Grid) -> Grid:
    """Capacities that allow for reactive current, and then the E and V₀ that go with them.

    The grid's further components have no say in either.
    """
    network, status = given.network, given.switch.roots[2]
    flow = power_flow(network, status)
    system = AbsoluteSystem(bare := replace(given, components=_attached(network, flow)))
    _require_stable(system, state := _state_of(system, flow, status))
    sizing = given.sizing
    if sizing.rule.startswith("n-1"):
        sizing = by_outages_with_voltages(bare, state)
    elif sizing.rule == "rating" and network.rules.real:
        sizing = above_intact_currents(bare, system.loading(state) * bare.capacity)
    flow = _at_steady_statuses(system, flow, sizing.capacity(given.margin))
    low, high = (int(pick(flow.voltage)) for pick in (np.argmin, np.argmax))
    _log.info(
        "Voltages: from %.3f p.u. at bus %s to %.3f at bus %s in the lossless power flow.",
        *(part for bus in (low, high) for part in (flow.voltage[bus], network.buses[bus].name)),
    )
    if given.protection.breakers == "residual" and any(line.charging for line in network.lines):
        _log.warning("A line that is out stays in the equations with its charging; --breakers open drops it.")
    own = _attached(network, flow)
    return replace(given, sizing=sizing, components=own + given.components[len(own) :])


def _at_steady_statuses(system: AbsoluteSystem, flow: AcFlow, capacity: Floats) -> AcFlow:
    """A loaded line's status sags, by 3% at most. Only a flow that allows for it keeps the set points."""
    grid = system.model
    status = np.full(len(capacity), grid.switch.roots[2])
    for _ in range(_MOST_ROUNDS):
        loading = system.loading(_state_of(system, flow, status)) * grid.capacity / capacity
        earlier, status = status, branch_status(grid.switch, loading, np.zeros(len(status), bool))
        if np.abs(status - earlier).max(initial=0) < 1e-10:
            break
        flow = AcFlow(grid.network, status, flow)
    return flow


def _require_stable(system: AbsoluteSystem, state: Floats) -> None:
    """A flow that is no minimum of Ψ is no operating point. Any minimum would have other voltages."""
    network = system.network
    regime = Regime.intact(network)._replace(mode=np.full(len(network.lines), HELD, np.int8))
    assembly = system.placement.assembly
    hessian = Expressions(assembly).function("hessian")(state, assembly.values).sparse()
    if (falling := falling_directions(hessian, system.unknown(regime))) is None or not (
        count := len(falling)
    ):
        return
    movement = falling.T
    movement[system.angle] -= np.median(movement[system.angle], axis=0)
    by_node = np.zeros(len(network.power))
    np.maximum.at(by_node, system.state_nodes, (np.abs(movement) / np.abs(movement).max(axis=0)).max(axis=1))
    nodes, generators = np.argsort(-by_node)[: int((by_node >= _TAKES_PART).sum())], len(network.generators)
    parts = [
        f"{kind} {listing(network.node_names[node] for node in among)}"
        for kind, among in (("generator", nodes[nodes < generators]), ("bus", nodes[nodes >= generators]))
        if among.size
    ]
    raise InputError(
        f"With voltages the power flow has {count} unstable direction{'s' * (count > 1)}, mostly in "
        f"{' and '.join(parts)}: machines of fixed E cannot hold it. Give them or their neighbours a "
        "smaller x′ (--dynamics, --transient-reactance), use --preset ac, or leave out --voltages."
    )
