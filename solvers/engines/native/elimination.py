"""The fixed plan of the LDLᵀ factorisation of a matrix with a given graph, in minimum-degree order."""

import heapq
import itertools
from typing import NamedTuple

from psigrid.symbolic.arrays import Ints

_MOST_UPDATES = 10_000_000


class Elimination(NamedTuple):
    """The factor's off-diagonal entries sit in slots, column after column, with rows in the pivots' order."""

    pivots: list[int]
    column_ends: list[int]
    slot_rows: list[int]
    slot_columns: list[int]
    edge_slots: list[int]
    update_slots: list[int]
    """For each pair of entries in a column, the slot that their product changes."""


def plan_elimination(nodes: int, edges: Ints) -> Elimination | None:
    """None if the factor would fill in so much that the plan is not worth storing."""
    pairs = edges.tolist()
    neighbours: list[set[int]] = [set() for _ in range(nodes)]
    for start, end in pairs:
        neighbours[start].add(end)
        neighbours[end].add(start)
    # Among equal degrees, nodes low in the elimination tree go first: such steps are independent.
    height = [0] * nodes
    queue = sorted((len(others), 0, node) for node, others in enumerate(neighbours))
    columns: dict[int, list[int]] = {}
    updates = 0
    while queue:
        degree, level, node = heapq.heappop(queue)
        if node in columns or (degree, level) != (len(neighbours[node]), height[node]):
            continue
        if (updates := updates + degree * (degree - 1) // 2) > _MOST_UPDATES:
            return None
        columns[node] = sorted(neighbours[node])
        for other in columns[node]:
            neighbours[other] |= neighbours[node]
            neighbours[other] -= {node, other}
            height[other] = max(height[other], level + 1)
            heapq.heappush(queue, (len(neighbours[other]), height[other], other))

    pivots = sorted(columns, key=height.__getitem__)
    rank = {node: at for at, node in enumerate(pivots)}
    columns = {node: sorted(rows, key=rank.__getitem__) for node, rows in columns.items()}
    entries = [(row, pivot) for pivot in pivots for row in columns[pivot]]
    slots = {place: slot for slot, entry in enumerate(entries) for place in (entry, entry[::-1])}
    return Elimination(
        pivots=pivots,
        column_ends=list(itertools.accumulate(len(columns[pivot]) for pivot in pivots)),
        slot_rows=[row for row, _ in entries],
        slot_columns=[column for _, column in entries],
        edge_slots=[slots[start, end] for start, end in pairs],
        update_slots=[slots[pair] for pivot in pivots for pair in itertools.combinations(columns[pivot], 2)],
    )
