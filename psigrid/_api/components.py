"""The components that a case's options add to the paper's."""

from collections.abc import Iterable, Mapping
from typing import Any

from psigrid.models.components.component import Component
from psigrid.models.components.governor import DEFAULT_GOVERNOR_TIME, governor
from psigrid.models.grid.attachment import Attached, attach
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.errors import InputError, positive


def further_components(network: IndexedNetwork, options: Mapping[str, Any]) -> tuple[Attached, ...]:
    droop, time, given = (options.get(name) for name in ("droop", "governor_time", "components"))
    components = []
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
    return tuple(attach(component, network) for component in components)
