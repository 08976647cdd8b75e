"""A governor: M ω̇ gains the power p, and τ ṗ = −p − K ω."""

import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.network.indexed import IndexedNetwork

DEFAULT_GOVERNOR_TIME = 0.5

omega, p = sp.symbols("omega p", real=True)
M, K, tau = sp.symbols("M K tau", positive=True)


def governor(network: IndexedNetwork, droop: float, time: float) -> Component:
    """A machine with no size, such as an idle one with no stated limit, has none."""
    governed = network.size > 0
    return Component(
        "governor",
        "generator",
        where=[name for name, has_one in zip(network.generator_names, governed, strict=True) if has_one],
        states=[p],
        parameters={K: network.size[governed] / (droop * network.synchronous_speed), tau: time},
        energy=tau * p**2 / (2 * K),
        structure={(omega, p): K / (M * tau), (p, omega): -K / (M * tau), (p, p): -K / tau**2},
        units={p: "p.u.", K: "p.u. s", tau: "s"},
    )
