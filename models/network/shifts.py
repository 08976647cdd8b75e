"""Large phase shifts, which are those of transformers' vector groups."""

import math
from collections.abc import Sequence

from psigrid.models.network.checks import graph_of
from psigrid.models.network.records import BusName, Line, marked

_HOUR = math.tau / 12


def has_vector_groups(lines: Sequence[Line]) -> bool:
    return any(abs(line.shift) > 1.5 * _HOUR for line in lines)


def without_vector_groups(buses: Sequence[BusName], lines: Sequence[Line]) -> Sequence[Line]:
    """The same network with each bus's angle measured from the multiple of 30° that the shifts give it.

    No flow changes. Solvers need this, as they start from equal angles and take 180° for a pole slip.
    """
    if not has_vector_groups(lines):
        return lines
    hours = dict.fromkeys(buses, 0)
    for bus, (parent, edge) in graph_of(buses, lines).spanning_tree().items():
        if edge >= 0:
            step = round(math.remainder(lines[edge].shift, math.tau) / _HOUR)
            hours[buses[bus]] = hours[buses[parent]] + (step if lines[edge].start == buses[bus] else -step)

    def turned(line: Line) -> Line:
        shift = math.remainder(line.shift - _HOUR * (hours[line.start] - hours[line.end]), math.tau)
        return marked(line, line.label, shift=shift if abs(shift) > 1e-14 else 0.0)

    return list(map(turned, lines))
