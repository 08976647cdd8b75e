"""The exact π model of a branch. Its susceptances are energy, and its conductances are forces."""

import numpy as np
import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.components.voltages import (
    B,
    V_i,
    V_j,
    b_end,
    b_start,
    charging_term,
    delta_i,
    delta_j,
    line_values,
    phi,
    stored,
    t,
)
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.limiters import Clip

G, g_start, g_end, current, loading = sp.symbols("G g_start g_end I loading", real=True)
I_max = sp.Symbol("I_max", positive=True)
UNRATED = 1e9
"""The I_max of a line that has no rating."""

_angle = delta_i - delta_j - phi
_cosine, _sine = sp.cos(_angle), sp.sin(_angle)
ENERGY = B * stored(V_i, V_j, _angle, t) + charging_term
FORCES = {
    delta_i: V_i * ((G / t + g_start) * V_i - G * V_j * _cosine),
    delta_j: V_j * ((G * t + g_end) * V_j - G * V_i * _cosine),
    V_i: -G * V_j * _sine,
    V_j: G * V_i * _sine,
}


def branches(network: IndexedNetwork) -> list[Component]:
    def column(name: str) -> Floats:
        return np.array([getattr(line, name) for line in network.lines], float)

    series = 1 / ((column("resistance") + 1j * column("reactance")) * column("tap") * column("end_tap"))
    own = line_values(network) | {B: -series.imag, phi: network.shift}
    own |= {
        b_start: own[b_start] + column("start_susceptance"),
        b_end: own[b_end] + column("end_susceptance"),
    }
    lossy = {G: series.real, g_start: column("start_conductance"), g_end: column("end_conductance")}
    units = dict.fromkeys((B, b_start, b_end, *lossy), "p.u.") | {phi: "rad", t: "1"}
    return [
        Component("line", "line", parameters=own, energy=ENERGY, units={s: units[s] for s in own}),
        Component("line losses", "line", parameters=lossy, forces=FORCES, units={s: units[s] for s in lossy}),
    ]


def rating(most_current: Floats) -> Component:
    """I is the current at the more loaded end."""

    def squared(angle: sp.Symbol, voltage: sp.Symbol) -> sp.Expr:
        active, reactive = (ENERGY.diff(state) + FORCES[state] for state in (angle, voltage))
        return sp.expand_mul(active / voltage, deep=False) ** 2 + reactive**2

    larger = sp.sqrt(Clip(squared(delta_i, V_i), squared(delta_j, V_j), sp.oo))
    signals = {current: larger, loading: larger / I_max}
    return Component(
        "rating", "line", parameters={I_max: most_current}, signals=signals, units={I_max: "p.u."}
    )
