"""A voltage magnitude V at each bus, and the lines and virtual lines that feel it."""

from typing import NamedTuple

import numpy as np
import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats

NAMES = VOLTAGE, _VIRTUAL_LINE, _LINE = "voltage", "virtual line with voltages", "line with voltages"
ELEMENTS = {_VIRTUAL_LINE: "virtual line", _LINE: "line"}
"""With voltages these take the place of the paper's terms, and users replace them by the paper's names."""
VOLTAGE_DAMPING = 0.001

delta, delta_bus, delta_i, delta_j, phi = sp.symbols("delta delta_bus delta_i delta_j phi", real=True)
V, V_bus, V_i, V_j, V_0, E, T_V = sp.symbols("V V_bus V_i V_j V_0 E T_V", positive=True)
eta, t = sp.symbols("eta t", positive=True)
B, Q, b, b_start, b_end = sp.symbols("B Q b b_start b_end", real=True)


def stored(first: sp.Expr, second: sp.Expr, angle: sp.Expr, ratio: sp.Expr = sp.S.One) -> sp.Expr:
    """½ x I² over B, where B includes the ratio. In this form nothing cancels when the current is small."""
    return (first - ratio * second) ** 2 / (2 * ratio) + first * second * (1 - sp.cos(angle))


# The charging does not depend on η, so the loading is the series current's alone.
charging_term = -(b_start * V_i**2 + b_end * V_j**2) / 2
line_term = eta * B * stored(V_i, V_j, delta_i - delta_j - phi, t) + charging_term
virtual_term = B * stored(E, V_bus, delta - delta_bus)
bus_term = -(b - Q / V_0**2) * V**2 / 2


class Excitation(NamedTuple):
    """What the power flow decides: V₀ of each bus, and E of each generator."""

    voltage: Floats
    internal: Floats


def line_values(network: IndexedNetwork) -> dict[sp.Symbol, Floats]:
    """Half the charging stands at each end of the reactance, behind that end's tap."""
    tap, end_tap, charging = (
        np.array([getattr(line, name) for line in network.lines], float)
        for name in ("tap", "end_tap", "charging")
    )
    return {t: tap / end_tap, b_start: charging / (2 * tap**2), b_end: charging / (2 * end_tap**2)}


def bus_values(network: IndexedNetwork) -> dict[sp.Symbol, Floats]:
    return {
        b: np.array([bus.susceptance for bus in network.buses]),
        Q: np.array([bus.reactive_load for bus in network.buses]),
    }


def base_ratio(network: IndexedNetwork) -> float:
    """Under `real`, a default in per unit is meant on 100 MVA, so that no result depends on the base."""
    return network.base_mva / 100 if network.rules.real else 1.0


def kept_charging(component: Component) -> list[Component]:
    """What is left of a line with voltages if the component replaces "line" and has no charging itself."""
    used = {s.name for term in (component.energy, *component.forces.values()) for s in term.free_symbols}
    if "line" not in component.replaces or _LINE in component.replaces or used & {"b_start", "b_end"}:
        return []
    return [
        Component(f"charging beside {component.name}", "line", where=component.where, energy=charging_term)
    ]


def voltages(network: IndexedNetwork, excitation: Excitation) -> list[Component]:
    own = line_values(network)
    return [
        Component(
            VOLTAGE,
            "bus",
            states=[V],
            start={V: 1.0},
            parameters={
                **bus_values(network),
                V_0: excitation.voltage,
                T_V: VOLTAGE_DAMPING / base_ratio(network),
            },
            shared=[T_V],
            energy=bus_term,
            structure={(V, V): -1 / T_V},
            units={V: "p.u.", b: "p.u.", Q: "p.u.", V_0: "p.u.", T_V: "p.u. s"},
        ),
        Component(
            _VIRTUAL_LINE,
            "generator",
            parameters={E: excitation.internal},
            energy=virtual_term,
            replaces="virtual line",
            units={E: "p.u."},
        ),
        Component(
            _LINE,
            "line",
            parameters=own,
            energy=line_term if network.shift.any() else line_term.xreplace({phi: 0}),
            replaces="line",
            units={t: "1", b_start: "p.u.", b_end: "p.u."},
        ),
    ]
