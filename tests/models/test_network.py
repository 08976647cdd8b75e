import dataclasses
import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import chain

import psigrid
from psigrid import Bus, Generator, InputError, Line, Network
from psigrid.models.network import topology
from psigrid.models.network.network import indexed
from psigrid.models.network.topology import Topology


def test_parallel_lines_merge_in_either_direction_and_keep_their_first_place():
    lines = [Line(10, 2, 0.2, rating=1), Line(1, 2, -1), Line(2, 10, 0.3, rating=2)]
    network = Network([Bus(1), Bus(2), Bus(10, 0.1)], [Generator(1)], lines)
    assert [line.name for line in network.lines] == ["2-10", "1-2"]
    assert [line.reactance for line in network.lines] == pytest.approx([0.12, 1e-4])
    assert network.lines[0].rating == 3
    assert "1-2" in network.notes[0]
    assert indexed(network).find_lines("10-2, 1-2") == (0, 1)


@pytest.mark.parametrize(
    ("rule", "outputs", "used", "expected"),
    [
        ("auto", (0.2, 0.5, 0.0), "slack", (0.49, 0.5, 0.01)),
        ("auto", (0.5, 1.0, 0.5), "proportional", (0.25, 0.5, 0.25)),
        ("slack", (0.5, 1.0, 0.5), "slack", (-0.5, 1.0, 0.5)),
        ("proportional", (0.1, 0.2, 0.2), "proportional", (0.2, 0.4, 0.4)),
    ],
)
def test_balance(rule, outputs, used, expected):
    generators = [Generator(bus, output) for bus, output in zip((1, 2, 2), outputs, strict=True)]
    network = Network([Bus(1, slack=True), Bus(2, 1.0)], generators, [Line(1, 2, 0.1)], balance=rule)
    assert psigrid.info(network).balance == used
    assert -indexed(network).power[:3] == pytest.approx(expected)


def test_a_network_cannot_be_changed():
    network = chain([0, 0.5], {1: 0.5})
    with pytest.raises(dataclasses.FrozenInstanceError):
        network.base_mva = 1
    with pytest.raises(ValueError, match="read-only"):
        psigrid.model(network).capacity.array[0] = 1
    assert isinstance(network.lines, tuple)


def test_a_graph_gives_the_same_network():
    graph = nx.path_graph([1, 2, 3])
    nx.set_edge_attributes(graph, 0.1, "reactance")
    graph.nodes[1].update(generation=0.5, inertia=2.0)
    graph.nodes[3]["load"] = 0.5
    assert psigrid.load(graph) == chain([0, 0, 0.5], {1: 0.5}, inertia=2.0)
    graph.add_edge(1, 3)
    with pytest.raises(InputError, match="1-3 has no attribute 'reactance'"):
        psigrid.load(graph)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Network([Bus(1), Bus(2), Bus(3)], [Generator(1)], [Line(1, 2, 1)]), "disconnected.*bus 3"),
        (lambda: Network([Bus(1), Bus("1")], [Generator(1)], []), "Bus 1 is given more than once"),
        (lambda: Network([Bus(1)], [], []), "no generator"),
        (lambda: Network([Bus(1)], [Generator(1)], [Line(1, 5, 1)]), "bus 5"),
        (lambda: Generator(1, inertia=0), "inertia M .* must be positive"),
        (lambda: Generator(1, damping=-1), "damping D .* must be positive"),
        (lambda: Bus(1, load_damping=0), "damping T .* must be positive"),
        (lambda: Bus(4, math.nan), "load of bus 4 is NaN"),
        (lambda: Line(1, 2, math.inf), "reactance of line 1-2"),
        (lambda: Line(2, 2, 1), "itself"),
        (lambda: Bus("=cmd()"), "cannot name a bus"),
        (lambda: psigrid.model(chain([0, 11], {1: 11})), "load cannot be served.*line 1-2"),
        (
            lambda: psigrid.equilibrium(chain([0, 11], {1: 11}), capacity="rating"),
            "load cannot be served.*line 1-2",
        ),
        (
            lambda: psigrid.equilibrium(chain([0, 2], {1: 2}, transient_reactance=1)),
            "cannot be served.*generator 1",
        ),
    ],
)
def test_bad_networks_are_refused_with_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


@given(st.integers(0, 10_000), st.integers(1, 4))
def test_connected_removals_agree_with_networkx(seed, size):
    graph = nx.random_labeled_tree(7, seed=seed)
    graph.add_edges_from(nx.gnm_random_graph(7, 5, seed=seed).edges)
    edges = list(graph.edges)
    subsets = list(itertools.combinations(range(len(edges)), size))
    expected = [s for s in subsets if nx.is_connected(nx.restricted_view(graph, [], [edges[i] for i in s]))]
    topology = Topology(7, np.array(edges))
    assert list(topology.connected_removals(size)) == expected
    assert [subset for subset in subsets if topology.stays_connected(subset)] == expected
    assert topology.count_connected_removals(size) == len(expected)


def test_a_missing_bus_is_not_taken_for_the_generator_of_its_number():
    network = Network([Bus(7), Bus(8, 0.5)], [Generator(7, 0.25)] * 2, [Line(7, 8, 0.1)])
    state = psigrid.equilibrium(network)
    assert state.frequency[2] == state.frequency["g2"]
    with pytest.raises(KeyError):
        state.angle[2]


@pytest.mark.parametrize("cut", [False, True])
def test_the_pieces_of_a_large_graph(cut, monkeypatch):
    monkeypatch.setattr(topology, "_MANY_NODES", 0)
    ends = np.array([(3, 0), (1, 4), (2, 1), *[(2, 3)] * (not cut)])
    assert topology.Topology(5, ends).pieces() == ([[1, 2, 4], [0, 3]] if cut else [[0, 1, 2, 3, 4]])
    assert len(topology.Topology(5, ends).pieces([0])) == 2 + cut
