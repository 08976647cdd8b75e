"""A fault at a bus: a shunt whose admittance is a parameter, and zero until a run sets it."""

from collections.abc import Sequence

import sympy as sp

from psigrid.models.components.component import Component

FAULT = sp.Symbol("y_fault", real=True)
delta, P, V, V_0 = sp.symbols("delta P V V_0")

fault = Component("fault", "bus", parameters={FAULT: 0.0}, energy=FAULT * V**2 / 2, units={FAULT: "p.u."})


def impedance_loads(buses: Sequence[str]) -> Component:
    """While a fault is on, a load of constant power draws P (V/V₀)², since a bus at V ≈ 0 can give none."""
    return Component("load during a fault", "bus", where=buses, forces={delta: P * ((V / V_0) ** 2 - 1)})
