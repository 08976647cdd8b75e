"""Starts for the two ways in which a descent passes a level by. Each is offered only where it can matter."""

import itertools

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import FAILED, NORMAL, OPEN, LineModes
from psigrid.solvers.engines.protocol import Minima
from psigrid.solvers.numerics.descent import Finding
from psigrid.symbolic.arrays import Bools, Floats, Ints

_BARELY_OVERLOADED = 1.05
_WELL_BELOW_THE_FOLD = 0.85
_STEEPEST_FALL = 1 / 8  # of u/(1 + u²), the shape of a failed line's flow, which sets out with slope 1
_SAFETY = 2  # loaded lines are softer than idle ones
_MOST_COMBINED = 4


def below_the_fold(system: AbsoluteSystem, ends: Minima, modes: LineModes) -> tuple[Ints, Floats]:
    """The rows that ended barely overloaded, and for each a start with its angles drawn in.

    A line's flow peaks just before its fold. Held at the fold it rises again, so a descent that steps over
    the peak ends in a false minimum, a little beyond the true one.
    """
    rows = np.flatnonzero(ends.verdict == Finding.OVERLOADED)
    worst = system.loading(ends.state[rows]).max(axis=1, where=modes[rows] == NORMAL, initial=1)
    near = worst < _BARELY_OVERLOADED
    starts = ends.state[rows[near]]
    starts[:, system.is_angle] *= np.sqrt(_WELL_BELOW_THE_FOLD / worst[near, None])
    return rows[near], starts


def can_hold(system: AbsoluteSystem) -> Bools:
    """The lines that are stiff enough to have two states once failed: holding on to a flow, or letting go.

    That takes a flow which falls with the angle faster than the flow on the other paths rises.
    """
    network, stiffness = system.network, system.line_stiffness
    meshed = np.delete(stiffness, network.topology.bridges)
    longest_path = np.sort(1 / meshed)[::-1][: len(network.buses) - 1].sum()
    fall = _STEEPEST_FALL * system.model.switch.roots[0] * stiffness
    return _SAFETY * fall * longest_path > 1


def letting_go(system: AbsoluteSystem, modes: LineModes) -> tuple[Ints, LineModes]:
    """Rows of `modes`, each with some of its failed lines that can hold opened, in every way if few."""
    holding = modes == FAILED
    if holding.any():
        holding &= can_hold(system)
    rows, opened = [], []
    for row in np.flatnonzero(holding.any(axis=1)).tolist():
        lines = np.flatnonzero(holding[row]).tolist()
        count = len(lines)
        for size in range(1, count + 1) if count <= _MOST_COMBINED else (1, count - 1, count):
            for chosen in itertools.combinations(lines, size):
                rows.append(row)
                opened.append(modes[row].copy())
                opened[-1][list(chosen)] = OPEN
    return np.array(rows, np.int64), np.array(opened, np.int8)
