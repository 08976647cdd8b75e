"""A generator's rotor, with inertia M and damping D."""

import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.network.indexed import IndexedNetwork

omega, delta = sp.symbols("omega delta", real=True)
M, D = sp.Symbol("M", positive=True), sp.Symbol("D", nonnegative=True)


def rotor(network: IndexedNetwork) -> Component:
    return Component(
        "rotor",
        "generator",
        states=[omega],
        parameters={M: network.inertia, D: network.damping[: len(network.generators)]},
        energy=M * omega**2 / 2,
        structure={(omega, omega): -D / M**2, (delta, omega): 1 / M, (omega, delta): -1 / M},
        units={omega: "rad/s", M: "p.u. s^2", D: "p.u. s"},
    )
