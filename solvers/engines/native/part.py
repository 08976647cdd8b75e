"""Some of a model's nodes as a model of their own, so that islands which stand still cost nothing.

All keeps its order, and what is left out only ever added zeros. So no digit of a result changes.
"""

from dataclasses import replace

import numpy as np

from psigrid.models.grid.regime import DEAD
from psigrid.solvers.engines.native.batch import Batch
from psigrid.solvers.engines.native.safe_region import Bound
from psigrid.solvers.engines.native.tables import Indices, Sites, Tables, indices
from psigrid.symbolic.arrays import Bools, Ints

_BY_STATE = "lower", "upper", "rest", "drive", "drag", "algebraic", "error_weight"


def _places(kept: Bools) -> Indices:
    """How many are kept before each, and at the end."""
    return indices(np.append(0, np.cumsum(kept)))


class Part:
    def __init__(self, whole: Tables, ends: Ints, nodes: Bools) -> None:
        """`ends` has the two nodes of each line."""
        lines = nodes[ends].all(axis=1)
        sites = np.append(nodes, lines)
        states = sites[whole.state_sites]
        slots = states[whole.slot_rows] & states[whole.slot_columns]
        self._nodes, self._lines, self._states = map(np.flatnonzero, (nodes, lines, states))
        self._links, self._first_status = sites[whole.links[:, 2]], whole.first_status
        self._site_places, state_places, slot_places = map(_places, (sites, states, slots))

        def among(chosen: Indices) -> Indices:
            return state_places[chosen[states[chosen]]]

        def restricted(own: Sites) -> Sites:
            rows = sites[own.numbers]
            places = (
                self._site_places[own.numbers[rows]],
                state_places[own.states[rows]],
                slot_places[own.slots[rows]],
            )
            return Sites(*places, own.parameters[rows], own.constants[rows])

        lengths, links = np.diff(whole.column_ends, prepend=0), whole.links[self._links]
        updates = slots[whole.update_slots] & np.repeat(states[whole.pivots], lengths * (lengths - 1) // 2)
        self.tables = replace(
            whole,
            nodes=len(self._nodes),
            first_angle=int(state_places[whole.first_angle]),
            first_status=int(state_places[whole.first_status]),
            classes=tuple(map(restricted, whole.classes)),
            links=indices(np.column_stack([state_places[links[:, :2]], self._site_places[links[:, 2]]])),
            pivots=among(whole.pivots),
            column_ends=slot_places[whole.column_ends[states[whole.pivots]]],
            slot_rows=state_places[whole.slot_rows[slots]],
            slot_columns=state_places[whole.slot_columns[slots]],
            update_slots=slot_places[whole.update_slots[updates]],
            plain=among(whole.plain),
            bounded=among(whole.bounded),
            state_sites=self._site_places[whole.state_sites[states]],
            capacity=whole.capacity[lines],
            **{name: getattr(whole, name)[states] for name in _BY_STATE},
        )

    def bound(self, whole: Bound) -> Bound:
        by_link = {name: getattr(whole, name)[self._links] for name in ("susceptance", "shift", "limit")}
        return whole._replace(**by_link, curvature=whole.curvature[self._states])

    def take(self, whole: Batch, rows: Ints) -> Batch:
        anchors = whole.anchors[rows].take(self._nodes, axis=1)
        return Batch(
            whole.modes[rows].take(self._lines, axis=1),
            whole.powers[rows].take(self._nodes, axis=1),
            whole.frames[rows].take(self._nodes, axis=1),
            whole.faults[rows].take(self._nodes[: whole.faults.shape[1]], axis=1),
            whole.sides[rows],
            indices(np.where(anchors == DEAD, DEAD, self._site_places[anchors])),
            whole.pause_after[rows],
            whole.stops_when_safe[rows],
            whole.states[rows].take(self._states, axis=1),
            whole.durations[rows],
            whole.step_sizes[rows],
            whole.endings[rows],
            np.empty((len(rows), min(len(self._lines), whole.lowest.shape[1]))),
            whole.sample_times,
            np.empty((len(whole.samples), len(self._states))),
        )

    def put(self, whole: Batch, rows: Ints, own: Batch) -> None:
        """Copies the results back. The states outside the part are as they were."""
        whole.durations[rows], whole.step_sizes[rows], whole.endings[rows] = (
            own.durations,
            own.step_sizes,
            own.endings,
        )
        whole.states[rows[:, None], self._states] = own.states
        if lines := whole.lowest.shape[1]:
            whole.lowest[rows] = whole.states[rows, self._first_status : self._first_status + lines]
            whole.lowest[rows[:, None], self._lines] = own.lowest
        whole.samples[:] = whole.states[0]
        whole.samples[:, self._states] = own.samples
