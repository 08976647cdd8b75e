"""A governor: M ω̇ gains the power p, and τ ṗ = −p − K ω."""

import numpy as np
import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.network.indexed import IndexedNetwork

DEFAULT_GOVERNOR_TIME = 0.5

omega, p = sp.symbols("omega p", real=True)
M, K, tau = sp.symbols("M K tau", positive=True)


def governor(network: IndexedNetwork, droop: float, time: float) -> Component:
    """A condenser has no turbine, and so no governor: it is idle, and nothing lets it give active power."""
    governed = np.array([bool(g.output) or (g.most_output or 0) > 0 for g in network.generators])
    governed |= network.most_output > network.dispatch.output
    governed[network.dispatch.slack] |= network.dispatch.rule == "slack"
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
