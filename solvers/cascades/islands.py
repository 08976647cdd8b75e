"""What happens when lines go out: islands form, and are rebalanced, dead or unsolvable."""

import math
from collections.abc import Sequence

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import DEAD, FAILED, HELD, OPEN, Regime
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.errors import SolverError

RULES = ("rebalance", "drift")
_ROUNDING = 1e-9  # p.u.


def island_nodes(network: IndexedNetwork, buses: Sequence[int]) -> Ints:
    """The generators on these buses, then the buses, as nodes."""
    generators = len(network.generators)
    member = np.zeros(len(network.power), bool)
    member[generators + np.array(buses)] = True
    member[:generators] = member[network.virtual_ends[:, 1]]
    return np.flatnonzero(member)


def _rebalance(network: IndexedNetwork, power: Floats, nodes: Ints) -> bool:
    """Let one generator take the island's imbalance, if any can."""
    generators = nodes[nodes < len(network.generators)]
    output = -power[generators]
    needed = output + math.fsum(power[nodes].tolist())
    able = (needed >= -_ROUNDING) & (needed < network.virtual_susceptance[generators])
    if not able.any():
        return False
    chosen = int(np.argmax(able & (output >= output[able].max() - _ROUNDING)))
    power[generators[chosen]] = -needed[chosen]
    return True


def _drift(system: AbsoluteSystem, power: Floats, nodes: Ints) -> float:
    """The common frequency at which the island's damping makes up its imbalance."""
    if abs(imbalance := math.fsum(power[nodes].tolist())) <= 1e-13:
        return 0.0
    if not (damping := system.node_damping[nodes].sum()) > 0:
        cause = (
            "has no damping" if damping == 0 else "has a J that depends on the states where it moves an angle"
        )
        raise SolverError(
            f"The island of {system.network.node_names[nodes[0]]} is unbalanced and {cause}, so it has no "
            "steady frequency that can be followed; change that component, or use --islands rebalance."
        )
    return float(-imbalance / damping)


def after_loss(
    system: AbsoluteSystem, regime: Regime, out: Sequence[int], lost: Sequence[int], rule: str
) -> Regime:
    """The regime once the lines `lost` are out. `out` holds every line that is out, those included."""
    network, mode = system.network, regime.mode.copy()
    lost = [line for line in lost if mode[line] != OPEN]
    mode[lost] = FAILED
    if not regime.anchor.any() and network.topology.stays_connected(out):
        return regime._replace(mode=mode)

    generators, ends = len(network.generators), network.ends
    pieces: list[set[int]] = []
    for start, end in (ends[lost] - generators).tolist():
        piece = next((known for known in pieces if start in known), None) or set(
            network.topology.piece(start, out)
        )
        if end not in piece:
            pieces += [] if piece in pieces else [piece]
            pieces += [] if any(end in known for known in pieces) else [set(network.topology.piece(end, out))]

    power, frame, anchor = regime.power.copy(), regime.frame.copy(), regime.anchor.copy()
    for piece in pieces:
        nodes = island_nodes(network, list(piece))
        if nodes[0] >= generators:
            power[nodes], frame[nodes], anchor[nodes] = 0, 0, DEAD
            continue
        anchor[nodes], frame[nodes] = nodes[0], 0
        if rule == "drift" or not _rebalance(network, power, nodes):
            frame[nodes] = _drift(system, power, nodes)
    first, second = anchor[ends[:, 0]], anchor[ends[:, 1]]
    mode[(first != second) | (first == DEAD)] = OPEN
    return Regime(mode, power, frame, anchor)


def holding(regime: Regime, lines: Sequence[int]) -> Regime:
    mode = regime.mode.copy()
    mode[list(lines)] = HELD
    return regime._replace(mode=mode)
