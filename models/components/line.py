"""The energy that a line stores, in the share η to which it is closed."""

import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.kinks import derivative

delta_i, delta_j, phi = sp.symbols("delta_i delta_j phi", real=True)
eta, B = sp.symbols("eta B", positive=True)

stored_energy = B * (1 - sp.cos(delta_i - delta_j))


def flow() -> sp.Expr:
    """The power from the line's start to its end."""
    return derivative(eta * stored_energy, delta_i)


def line(network: IndexedNetwork) -> Component:
    """Only a network that has a phase shift gets φ, and only one with a negative B gives up B's sign."""
    susceptance = B if (network.susceptance > 0).all() else sp.Symbol("B", real=True)
    parameters, units = {susceptance: network.susceptance}, {susceptance: "p.u."}
    energy = eta * stored_energy.xreplace({B: susceptance})
    if network.shift.any():
        parameters[phi], units[phi] = network.shift, "rad"
        energy = energy.xreplace({delta_j: delta_j + phi})
    return Component("line", "line", parameters=parameters, energy=energy, units=units)
