"""Whether vector lanes pay: the same runs one at a time, and side by side."""

import random
import time

from measuring import print_rows

import psigrid
from psigrid.models.grid.model import grid_of
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.engines.native.binding import NativeEngine
from psigrid.solvers.engines.protocol import Segment


def compare(case: str) -> list[object]:
    cascades = Cascades(grid_of(psigrid.model(case)), "native")
    pairs = random.Random(0).sample(list(cascades.network.topology.connected_removals(2)), 400)
    snapshots = [cascades.remove(cascades.start, pair) for pair in pairs]
    segments = [Segment(0.0, cascades.horizon, snapshot.state, snapshot.regime) for snapshot in snapshots]
    narrow = NativeEngine(cascades.engine.system, wide=False)
    start = time.perf_counter()
    for segment in segments:
        narrow.advance([segment], cascades.tolerance)
    middle = time.perf_counter()
    cascades.engine.advance(segments, cascades.tolerance)
    alone, together = middle - start, time.perf_counter() - middle
    return [case, 1000 * alone / len(pairs), 1000 * together / len(pairs), alone / together]


if __name__ == "__main__":
    print_rows(
        ["case", "one at a time (ms)", "in lanes (ms)", "ratio"], [compare("ieee57"), compare("ieee118")]
    )
