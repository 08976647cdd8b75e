"""The model of the preset ac: the case's power flow, and then components that are at rest in it."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from psigrid._case.components import further_components
from psigrid.models.components.ac import buses
from psigrid.models.components.ac.branches import UNRATED, branches, rating
from psigrid.models.components.ac.inverter import inverters
from psigrid.models.components.ac.machines import rotors
from psigrid.models.components.fault import fault
from psigrid.models.dynamics.assignment import machine_components, with_rotor_data
from psigrid.models.grid.attachment import attach
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.protection import Protection
from psigrid.models.grid.ratings import most_currents
from psigrid.models.grid.sizing import Sizing
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.network import Network, indexed, with_view
from psigrid.models.network.presets import one_of
from psigrid.models.switch import Switch
from psigrid.solvers.equilibria.initial_state import at_rest, initialised
from psigrid.solvers.equilibria.power_flow import PowerFlow, power_flow
from psigrid.symbolic.arrays import frozen
from psigrid.symbolic.errors import listing

_log = logging.getLogger("psigrid")


def _solved(network: Network, flow: PowerFlow) -> IndexedNetwork:
    """The view with the flow's outputs and loads, by which machines that have no data are sized."""
    frequency = indexed(network).synchronous_speed / (2 * np.pi)
    sources = tuple(
        with_rotor_data(replace(source, output=power.real, reactive_output=power.imag), frequency)
        for source, power in zip(network.generators, flow.output.tolist(), strict=True)
    )
    view = indexed(replace(network, generators=sources))
    loaded = zip(view.buses, flow.load.tolist(), strict=True)
    return replace(
        view,
        buses=tuple(replace(bus, load=power.real, reactive_load=power.imag) for bus, power in loaded),
        dispatch=indexed(network).dispatch._replace(output=frozen(flow.output.real)),
        at_reactive_limit=tuple(
            f"g{s.number}" for s, side in zip(sources, flow.limited, strict=True) if side
        ),
    )


def ac_grid(network: Network, options: Mapping[str, Any]) -> Grid:
    loads = one_of(options.get("loads") or "standard", "kind of load", tuple(buses.LOADS))
    limits = one_of(
        options.get("reactive_limits") or "enforce", "value of reactive_limits", ("enforce", "ignore")
    )
    flow = power_flow(indexed(network), enforce=limits == "enforce")
    view, margin = _solved(network, flow), float(options.get("margin") or 1)
    if view.at_reactive_limit:
        _log.info("At a reactive limit in the power flow: %s.", listing(view.at_reactive_limit))
    parts = [*rotors(view), buses.voltage(view), *buses.loads(view, loads, flow.load, flow.voltage), fault]
    parts += [
        *inverters(view, flow.voltage[view.virtual_ends[:, 1] - len(view.generators)]),
        *branches(view),
        rating(most := np.minimum(most_currents(view, flow.currents, margin), UNRATED)),
    ]
    components = tuple(attach(part, view) for part in (*parts, *machine_components(view)))
    sizing, protection = Sizing("rating", frozen(most / margin), 0.0), Protection("open", "report")
    grid = Grid(
        with_view(network, view), Switch.standard(), sizing, margin, components, protection=protection
    )

    placement, count = grid.placement, len(view.generators)
    angle = np.append(flow.angle[view.virtual_ends[:, 1] - count], flow.angle)
    # A rotor's own angles set out from that of its bus.
    state = (
        placement.assembly.start
        + placement.assembly.is_angle * np.resize(angle, len(angle) + len(view.lines))[placement.state_sites]
    )
    state[placement.index("bus", "V")], given = flow.voltage, flow.output
    shares = {"delta_bus": -given.real, "V_bus": -given.imag / state[placement.index("generator", "V_bus")]}
    plain = at_rest(
        grid, state, placement.state_sites >= count, {("generator", n): own for n, own in shares.items()}
    )
    if not (further := further_components(view, {"components": options.get("components")})):
        return plain
    return initialised(replace(plain, components=plain.components + further), plain)
