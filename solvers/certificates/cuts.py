"""Rules out whole families of patterns of failed lines: those that leave some cut too weak for its load."""

import networkx as nx
import numpy as np

from psigrid.models.grid.regime import FAILED, LineModes
from psigrid.solvers.certificates.checks import Checks
from psigrid.solvers.numerics import intervals
from psigrid.symbolic.arrays import Floats

_MOST_CUTS = 3000
_BATCH = 1000


def _sides(checks: Checks) -> Floats:
    """Connected sets of buses, the smallest first, each as its side that is away from the ground."""
    graph = nx.Graph(checks.ends.tolist())
    sides = newest = {frozenset([bus]) for bus in graph}
    while newest and len(sides) < _MOST_CUTS:
        newest = {side | {bus} for side in newest for bus in nx.node_boundary(graph, side)}
        sides = sides | newest
    inside = np.array([[bus in side for bus in range(len(graph))] for side in sides])
    return np.unique(inside ^ inside[:, ~checks.free], axis=0)[:, checks.free].astype(float)


def possible_patterns(checks: Checks, most_flow: Floats, most: int) -> LineModes | None:
    """Every pattern that may have an equilibrium, or None if there are more than `most`.

    `most_flow` has a row for lines in service and one for failed lines. A line that is still undecided counts
    with the larger, so a pattern that is ruled out takes along all those with further failures.
    """
    sides, larger = _sides(checks), most_flow.max(axis=0)
    crossing, (power, doubt) = np.abs(sides @ checks.incidence.T), intervals.ball(checks.power)
    rounding = 1e-12 * (crossing @ larger + sides @ np.abs(power))
    spare = crossing @ larger - np.abs(sides @ power) + sides @ doubt + rounding
    patterns = np.zeros((int((spare >= 0).all()), len(larger)), np.int8)
    for line in range(len(larger)):
        cuts, more = crossing[:, line] > 0, patterns.copy()
        more[:, line], lost = FAILED, (crossing[cuts] * (larger - most_flow[1])).T
        batches = np.array_split(more, 1 + len(more) // _BATCH)
        patterns = np.vstack([patterns, *(own[(own @ lost <= spare[cuts]).all(axis=1)] for own in batches)])
        if len(patterns) > most:
            return None
    return patterns
