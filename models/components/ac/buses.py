"""Algebraic buses, and what draws power at them. Each force on V is Q/V."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.limiters import Clip

LOADS = {"standard": (1, 2), "impedance": (2, 2), "current": (1, 1), "power": (0, 0)}
"""The powers of V with which P and Q vary."""
LOW_VOLTAGE = 0.7
_MOST_REACTIVE = 3  # times P; a load with more does not keep its power factor as P changes

V, V_0, V_low = sp.symbols("V V_0 V_low", positive=True)
delta, g, b, P, Q, tan_phi, P_dc, Q_dc = sp.symbols("delta g b P Q tan_phi P_dc Q_dc", real=True)


def _column(network: IndexedNetwork, name: str) -> Floats:
    return np.array([getattr(bus, name) for bus in network.buses], float)


def _where(network: IndexedNetwork, chosen: Sequence[int] | np.ndarray) -> list[str]:
    return [str(network.buses[bus].name) for bus in chosen]


def voltage(network: IndexedNetwork) -> Component:
    return Component(
        "voltage",
        "bus",
        states=[delta, V],
        angles=[delta],
        algebraic=[delta, V],
        parameters={g: _column(network, "conductance"), b: _column(network, "susceptance")},
        energy=-b * V**2 / 2,
        forces={delta: g * V**2},
        units={delta: "rad"} | dict.fromkeys((V, g, b), "p.u."),
    )


def scheduled_loads(network: IndexedNetwork) -> list[Component]:
    """As the power flow has them: the file's ZIP loads, and the sources of extended wards."""
    names = [f"{kind}{part}load" for kind in ("", "reactive_") for part in ("", "current_", "impedance_")]
    symbols = sp.symbols(names, real=True)
    active, reactive = (own[0] + own[1] * (V - 1) + own[2] * (V**2 - 1) for own in (symbols[:3], symbols[3:]))
    values = {symbol: _column(network, symbol.name) for symbol in symbols}
    loads = [Component("load", "bus", parameters=values, forces={delta: active, V: reactive / V})]
    E, r, x = ward = sp.symbols("ward_voltage ward_resistance ward_reactance", real=True)
    if (at := np.flatnonzero(_column(network, E.name))).size:
        # Its source gives no active power, so the current is at right angles to E.
        current = (V**2 - E**2) / (E * x + sp.sqrt((x**2 + r**2) * V**2 - (r * E) ** 2))
        forces = {delta: r * current**2, V: (x * current + E) * current / V}
        values = {symbol: _column(network, symbol.name)[at] for symbol in ward}
        loads.append(Component("ward", "bus", where=_where(network, at), parameters=values, forces=forces))
    return loads


def _varying(power: int) -> sp.Expr:
    """(V/V₀)^power, which goes over to an impedance at low voltage."""
    return (V / V_0) ** 2 * (Clip(V, V_low, sp.oo) / V_0) ** (power - 2)


def load_forces(powers: tuple[int, int]) -> dict[sp.Symbol, sp.Expr]:
    active, reactive = map(_varying, powers)
    return {delta: P * active, V: (Q + tan_phi * P) * reactive / V}


def loads(network: IndexedNetwork, kind: str, drawn: np.ndarray, size: Floats) -> list[Component]:
    """Loads that draw this complex power at these voltages, and DC links, which draw constant power."""
    keeps = np.abs(drawn.imag) < _MOST_REACTIVE * drawn.real
    values = {P: drawn.real, Q: drawn.imag * ~keeps, V_0: size, V_low: np.minimum(LOW_VOLTAGE, size)}
    values[tan_phi] = np.divide(drawn.imag, drawn.real, where=keeps, out=np.zeros(len(size)))
    forces = load_forces(LOADS[kind])
    parts = [
        Component(
            "load", "bus", parameters=values, forces=forces, units={s: "p.u." for s in values if s != tan_phi}
        )
    ]
    links = _column(network, "dc_load") + 1j * _column(network, "dc_reactive_load")
    if (at := np.flatnonzero(links)).size:
        values, forces = (
            {P_dc: links.real[at], Q_dc: links.imag[at]},
            {delta: P_dc * _varying(0), V: Q_dc * _varying(0) / V},
        )
        parts.append(Component("DC link", "bus", where=_where(network, at), parameters=values, forces=forces))
    return parts
