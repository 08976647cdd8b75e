"""What a fault, a generator's trip, a load step and a reclosing do to the grid at one moment."""

from collections.abc import Sequence

import numpy as np

from psigrid.models.grid.regime import DEAD, NORMAL, OPEN
from psigrid.models.switch import FAILURE_STATUS
from psigrid.solvers.cascades import islands
from psigrid.solvers.cascades.moment import Moment
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.engines.protocol import Shunt
from psigrid.symbolic.arrays import Floats

_TURN = 2 * np.pi


def started_at(cascades: Cascades, state: Floats) -> Moment:
    """A line whose status is below ½ is out from the start."""
    moment = cascades.start._replace(state=state)
    fallen = np.flatnonzero(state[cascades.system.status] < FAILURE_STATUS).tolist()
    return cascades.lose(moment, fallen, removed=False) if fallen else moment


def faulted(cascades: Cascades, moment: Moment, fault: Shunt) -> Moment:
    return cascades.stirred(moment._replace(faults=(*moment.faults, fault)))


def cleared(cascades: Cascades, moment: Moment, fault: Shunt) -> Moment:
    position = moment.faults.index(fault)
    return cascades.stirred(moment._replace(faults=moment.faults[:position] + moment.faults[position + 1 :]))


def tripped(cascades: Cascades, moment: Moment, generators: Sequence[int]) -> Moment:
    regime = islands.after_trip(cascades.system, moment.regime, generators, cascades.island_rule)
    return cascades.stirred(moment._replace(regime=regime))


def stepped(cascades: Cascades, moment: Moment, node: int, change: float) -> Moment:
    """Where load was shed, a fall in demand comes off the shed part first."""
    demand, regime = cascades.demand(moment).copy(), moment.regime.editable()
    shed = max(demand[node] - regime.power[node], 0)
    demand[node] += change
    if (anchor := regime.anchor[node]) != DEAD:
        regime.power[node] += change if change > 0 else min(change + shed, 0)
        buses = np.flatnonzero(regime.anchor[len(cascades.network.generators) :] == anchor).tolist()
        regime = islands.formed(cascades.system, regime, [buses], cascades.island_rule)
    return cascades.stirred(moment._replace(regime=regime, demand=demand))


def reclosed(cascades: Cascades, moment: Moment, lines: Sequence[int]) -> Moment:
    """The lines close at the no-load status, whatever the angle across them.

    The state's angles must all be in one frame, and not each in its island's.
    """
    for line in lines:
        if line in moment.out:
            moment = _closed(cascades, moment, line)
    return cascades.stirred(moment)


def _closed(cascades: Cascades, moment: Moment, line: int) -> Moment:
    system, network = cascades.system, cascades.network
    out, state, regime = (
        tuple(k for k in moment.out if k != line),
        moment.state.copy(),
        moment.regime.editable(),
    )
    # The far end is the dead one, if either is.
    far, near = sorted(network.ends[line].tolist(), key=lambda node: regime.anchor[node] != DEAD)
    state[system.status][line] = cascades.model.switch.roots[2]
    if regime.anchor[near] == regime.anchor[far]:
        regime.mode[line] = OPEN if regime.anchor[near] == DEAD else NORMAL
        return moment._replace(state=state, regime=regime, out=out)

    generators, angle = len(network.generators), state[system.angle]
    joined = islands.island_nodes(network, regime, network.topology.piece(far - generators, moment.out))
    own = np.isin(system.state_nodes, joined)
    if regime.anchor[far] == DEAD:
        regime.power[joined] = cascades.demand(moment)[joined]
        state[system.plain[own[system.plain]]] = system.assembly.start[system.plain[own[system.plain]]]
        state[own & system.is_angle] = angle[near]
    else:
        # Whole turns that the islands made against each other are forgotten.
        state[own & system.is_angle] -= _TURN * np.round((angle[far] - angle[near]) / _TURN)
    buses = network.topology.piece(far - generators, out)
    inside = np.isin(network.ends - generators, buses).all(axis=1) & (regime.mode == OPEN)
    is_out = np.isin(np.arange(len(network.lines)), out)
    regime.mode[inside] = np.where(is_out, cascades.model.protection.out_mode, NORMAL)[inside]
    state[system.status][inside & ~is_out] = cascades.model.switch.roots[2]
    regime = islands.formed(system, regime, [list(buses)], cascades.island_rule)
    return moment._replace(state=state, regime=regime, out=out)
