"""Solves the 14-bus landscape with fsolve, and prints the levels and the time as JSON."""

import json
import time

from baselines import FsolveLevels

import psigrid
from psigrid.models.grid.model import grid_of

if __name__ == "__main__":
    model = grid_of(psigrid.model("ieee14"))
    sets = [removal for size in range(1, 8) for removal in model.network.topology.connected_removals(size)]
    start = time.perf_counter()
    levels = FsolveLevels(model).landscape(sets)
    seconds = time.perf_counter() - start
    named = {
        " ".join(model.network.name_lines(removal)): energy for removal, energy in levels.items() if removal
    }
    print(json.dumps({"seconds": seconds, "levels": named}))
