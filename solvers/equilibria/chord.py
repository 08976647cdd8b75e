"""The flows after many single outages, by the chord method on one factorisation of the intact Jacobian.

An outage changes that Jacobian by rank one. chord.c is this iteration's twin for large networks.
"""

from typing import NamedTuple

import numpy as np

from psigrid.models.components.line_functions import line_flow
from psigrid.solvers.equilibria.flows import Flows
from psigrid.symbolic.arrays import Bools, Floats, Ints

MOST_ITERATIONS = 40
SMALLEST_STEP = 1e-11  # radians at any bus
_BLOCK_ENTRIES = 400_000


class Angles(NamedTuple):
    """What a block of outages does to the angles across lines, less their phase shifts."""

    solved: Bools
    """The outages that converged with every line in service within 90°. The others say nothing."""
    own: Floats
    """By outage: the angle across the open line."""
    widest: Floats
    """By line: the largest size of its angle while it is in service."""


class Chord:
    def __init__(self, flows: Flows) -> None:
        self._flows, self._solve = flows, flows.intact_solver()
        self._stiffness, self._carried = flows.intact_stiffness, flows.intact_flows
        self.width = max(1, _BLOCK_ENTRIES // max(1, len(flows.start)))

    def __call__(self, block: Ints) -> Angles:
        flows, stiffness = self._flows, self._stiffness[block]
        start, end, columns = flows.start[block], flows.end[block], np.arange(len(block))
        transfer = np.zeros((len(flows.power), len(block)))
        transfer[start, columns], transfer[end, columns] = 1, -1
        response, active = self._solve(transfer), columns
        with np.errstate(all="ignore"):
            elsewhere = 1 - stiffness * (response[start, columns] - response[end, columns])
            gain = stiffness / elsewhere
            # The first step needs no solve: the only mismatch is the open line's former flow.
            angles = flows.intact_angles[:, None] + response * (self._carried[block] / elsewhere)
            for _ in range(1, MOST_ITERATIONS):
                own = np.arange(len(active))
                flow = line_flow(flows.susceptance[:, None], flows.status, flows.across(angles[:, active]))
                flow[block[active], own] = 0
                step = self._solve(flows.power[:, None] + flows.incidence @ flow)
                step += response[:, active] * (
                    gain[active] * (step[start[active], own] - step[end[active], own])
                )
                angles[:, active] -= step
                active = active[~(np.abs(step).max(axis=0) < SMALLEST_STEP)]
                if not active.size:
                    break
            across = np.abs(flows.across(angles))
        opened, across[block, columns] = across[block, columns], 0
        solved = (across.max(axis=0) < np.pi / 2) & ~np.isin(columns, active)
        return Angles(solved, opened, across.max(axis=1, where=solved, initial=0))
