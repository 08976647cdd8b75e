"""The transient reactance that joins a generator to its bus. It never fails."""

import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.network.indexed import IndexedNetwork

delta, delta_bus = sp.symbols("delta delta_bus", real=True)
B = sp.Symbol("B", positive=True)


def virtual_line(network: IndexedNetwork) -> Component:
    return Component(
        "virtual line",
        "generator",
        parameters={B: network.virtual_susceptance},
        energy=B * (1 - sp.cos(delta - delta_bus)),
        units={B: "p.u."},
    )
