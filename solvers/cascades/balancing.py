"""The rules that make an island's generation meet its load. Each edits P in place, and says if it could."""

import math

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.symbolic.arrays import Floats, Ints

_ROUNDING = 1e-9  # p.u.


def by_one_generator(system: AbsoluteSystem, power: Floats, nodes: Ints) -> bool:
    """The largest generator that can take the whole imbalance does."""
    generators = nodes[nodes < len(system.network.generators)]
    output = -power[generators]
    needed = output + math.fsum(power[nodes].tolist())
    able = (needed >= -_ROUNDING) & (needed < system.machines.most_power[generators])
    if not able.any():
        return False
    chosen = int(np.argmax(able & (output >= output[able].max() - _ROUNDING)))
    power[generators[chosen]] = -needed[chosen]
    return True


def within_limits(system: AbsoluteSystem, power: Floats, nodes: Ints) -> bool:
    """A deficit takes headroom, then sheds load. A surplus comes off outputs, then off negative loads."""
    network = system.network
    generators, buses = nodes[nodes < len(network.generators)], nodes[nodes >= len(network.generators)]
    deficit, rounding = math.fsum(power[nodes].tolist()), 1e-13 * np.abs(power[nodes]).sum()
    if deficit > 0:
        reserves = (generators, network.most_output[generators] + power[generators]), (buses, power[buses])
    else:
        reserves = (generators, -power[generators]), (buses, -power[buses])
    left = abs(deficit)
    for owners, room in reserves:
        room = np.maximum(room, 0)
        if left > rounding and (total := math.fsum(room.tolist())) > 0:
            power[owners] -= math.copysign(min(1, left / total), deficit) * room
            left -= min(left, total)
    return bool(left <= rounding)


def not_at_all(system: AbsoluteSystem, power: Floats, nodes: Ints) -> bool:
    return False


RULES = {"rebalance": by_one_generator, "drift": not_at_all, "limits": within_limits}
