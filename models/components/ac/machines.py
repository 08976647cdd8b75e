"""What all machines have: a rotor with its turbine, and a stator. With no more, a machine is classical."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.components.injection import P, injections
from psigrid.models.components.rotor import D, omega, rotor
from psigrid.models.components.voltages import B, E, V_bus, delta, delta_bus
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.injections import MACHINE_DATA
from psigrid.models.network.presets import is_given
from psigrid.models.network.records import Generator

S, omega_s = sp.symbols("S omega_s", positive=True)
speed, by_speed, P_m, P_set, R = sp.symbols("speed by_speed P_m P_set R", real=True)
v_d, v_q = V_bus * sp.sin(delta - delta_bus), V_bus * sp.cos(delta - delta_bus)


def is_textbook(generator: Generator) -> bool:
    return not generator.records and any(is_given(getattr(generator, name)) for name in MACHINE_DATA)


def rotors(network: IndexedNetwork) -> list[Component]:
    """M ω̇ = (S Pm − Dω)/(1 + speed) − Te, where S is the machine's size, and speed and Pm are in p.u.

    A change of the scheduled output −P is added to the turbine's power. A machine that is known only by
    M, D and x′ has the textbook's swing equation, in which power is not divided by speed.
    """
    plain, turbine = rotor(network), S * P_m - P - P_set
    values: dict[sp.Symbol, Any] = {
        S: network.size,
        omega_s: network.synchronous_speed,
        P_set: network.dispatch.output,
    }
    values[by_speed] = np.array([float(not is_textbook(generator)) for generator in network.generators])
    turning = replace(
        plain,
        parameters={**plain.parameters, **values},
        shared=[omega_s],
        solved=[P_m],
        signals={speed: omega / omega_s},
        # Ψ and J already give the constant torque −P, and the damping.
        forces={delta: -P - D * omega - (turbine - D * omega) / (1 + by_speed * speed)},
        units={**plain.units, S: "p.u.", omega_s: "rad/s", P_set: "p.u.", P_m: "p.u. of S"},
    )
    return [injections(network)[0], turning]


def currents(e_d: sp.Expr, e_q: sp.Expr, x: sp.Expr, r: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """i_d and i_q, from v_q = e_q − x i_d − r i_q and v_d = e_d + x i_q − r i_d."""
    along_d, along_q, square = e_d - v_d, e_q - v_q, x**2 + r**2
    return (x * along_q + r * along_d) / square, (r * along_q - x * along_d) / square


def stator(e_d: sp.Expr, e_q: sp.Expr, i_d: sp.Expr, i_q: sp.Expr, size: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """The torque on the rotor, and the power that the bus is given."""
    return {
        delta: size * (e_d * i_d + e_q * i_q),
        delta_bus: -size * (v_d * i_d + v_q * i_q),
        V_bus: -size * (v_q / V_bus * i_d - v_d / V_bus * i_q),
    }


def classical(network: IndexedNetwork, chosen: Sequence[int]) -> Component:
    """A fixed E behind 1/B and R, on the system's base."""
    resistance = np.array([g.source_resistance / (g.base or 1) for g in network.generators])
    return Component(
        "virtual line",
        "generator",
        where=[network.generator_names[k] for k in chosen],
        parameters={B: network.virtual_susceptance[chosen], R: resistance[chosen]},
        solved=[E],
        forces=stator(0, E, *currents(0, E, 1 / B, R), 1),
        units=dict.fromkeys((B, R, E), "p.u."),
    )
