"""The energy that a line stores, in the share η to which it is closed."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.kinks import derivative
from psigrid.symbolic.rewriting import array_function

delta_i, delta_j, phi = sp.symbols("delta_i delta_j phi", real=True)
eta, B = sp.symbols("eta B", positive=True)

stored_energy = B * (1 - sp.cos(delta_i - delta_j))


def _on_arrays(symbols: list[sp.Symbol], expression: sp.Expr) -> Callable[..., Any]:
    """As a function of the symbols, then of the angle across the line."""
    return array_function([*symbols, delta_i], expression.xreplace({delta_j: 0}))


_flow = derivative(eta * stored_energy, delta_i)
# Capacities are sized by these, whatever other components a line has.
line_energy = _on_arrays([B], stored_energy)
line_flow = _on_arrays([B, eta], _flow)
line_stiffness = _on_arrays([B, eta], derivative(_flow, delta_i))


def line(network: IndexedNetwork) -> Component:
    """Only a network that has a phase shift gets φ, and only one with a negative B gives up B's sign."""
    susceptance = B if (network.susceptance > 0).all() else sp.Symbol("B", real=True)
    parameters, units = {susceptance: network.susceptance}, {susceptance: "p.u."}
    energy = eta * stored_energy.xreplace({B: susceptance})
    if network.shift.any():
        parameters[phi], units[phi] = network.shift, "rad"
        energy = energy.xreplace({delta_j: delta_j + phi})
    return Component("line", "line", parameters=parameters, energy=energy, units=units)
