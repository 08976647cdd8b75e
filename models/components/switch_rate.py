"""How fast a line's status moves: η̇ = r (f(η) − λ)."""

import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.switch import Switch

eta, W, r = sp.symbols("eta W r", positive=True)


def switch_rate(switch: Switch) -> Component:
    return Component(
        "switch rate",
        "line",
        parameters={r: switch.rate},
        shared=[r],
        structure={(eta, eta): -r / W},
        units={r: "1/s"},
    )
