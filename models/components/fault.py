"""A fault at a bus: a shunt whose admittance is a parameter, and zero until a run sets it."""

from collections.abc import Mapping

import sympy as sp

from psigrid.models.components.component import Component

FAULT, share = sp.symbols("y_fault load_share", real=True)
delta, P, V, V_0 = sp.symbols("delta P V V_0")

fault = Component("fault", "bus", parameters={FAULT: 0.0}, energy=FAULT * V**2 / 2, units={FAULT: "p.u."})


def impedance_loads(shares: Mapping[str, float]) -> Component:
    """While a fault is on, a load of constant power draws P (V/V₀)², since a bus at V ≈ 0 can give none.

    `shares` says for each bus how much of its P is such a load.
    """
    forces = {delta: share * P * ((V / V_0) ** 2 - 1)}
    return Component("load during a fault", "bus", where=[*shares], parameters={share: shares}, forces=forces)
