import csv
import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import psigrid

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = ROOT / "tests" / "data" / "reference"
CASES = ["ieee9", "ieee14", "ieee39", "ieee57", "pegase89", "ieee118"]
PSIGRID = [sys.executable, "-m", "psigrid"]

needs_compiler = pytest.mark.skipif(
    not shutil.which(os.environ.get("CC", "cc").split()[0]), reason="needs a C compiler"
)
ENGINES = ["idas", pytest.param("native", marks=needs_compiler)]


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def reference(name):
    return read_csv(REFERENCE / f"{name}.csv")


@functools.cache
def model(case, rule="n-1"):
    return psigrid.model(case, capacity=rule)


def run(*words, cwd=None, **environment):
    command = [*PSIGRID, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=os.environ | environment)


def random_network(seed, buses=9):
    """Meshed, with a spur, and with unequal M, D, T and x′."""
    random = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(buses - 1, 4, 0.4, seed=seed)
    graph.add_edge(0, buses - 1)
    loads = random.uniform(0.05, 0.4, buses)
    generators = [
        psigrid.Generator(
            int(bus),
            loads.sum() / 3,
            inertia=random.uniform(0.5, 8),
            damping=random.uniform(1, 6),
            transient_reactance=random.uniform(0.002, 0.1),
        )
        for bus in random.choice(buses, 3)
    ]
    return psigrid.Network(
        [psigrid.Bus(bus, loads[bus], load_damping=random.uniform(0.2, 2)) for bus in range(buses)],
        generators,
        [psigrid.Line(*edge, random.uniform(0.05, 0.4)) for edge in graph.edges],
    )


def chain(loads, outputs, reactance=0.1, **options):
    """Buses 1, 2, ... in a row. `outputs` maps a bus to its generator's output."""
    return psigrid.Network(
        [psigrid.Bus(bus, load) for bus, load in enumerate(loads, 1)],
        [psigrid.Generator(bus, output, **options) for bus, output in outputs.items()],
        [psigrid.Line(bus, bus + 1, reactance) for bus in range(1, len(loads))],
    )
