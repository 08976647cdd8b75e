"""A line's status η, and the potential that holds it closed up to its capacity W."""

import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.switch import Switch
from psigrid.symbolic.arrays import Floats

SWITCH = "switch"

eta, W = sp.symbols("eta W", positive=True)


def line_switch(switch: Switch, capacity: Floats) -> Component:
    return Component(
        SWITCH,
        "line",
        states=[eta],
        bounds={eta: (0, 1)},
        start={eta: switch.roots[2]},
        parameters={W: capacity, **switch.parameters},
        shared=list(switch.parameters),
        energy=-W * switch.potential.xreplace({switch.status: eta}),
        units={eta: "1", W: "p.u."} | dict.fromkeys(switch.parameters, "1"),
    )
