"""What happens when lines or generators go out: islands form, and are rebalanced, dead or unsolvable."""

import math
from collections.abc import Sequence

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import DEAD, HELD, OPEN, Regime
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.solvers.cascades.balancing import RULES
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.errors import InputError, SolverError, unknown

_FEW = 6  # lines out; for more, a search is quicker than the test of their cycles


def island_rule(network: IndexedNetwork, given: str | None) -> str:
    """The rule that was given, or else the preset's."""
    if given is not None and given not in tuple(RULES):
        raise InputError(unknown("island rule", given, RULES))
    if network.rules.ac and given not in (None, "drift"):
        raise InputError("Under the preset ac no island is rebalanced: governors and relays decide.")
    return given or ("drift" if network.rules.ac else "limits" if network.preset == "real" else "rebalance")


def island_nodes(network: IndexedNetwork, regime: Regime, buses: Sequence[int] | Ints) -> Ints:
    """The generators on these buses that have not tripped, then the buses, as nodes."""
    generators = len(network.generators)
    member = np.zeros(len(network.power), bool)
    member[generators + np.array(buses)] = True
    member[:generators] = member[network.virtual_ends[:, 1]] & (regime.anchor[:generators] != DEAD)
    return np.flatnonzero(member)


def _drift(system: AbsoluteSystem, power: Floats, nodes: Ints) -> float:
    """The common frequency at which the island's damping makes up its imbalance."""
    # With forces, P is not all that an island draws. Its frequency is known once it has settled.
    if not system.is_conservative or abs(imbalance := math.fsum(power[nodes].tolist())) <= 1e-13:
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


def formed(system: AbsoluteSystem, regime: Regime, islands: Sequence[Sequence[int] | Ints]) -> Regime:
    """The regime in which these sets of buses are islands of their own.

    Their frames are NaN until they are `balanced`, which is done once, after all that happens at an instant.
    """
    network = system.network
    mode, power, frame, anchor = regime.editable()
    for buses in islands:
        nodes = island_nodes(network, regime, buses)
        sources = (network.generators[node] for node in nodes[nodes < len(network.generators)].tolist())
        if all(source.inverter and network.rules.ac for source in sources):
            power[nodes], frame[nodes], anchor[nodes] = 0, 0, DEAD
        else:
            frame[nodes], anchor[nodes] = np.nan, nodes[0]
    first, second = anchor[network.ends[:, 0]], anchor[network.ends[:, 1]]
    mode[(first != second) | (first == DEAD)] = OPEN
    return Regime(mode, power, frame, anchor)


def balanced(system: AbsoluteSystem, regime: Regime, rule: str) -> Regime:
    """The regime once the rule has dealt with each island that was newly `formed`."""
    if not np.count_nonzero(is_new := np.isnan(regime.frame)):
        return regime
    power, frame = regime.power.copy(), regime.frame.copy()
    for island in set(regime.anchor[is_new].tolist()):
        nodes = np.flatnonzero(regime.anchor == island)
        frame[nodes] = 0 if RULES[rule](system, power, nodes) else _drift(system, power, nodes)
    return regime._replace(power=power, frame=frame)


def after_loss(system: AbsoluteSystem, regime: Regime, out: Sequence[int], lost: Sequence[int]) -> Regime:
    """The regime once the lines `lost` are out. `out` holds every line that is out, those included."""
    network, mode = system.network, regime.mode.copy()
    lost = [line for line in lost if mode[line] != OPEN]
    mode[lost] = system.model.protection.out_mode
    regime = regime._replace(mode=mode)
    if len(out) <= _FEW and not regime.anchor.any() and network.topology.stays_connected(out):
        return regime

    blocked, generators = set(out).difference(lost), len(network.generators)
    labels, split = regime.anchor[generators:], set[int]()
    for line, (start, end) in zip(lost, (network.ends[lost] - generators).tolist(), strict=True):
        blocked.add(line)
        if labels[start] == labels[end] and (cut_off := network.topology.smaller_side(start, end, blocked)):
            labels, fresh = labels.copy(), len(regime.anchor) + line
            split |= {int(labels[start]), fresh}
            labels[cut_off] = fresh
    return formed(system, regime, [np.flatnonzero(labels == label) for label in split]) if split else regime


def after_trip(system: AbsoluteSystem, regime: Regime, generators: Sequence[int]) -> Regime:
    """The regime once these generators have left their islands."""
    _, power, frame, anchor = regime.editable()
    buses = regime.anchor[len(system.network.generators) :]
    islands = [np.flatnonzero(buses == island).tolist() for island in set(anchor[list(generators)]) - {DEAD}]
    power[list(generators)], frame[list(generators)], anchor[list(generators)] = 0, 0, DEAD
    return formed(system, Regime(regime.mode, power, frame, anchor), islands)


def holding(regime: Regime, lines: Sequence[int]) -> Regime:
    mode = regime.mode.copy()
    mode[list(lines)] = HELD
    return regime._replace(mode=mode)
