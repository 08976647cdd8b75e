"""How many connected sets of removals there are, known before any is solved."""

import math
import random
from typing import NamedTuple

from psigrid.models.network.topology import Topology
from psigrid.symbolic.errors import InputError

_LARGEST_COUNTED = 300_000
_SAMPLES = 4000


class Size(NamedTuple):
    sets: int
    exact: bool

    def __str__(self) -> str:
        return f"{self.sets:,}" if self.exact else f"about {int(float(f'{self.sets:.2g}')):,}"


def count_removals(topology: Topology, size: int) -> Size:
    """Counted where that is quick, and otherwise estimated from a seeded sample."""
    candidates = sorted(set(range(topology.edges)) - set(topology.bridges))
    if size > topology.most_removals:
        return Size(0, True)
    if (subsets := math.comb(len(candidates), size)) <= _LARGEST_COUNTED:
        return Size(topology.count_connected_removals(size), True)
    generator = random.Random(0)
    hits = sum(topology.stays_connected(generator.sample(candidates, size)) for _ in range(_SAMPLES))
    return Size(subsets * max(hits, 1) // _SAMPLES, False)


def landscape_size(topology: Topology, max_removals: int, max_sets: int) -> Size:
    """The number of connected sets of 1 to `max_removals` lines. More than `max_sets` are refused."""
    total = Size(0, True)
    for size in range(1, min(max_removals, topology.most_removals) + 1):
        more = count_removals(topology, size)
        larger = Size(total.sets + more.sets, total.exact and more.exact)
        if larger.sets > max_sets:
            fewer = f"Use --max-removals {size - 1} ({total} sets), or raise" if size > 1 else "Raise"
            raise InputError(
                f"Too many sets: up to {size} removals already make {larger}, and the limit is {max_sets:,}. "
                f"{fewer} --max-sets."
            )
        total = larger
    return total
