"""The warning that a line which is out, but stays in the equations, still carries power."""

import logging
from collections.abc import Iterable

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import FAILED, Regime
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import listing

_NOTABLE_SHARE = 0.1
_NO_FLOW = 1e-6  # per unit


def warn_of_residual_flows(
    system: AbsoluteSystem, intact: Floats, ends: Iterable[tuple[Floats, Regime]], factor: float = 1.0
) -> None:
    """One warning for all `ends`, if a failed line carries over a tenth of its flow in the `intact` state.

    States are in absolute angles. `factor` is the load of the ends, as a multiple of the intact one.
    """
    network = system.network
    left = np.zeros(len(network.lines))
    for state, regime in ends:
        if (failed := regime.mode == FAILED).any():
            left = np.maximum(left, np.abs(system.flows(state, regime)) * failed)
    if not left.any():
        return
    former = factor * np.abs(system.flows(intact, Regime.intact(network)))
    notable = np.flatnonzero(left > np.maximum(_NOTABLE_SHARE * former, _NO_FLOW))
    if not notable.size:
        return
    parts = [
        f"{network.line_names[line]} ({_megawatts(left[line] * network.base_mva)} MW, "
        f"formerly {_megawatts(former[line] * network.base_mva)})"
        for line in sorted(notable, key=lambda line: -left[line])
    ]
    logging.getLogger("psigrid").warning(
        "A line that is out stays in the paper's equations, and power still flows through %s. "
        "Use --breakers open, or --preset real.",
        listing(parts, 3),
    )


def _megawatts(power: float) -> str:
    return f"{power:.0f}" if power >= 100 else f"{round(power, 6):.3g}"
