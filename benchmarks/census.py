"""CPU time of census, modes, barriers and loadability.

Usage: python benchmarks/census.py [LARGE_CASE]

LARGE_CASE is a file with line ratings, such as MATPOWER's case9241pegase.m. It runs with --margin 2.
"""

import os
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import networkx as nx

import psigrid
from psigrid.solvers.census.arcs import arcs_of

SUMMARIES: dict[str, Callable[[Any], str]] = {
    "census": lambda r: (
        f"{r.count:,} equilibria, alternating sum {sum(r.by_index[::2]) - sum(r.by_index[1::2])}, "
        f"{r.starts} starts, complete: {r.complete}"
    ),
    "modes": lambda r: f"{len(r.modes)} of {r.states} eigenvalues, leading {r.modes[0].real:.6g}",
    "barriers": lambda r: f"{len(r.barriers)} saddles, {sum(b.confirmed for b in r.barriers)} confirmed",
    "loadability": lambda r: f"factor {r.factor:.6g}, line {r.limiting_line}",
}


def measure(name: str, analysis: str, system: psigrid.EnergySystem, **options: Any) -> None:
    """The better of two runs, since the first may have to compile."""
    seconds = []
    for _ in range(2):
        arcs_of.cache_clear()
        start = time.process_time()
        result = getattr(psigrid, analysis)(system, **options)
        seconds.append(time.process_time() - start)
    print(f"{analysis:<12}{name:<24}{min(seconds):7.2f} s   {SUMMARIES[analysis](result)}", flush=True)


def small_grid(ends: list[tuple[int, int]]) -> psigrid.EnergySystem:
    """One generator, at bus 1, and unequal loads and reactances."""
    buses = [psigrid.Bus(bus, 0.1 + 0.05 * (bus % 4)) for bus in range(1, max(map(max, ends)) + 1)]
    lines = [psigrid.Line(*pair, 0.08 + 0.03 * (position % 5)) for position, pair in enumerate(ends)]
    return psigrid.model(
        psigrid.Network(buses, [psigrid.Generator(1, sum(bus.load for bus in buses))], lines)
    )


def main() -> None:
    for nodes in (5, 9, 11, 13):
        measure(f"Kuramoto ring of {nodes}", "census", psigrid.kuramoto(nx.cycle_graph(nodes)))
    for buses in (5, 7, 40):
        measure(
            f"radial, {buses} buses", "census", small_grid([(bus // 2, bus) for bus in range(2, buses + 1)])
        )
    ring = [(bus, bus % 6 + 1) for bus in range(1, 7)]
    measure("ieee9", "census", psigrid.model("ieee9"))
    measure("6 buses, two cycles", "census", small_grid([*ring, (1, 4)]))
    measure("6 buses, three cycles", "census", small_grid([*ring, (1, 4), (2, 5)]))
    for buses, chords in (8, [(1, 4), (2, 6)]), (10, [(1, 4), (2, 7), (5, 9)]):
        meshed = small_grid([*((bus, bus % buses + 1) for bus in range(1, buses + 1)), *chords])
        measure(f"{buses} buses, stable states", "census", meshed, max_index=0, jobs=1)
    for index in 0, 1:
        measure(f"ieee14, to index {index}", "census", psigrid.model("ieee14"), max_index=index, jobs=1)
    for case in ("ieee14", "ieee118"):
        for analysis in list(SUMMARIES)[1:]:
            measure(case, analysis, psigrid.model(case))
    for path in sys.argv[1:]:
        large = partial(psigrid.model, path, capacity="rating", margin=2)
        measure("large", "modes", model := large())
        measure("large", "loadability", model)
        measure("large, damping 0.02", "modes", large(damping=0.02))


if __name__ == "__main__":
    main()
