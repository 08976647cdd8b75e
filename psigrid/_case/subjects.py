"""From a case and its options to what `verify` proves things about. No capacities are computed."""

from collections.abc import Iterable
from typing import Any

from psigrid._case.components import further_components
from psigrid._case.model import Case, CaseOptions, given_options, network_of, system_of
from psigrid._case.protection import protection_of, switch_of
from psigrid.models.components.component import Component
from psigrid.models.components.voltages import NAMES
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.network.network import at_status, indexed
from psigrid.models.proofs.any_size import general_subject, on_any_network, sample_network
from psigrid.models.proofs.subject import CAPACITIES, Subject, stand_in_sizing
from psigrid.symbolic.errors import InputError, listing
from psigrid.symbolic.system import EnergySystem

_NEED_NO_CASE = {"switch", "components", "droop", "governor_time", "trip_time", "preset", "voltages"}


def _of_any_size(given: dict[str, Any]) -> Subject:
    undamped = given.get("damping") == 0 and given["damping"] is not False
    if others := given.keys() - _NEED_NO_CASE - ({"damping"} if undamped else set()):
        raise InputError(f"The option {listing(sorted(others))} needs a case; give one, or leave it out.")
    own = given.get("components", ())
    adapted = [
        on_any_network(component) if isinstance(component, Component) else (component, set())
        for component in (own if isinstance(own, Iterable) and not isinstance(own, str) else [own])
    ]
    network = sample_network(undamped=undamped, preset=given.get("preset", "paper"))
    components = further_components(indexed(network), given | {"components": [c for c, _ in adapted]})
    stand_ins = {name for _, names in adapted for name in names} | (
        {("governor", "K")} if "droop" in given else set()
    )
    stand_ins |= {
        (c.name, own.symbol.name)
        for c in components
        if c.name in NAMES
        for own in c.parameters
        if not own.is_shared
    }
    return general_subject(switch_of(network.preset, given), network, components, stand_ins)


def subject_of(case: Case, options: CaseOptions) -> Subject | EnergySystem:
    if isinstance(case, EnergySystem):
        system = system_of(case, **options)
        return Subject(grid_of(system)) if isinstance(system, GridModel) else system
    given = given_options(options)
    if case is None:
        return _of_any_size(given)
    network = network_of(case, **options)
    switch, protection = switch_of(network.preset, given), protection_of(network.preset, given)
    network = at_status(network, switch.roots[2])
    components = further_components(indexed(network), given)
    return Subject(
        Grid(
            network,
            switch,
            stand_in_sizing(len(indexed(network).lines)),
            1.0,
            components,
            protection=protection,
        ),
        [CAPACITIES],
    )
