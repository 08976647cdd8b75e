"""The components that a case's options add to the paper's."""

from collections.abc import Iterable, Mapping
from typing import Any

from psigrid._case.protection import switch_of
from psigrid.models.components.component import Component
from psigrid.models.components.governor import DEFAULT_GOVERNOR_TIME, governor
from psigrid.models.components.voltages import NAMES, kept_charging, voltages
from psigrid.models.grid.attachment import Attached, attach
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.errors import InputError, positive


def further_components(network: IndexedNetwork, options: Mapping[str, Any]) -> tuple[Attached, ...]:
    droop, time, given = (options.get(name) for name in ("droop", "governor_time", "components"))
    components = []
    if options.get("voltages") not in (None, False, True):
        raise InputError(f"`voltages` is {options['voltages']!r}; give True or False.")
    if options.get("voltages"):
        from psigrid._case.voltages import power_flow

        # They come first, so that a user's own components can use V or replace their terms.
        components += voltages(
            network, power_flow(network, switch_of(network.preset, options).roots[2]).excitation
        )
    if droop is not None:
        time = positive(DEFAULT_GOVERNOR_TIME if time is None else time, "The governor time")
        if (droop := positive(droop, "The droop")) >= 1:
            raise InputError(f"The droop is {droop:g}; give it as a share, such as 0.05 for 5%.")
        components.append(governor(network, droop, time))
    elif time is not None:
        raise InputError("A governor time needs governors; give --droop too, such as 0.05.")
    if given is not None:
        components += given if isinstance(given, Iterable) else [given]
    if not all(isinstance(component, Component) for component in components):
        raise InputError(f"`components` is {given!r}; give a list of psigrid.Component.")
    if options.get("voltages"):
        components += [kept for component in components[len(NAMES) :] for kept in kept_charging(component)]
    return tuple(attach(component, network) for component in components)
