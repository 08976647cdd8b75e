"""A generator with no rotor, which holds its P and Q as far as its current allows."""

import numpy as np
import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.components.injection import P
from psigrid.models.components.rotor import omega
from psigrid.models.components.voltages import V_bus, delta, delta_bus
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.limiters import Clip

MOST_CURRENT = 1.1
_FADES = 0.5  # p.u.
_FOLLOWING = sp.Rational(1, 10)  # s
Q, V_full = sp.symbols("Q V_full", real=True)


def inverters(network: IndexedNetwork, voltage: Floats) -> list[Component]:
    """`voltage` is that of each generator's bus. Its angle and frequency only follow those of that bus.

    A current that turns with the bus's own angle has no solution near a fault, so it fades at low voltage.
    """
    if not (at := [k for k, generator in enumerate(network.generators) if generator.inverter]):
        return []
    given = np.array(
        [complex(network.generators[k].output, network.generators[k].reactive_output) for k in at]
    )
    base = np.array([network.generators[k].base or network.size[k] for k in at])
    full = np.clip(np.abs(given) / (MOST_CURRENT * base), 1e-3, voltage[at])
    share = Clip(V_bus / V_full, -sp.oo, 1) * Clip(V_bus / _FADES, -sp.oo, 1)
    rate = (delta_bus - delta) / _FOLLOWING
    inverter = Component(
        "inverter",
        "generator",
        where=[network.generator_names[k] for k in at],
        replaces="rotor",
        parameters={Q: given.imag, V_full: full},
        forces={delta_bus: P * share, V_bus: -Q * share / V_bus},
        rates={delta: rate, omega: (rate - omega) / _FOLLOWING},
        units=dict.fromkeys((Q, V_full), "p.u."),
    )
    return [inverter]
