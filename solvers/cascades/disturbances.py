"""What a fault, a generator's trip, a load step and a reclosing do to the grid at one moment."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psigrid.models.grid.regime import DEAD, OPEN
from psigrid.models.switch import FAILURE_STATUS
from psigrid.solvers.cascades import islands
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.engines.protocol import Shunt
from psigrid.symbolic.arrays import Floats

_TURN = 2 * np.pi


class Changes(NamedTuple):
    """All that is done to the grid at one instant."""

    cleared: Sequence[Shunt] = ()
    removed: Sequence[int] = ()
    reclosed: Sequence[int] = ()
    tripped: Sequence[int] = ()
    steps: Sequence[tuple[int, float]] = ()
    """Each load step's bus, and its size in MW."""
    faults: Sequence[Shunt] = ()


def started_at(cascades: Cascades, state: Floats) -> Snapshot:
    """A line whose status is below ½ is out from the start."""
    snapshot = cascades.start._replace(state=state)
    fallen = np.flatnonzero(state[cascades.system.status] < FAILURE_STATUS).tolist()
    return cascades.lose(snapshot, fallen, removed=False) if fallen else snapshot


def disturbed(cascades: Cascades, snapshot: Snapshot, changes: Changes) -> Snapshot:
    """The grid just after the changes. Only their net effect counts, and islands are rebalanced once.

    Lines close at the no-load status, whatever the angle across them. For that the state's angles must all be
    in one frame, and not each in its island's.
    """
    if not any(changes._replace(removed=())):
        return cascades.remove(snapshot, changes.removed)
    # Closing comes first, so that a load that passes from one line to another is never cut off.
    for line in changes.reclosed:
        if line in snapshot.out:
            snapshot = _closed(cascades, snapshot, line)
    snapshot = cascades.opened(snapshot, [line for line in changes.removed if line not in changes.reclosed])
    for bus in {bus for bus, _ in changes.steps}:
        if mw := math.fsum(mw for other, mw in changes.steps if other == bus):
            snapshot = _stepped(cascades, snapshot, bus, mw)
    faults = [*snapshot.faults, *changes.faults]
    for fault in changes.cleared:
        faults.remove(fault)
    regime = islands.after_trip(cascades.system, snapshot.regime, changes.tripped)
    return cascades.after_disturbance(snapshot._replace(regime=regime, faults=tuple(faults)))


def _stepped(cascades: Cascades, snapshot: Snapshot, bus: int, mw: float) -> Snapshot:
    """Where load was shed, a fall in demand comes off the shed part first."""
    generators, change = len(cascades.network.generators), mw / cascades.network.base_mva
    demand, regime, node = cascades.demand(snapshot).copy(), snapshot.regime.editable(), generators + bus
    shed = max(demand[node] - regime.power[node], 0)
    demand[node] += change
    if (anchor := regime.anchor[node]) != DEAD:
        regime.power[node] += change if change > 0 else min(change + shed, 0)
        regime = islands.formed(
            cascades.system, regime, [np.flatnonzero(regime.anchor[generators:] == anchor)]
        )
    return snapshot._replace(regime=regime, demand=demand)


def _closed(cascades: Cascades, snapshot: Snapshot, line: int) -> Snapshot:
    system, network = cascades.system, cascades.network
    out, state, regime = (
        tuple(k for k in snapshot.out if k != line),
        snapshot.state.copy(),
        snapshot.regime.editable(),
    )
    # The far end is the dead one, if either is.
    far, near = sorted(network.ends[line].tolist(), key=lambda node: regime.anchor[node] != DEAD)
    own, closed = system.state_sites == len(network.power) + line, cascades.start.regime.mode[line]
    state[own] = np.where(system.is_angle, state, system.start)[own]
    state[system.status][line : line + 1] = cascades.model.switch.roots[2]
    if regime.anchor[near] == regime.anchor[far]:
        regime.mode[line] = OPEN if regime.anchor[near] == DEAD else closed
        return snapshot._replace(state=state, regime=regime, out=out)

    generators, angle = len(network.generators), state[system.angle]
    joined = islands.island_nodes(network, regime, network.topology.piece(far - generators, snapshot.out))
    own = np.isin(system.state_nodes, joined)
    if regime.anchor[far] == DEAD:
        regime.power[joined] = cascades.demand(snapshot)[joined]
        state[system.plain[own[system.plain]]] = system.start[system.plain[own[system.plain]]]
        state[own & system.is_angle] = angle[near]
    else:
        # Whole turns that the islands made against each other are forgotten.
        state[own & system.is_angle] -= _TURN * np.round((angle[far] - angle[near]) / _TURN)
    buses = network.topology.piece(far - generators, out)
    inside = np.isin(network.ends - generators, buses).all(axis=1) & (regime.mode == OPEN)
    is_out = np.isin(np.arange(len(network.lines)), out)
    regime.mode[inside] = np.where(is_out, cascades.model.protection.out_mode, closed)[inside]
    state[system.status][(inside & ~is_out)[system.switched]] = cascades.model.switch.roots[2]
    regime = islands.formed(system, regime, [list(buses)])
    return snapshot._replace(state=state, regime=regime, out=out)
