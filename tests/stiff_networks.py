"""Small seeded grids in which some lines are so stiff that they carry much even after they have failed."""

from dataclasses import replace

import networkx as nx
import numpy as np

import psigrid
from psigrid.models.grid.model import grid_of
from psigrid.models.network.network import indexed
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.levels import intact_state


def stiff_model(seed, *, heavy=False, **options):
    """None if the intact network has no operating point. `heavy` loads give angles of tens of degrees."""
    random = np.random.default_rng(seed)
    buses = int(random.integers(3, 8))
    graph = nx.Graph((bus, int(random.integers(bus))) for bus in range(1, buses))
    absent = list(nx.non_edges(graph))
    graph.add_edges_from(absent[i] for i in random.permutation(len(absent))[: random.integers(1, 5)])
    loads = random.uniform(0, 0.4, buses) * (random.random(buses) < 0.8) + 0.01
    loads *= random.uniform(2, 8) if heavy else 1
    lines = [
        psigrid.Line(
            *ends, 10 ** random.uniform(-4.3, -2.3) if random.random() < 0.35 else random.uniform(0.05, 0.4)
        )
        for ends in graph.edges
    ]
    fed = random.choice(buses, random.integers(1, 3))
    generators = [
        psigrid.Generator(
            int(bus),
            loads.sum() / len(fed),
            inertia=random.uniform(0.5, 8),
            damping=random.uniform(1, 6),
            transient_reactance=random.uniform(0.002, 0.1),
        )
        for bus in fed
    ]
    network = psigrid.Network(
        [psigrid.Bus(bus, loads[bus], load_damping=random.uniform(0.1, 2)) for bus in range(buses)],
        generators,
        lines,
    )
    sizing = {"capacity": ["n-1", "n-1-tight"][seed % 2], "margin": random.choice([1.1, 1.3, 2, 4])}
    try:
        model = psigrid.model(network, **sizing | options)
        intact_state(make_engine(grid_of(model)))
    except psigrid.InputError:
        return None
    return model


def scaled(model, factor):
    """The model with every load and output multiplied, and the same capacities."""
    network = model.network
    outputs = zip(network.generators, indexed(network).dispatch.output, strict=True)
    network = replace(
        network,
        buses=[replace(bus, load=factor * bus.load) for bus in network.buses],
        generators=[replace(generator, output=factor * output) for generator, output in outputs],
    )
    return psigrid.model(network, capacity=dict(model.capacity), switch=model.switch)


def some_removal(model, seed):
    """One or two lines whose removal keeps the network connected."""
    network, random = indexed(model.network), np.random.default_rng(seed)
    sets = [removal for size in (1, 2) for removal in network.topology.connected_removals(size)]
    stiff = [removal for removal in sets if network.susceptance[list(removal)].max() > 100] or sets
    return stiff[random.integers(len(stiff))]
