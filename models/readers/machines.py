"""Generator data: its conversion to the model's units, and which of several sources has the last word."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from psigrid.models.network.network import Network
from psigrid.models.readers.draft import Machine
from psigrid.symbolic.errors import listing

QUANTITIES = ("inertia", "damping", "transient_reactance")


def on_system_base(h: float, damping: float, reactance: float, size: float, frequency: float) -> Machine:
    """M, D and x′ from H, D and x′ on the machine's own base, which is `size` times the system's.

    A zero is how files say that they do not know, so it is left for the default to fill.
    """
    speed = 2 * math.pi * frequency
    values = 2 * h * size / speed, damping * size / speed, reactance / size
    return {name: value for name, value in zip(QUANTITIES, values, strict=True) if value != 0}


def with_machines(
    network: Network,
    from_file: Mapping[int, Machine],
    file: str | None,
    for_all: Machine,
    from_table: Mapping[int, Machine],
) -> Network:
    """Lay the options over the case's own data, and the dynamics table over both."""
    generators, notes = [], list(network.notes)
    defaulted: dict[tuple[str, float], list[int | None]] = {}
    for generator in network.generators:
        number = generator.number or 0
        given: dict[str, Any] = {**from_file.get(number, {}), **for_all, **from_table.get(number, {})}
        generators.append(replace(generator, **given) if given else generator)
        for name in QUANTITIES:
            if name not in given:
                defaulted.setdefault((name, getattr(generator, name)), []).append(number)
    if file:
        if hidden := [name for name in for_all if any(name in machine for machine in from_file.values())]:
            notes.append(f"The {_words(' and '.join(hidden))} given for all replaces that in {file}.")
        notes += [
            f"The {_words(name)} is absent or zero in {file}, so it is the default, {value:g}, "
            f"for generator {listing(numbers)}."
            for (name, value), numbers in defaulted.items()
        ]
    if (tuple(generators), tuple(notes)) == (network.generators, network.notes):
        return network
    return replace(network, generators=generators, notes=notes)


def _words(name: str) -> str:
    return name.replace("_", " ")
