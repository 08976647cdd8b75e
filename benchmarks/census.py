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

SUMMARIES: dict[str, Callable[[Any], str]] = {
    "census": lambda r: f"by index {r.by_index}, {r.starts} starts, complete: {r.complete}",
    "modes": lambda r: f"{len(r.modes)} of {r.states} eigenvalues, leading {r.modes[0].real:.6g}",
    "barriers": lambda r: f"{len(r.barriers)} saddles, {sum(b.confirmed for b in r.barriers)} confirmed",
    "loadability": lambda r: f"factor {r.factor:.6g}, line {r.limiting_line}",
}


def measure(name: str, analysis: str, system: psigrid.EnergySystem) -> None:
    """The better of two runs, since the first may have to compile."""
    seconds = []
    for _ in range(2):
        start = time.process_time()
        result = getattr(psigrid, analysis)(system)
        seconds.append(time.process_time() - start)
    print(f"{analysis:<12}{name:<24}{min(seconds):7.2f} s   {SUMMARIES[analysis](result)}", flush=True)


def main() -> None:
    for nodes in range(3, 8):
        measure(f"Kuramoto ring of {nodes}", "census", psigrid.kuramoto(nx.cycle_graph(nodes)))
    for case in ("ieee14", "ieee118"):
        for analysis in SUMMARIES:
            measure(case, analysis, psigrid.model(case))
    for path in sys.argv[1:]:
        large = partial(psigrid.model, path, capacity="rating", margin=2)
        measure("large", "modes", model := large())
        measure("large", "loadability", model)
        measure("large, damping 0.02", "modes", large(damping=0.02))


if __name__ == "__main__":
    main()
