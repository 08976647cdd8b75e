"""Generator data: which of several sources has the last word."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from psigrid.models.network.network import Network
from psigrid.models.network.presets import is_given
from psigrid.models.network.records import Generator
from psigrid.models.readers.draft import Machine


def with_machines(network: Network, for_all: Machine, from_table: Mapping[int, Machine]) -> Network:
    """Lay the options over the case's own data, and the dynamics table over both."""
    if not for_all and not from_table:
        return network

    def overlaid(generator: Generator) -> Generator:
        given: dict[str, Any] = {**for_all, **from_table.get(generator.number or 0, {})}
        return replace(generator, **given)

    notes = list(network.notes)
    hidden = [name for name in for_all if any(is_given(getattr(g, name)) for g in network.generators)]
    if hidden and network.machine_file:
        words = " and ".join(hidden).replace("_", " ")
        notes.append(f"The {words} given for all replaces that in {network.machine_file}.")
    generators, inverters = (list(map(overlaid, some)) for some in (network.generators, network.inverters))
    return replace(network, generators=generators, inverters=inverters, notes=notes)
