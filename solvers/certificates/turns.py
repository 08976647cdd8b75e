"""Ranges of δ that hold one copy of every state, whatever its windings, and whichever lines have failed.

Each line of a spanning tree is kept within one turn. The others follow from the angles round their cycles.
"""

import itertools

import numpy as np

from psigrid.models.grid.regime import FAILED, NORMAL, LineModes
from psigrid.solvers.certificates.checks import Checks
from psigrid.solvers.numerics.intervals import TURN, Interval, intersection
from psigrid.symbolic.arrays import Bools, Floats

ONE_TURN = Interval(-3.0183, -3.0183 + TURN)
"""Off centre, so that no symmetric state lies at its ends."""


class Turns:
    def __init__(self, checks: Checks) -> None:
        self._checks, self._ends = checks, checks.ends.tolist()
        self._slack = 1e-13 * checks.farthest  # more than rounding adds to a sum of angles

    def tree(self, modes: LineModes, angles: Floats) -> tuple[Bools, Floats]:
        """Each row's tree, and by how much to turn each bus so that its lines lie within ONE_TURN."""
        piece, turned = np.indices(angles.shape)[1], np.zeros(angles.shape)
        tree, across = np.zeros(modes.shape, bool), self._checks.across(angles).low - ONE_TURN.low
        for mode, (line, (i, j)) in itertools.product((NORMAL, FAILED), enumerate(self._ends)):
            joins = (modes[:, line] == mode) & (piece[:, i] != piece[:, j])
            moved = joins[:, None] & (piece == piece[:, [j]])
            turned += moved * (across[:, [line]] // TURN + turned[:, [i]] - turned[:, [j]])
            piece, tree[:, line] = np.where(moved, piece[:, [i]], piece), tree[:, line] | joins
        return tree, TURN * turned

    def ranges(self, tree: Bools) -> Interval:
        low, high = ONE_TURN.low - self._slack, ONE_TURN.high + self._slack
        return Interval(
            np.where(tree, low, -self._checks.farthest), np.where(tree, high, self._checks.farthest)
        )

    def tightened(self, ranges: Interval, widest: Floats) -> Interval:
        """Less the ends that are over `widest` from a whole turn, or where a cycle's angles cannot add up."""
        widest = widest + self._slack
        for is_first in True, False:
            low = TURN * np.ceil((ranges.low - widest) / TURN) - widest + self._slack / 2
            high = TURN * np.floor((ranges.high + widest) / TURN) + widest - self._slack / 2
            ranges = intersection(ranges, Interval(low, high))
            ranges = intersection(ranges, self._along_paths(ranges)) if is_first else ranges
        return ranges

    def _along_paths(self, ranges: Interval) -> Interval:
        """By Floyd and Warshall's method, on the most by which one bus can lead another."""
        shift, buses = self._checks.shift, len(self._checks.free)
        lead = np.full((buses, buses, len(ranges.low)), np.inf)
        ahead, behind = ranges.high + shift.high + self._slack, self._slack - ranges.low - shift.low
        for line, (i, j) in enumerate(self._ends):
            lead[i, j], lead[j, i] = (
                np.minimum(lead[i, j], ahead[:, line]),
                np.minimum(lead[j, i], behind[:, line]),
            )
        for bus in range(buses):
            np.minimum(lead, lead[:, [bus]] + lead[bus], out=lead)
        i, j = self._checks.ends.T
        return Interval(-lead[j, i].T - shift.high - self._slack, lead[i, j].T - shift.low + self._slack)
