"""The angle of each node, and the power P that it draws: a bus's load, or minus a generator's output."""

import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.network.indexed import IndexedNetwork

delta, P = sp.symbols("delta P", real=True)


def injections(network: IndexedNetwork) -> list[Component]:
    count = len(network.generators)
    return [
        Component(
            name,
            on,
            states=[delta],
            angles=[delta],
            parameters={P: power},
            energy=P * delta,
            units={delta: "rad", P: "p.u."},
        )
        for name, on, power in (
            ("output", "generator", network.power[:count]),
            ("load", "bus", network.power[count:]),
        )
    ]
