"""A load that grows with the frequency at its bus, by the factor T."""

import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.network.indexed import IndexedNetwork

delta, T = sp.Symbol("delta", real=True), sp.Symbol("T", positive=True)


def load_damping(network: IndexedNetwork) -> Component:
    return Component(
        "load damping",
        "bus",
        parameters={T: network.damping[len(network.generators) :]},
        structure={(delta, delta): -1 / T},
        units={T: "p.u. s"},
    )
