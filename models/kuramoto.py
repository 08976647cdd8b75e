"""The Kuramoto model as an energy system."""

import logging
import math
from typing import Any

import numpy as np
import sympy as sp

from psigrid.symbolic.arrays import frozen
from psigrid.symbolic.assembly import Assembly, Variable
from psigrid.symbolic.errors import InputError, finite
from psigrid.symbolic.system import EnergySystem, system_from
from psigrid.symbolic.terms import Entries, Kind, Terms

_first, _second, _K, _p = sp.symbols("delta_i delta_j K p", real=True)
_COUPLING = Kind("coupling", _K * (1 - sp.cos(_first - _second)), (_first, _second), (_K,))
_DRIVE = Kind("drive", -_p * _first, (_first,), (_p,))


def kuramoto(graph: Any) -> EnergySystem:
    """Ψ = Σ K (1 − cos δ_ij) − Σ p δ with J = −I, on a NetworkX `graph` whose first node's angle is fixed.

    K is the edge attribute `weight` (default 1) and p the node attribute `power` (default 0).
    """
    import networkx as nx

    if not isinstance(graph, nx.Graph) or graph.is_directed():
        raise InputError("The Kuramoto model needs an undirected NetworkX graph.")
    if len(graph) < 2 or not nx.is_connected(graph):
        raise InputError("The graph is disconnected or has fewer than two nodes; give one connected piece.")
    # The first node gets −1, which marks an angle held at zero.
    index = {node: position - 1 for position, node in enumerate(graph)}
    powers = [
        finite(power, f"The power of node {node}") for node, power in graph.nodes(data="power", default=0)
    ]
    if abs(total := math.fsum(powers)) > 1e-9 * math.fsum(map(abs, powers)):
        logging.getLogger("psigrid").warning(
            "The powers add up to %g; the first node takes the difference.", total
        )
    weights: dict[tuple[Any, Any], float] = {}
    for start, end, weight in graph.edges(data="weight", default=1):
        if start != end:
            weights[start, end] = weights.get((start, end), 0) + finite(
                weight, f"The weight of edge {start}-{end}"
            )

    nodes = list(graph)[1:]
    names = [f"delta_{node}" for node in nodes]
    parameters = [Variable(f"K_{start}-{end}") for start, end in weights] + [
        Variable(f"p_{node}") for node in nodes
    ]
    if len({*names, *(parameter.name for parameter in parameters)}) < len(names) + len(parameters):
        raise InputError("Two nodes or edges of the graph print alike; give the nodes distinct names.")
    own, ends = np.arange(len(nodes)), np.array([(index[start], index[end]) for start, end in weights])
    minus_one = Terms(Kind("relaxation", sp.S.NegativeOne), *np.empty((2, len(nodes), 0), np.int64))
    assembly = Assembly(
        name=str(graph.name or "kuramoto"),
        states=tuple(Variable(name, "rad") for name in names),
        parameters=tuple(parameters),
        values=frozen([*weights.values(), *powers[1:]]),
        terms=(
            Terms.of(_COUPLING, [*ends.T], [np.arange(len(ends))]),
            Terms.of(_DRIVE, [own], [len(ends) + own]),
        ),
        entries=(Entries(minus_one, own, own),),
        is_angle=frozen(np.ones(len(nodes)), bool),
        lower=frozen(np.full(len(nodes), -np.inf)),
        upper=frozen(np.full(len(nodes), np.inf)),
        start=frozen(np.zeros(len(nodes))),
        is_algebraic=frozen(np.zeros(len(nodes)), bool),
    )
    return system_from(assembly)
