import networkx as nx
import numpy as np
import pytest
from lossless import sine_flows
from support import needs_compiler

import psigrid
from psigrid.models.network.network import indexed
from psigrid.solvers.equilibria import chord, compiled_chord, outages
from psigrid.solvers.equilibria.flows import Flows

STATUS = 0.973942635824


@pytest.fixture(params=["numpy", pytest.param("compiled", marks=needs_compiler)])
def method(request, monkeypatch):
    """Small networks take the path that is named, and no other."""
    if request.param == "compiled":
        monkeypatch.setattr(outages, "_FEWEST_COMPILED", 1)
        monkeypatch.setattr(outages, "Chord", None)


def meshed(buses=14, load=0.3):
    """With a spur, a phase shifter and parallel circuits. The outages do not fill their last vector."""
    random, graph = np.random.default_rng(1), nx.connected_watts_strogatz_graph(buses - 1, 4, 0.3, seed=1)
    ends = [*graph.edges, next(iter(graph.edges)), (3, buses - 1)]
    lines = [
        psigrid.Line(*pair, random.uniform(0.05, 0.4), shift=0.1 * (row == 5))
        for row, pair in enumerate(ends)
    ]
    loads = [psigrid.Bus(bus, load * random.uniform(0.5, 1.5)) for bus in range(buses)]
    generator = psigrid.Generator(2, sum(bus.load for bus in loads))
    return psigrid.Network(
        loads, [generator], lines, choices={"parallel": "separate", "transformers": "exact"}
    )


def energies_by_newton(network):
    """A row for the intact network and for each outage that splits nothing, with NaN for the open line."""
    injection = {bus.name: -bus.load for bus in network.buses}
    injection[network.generators[0].bus] += network.generators[0].output
    branches = [(line.start, line.end, STATUS / line.reactance, line.shift) for line in network.lines]
    rows = [sine_flows(branches, injection)]
    for out in range(len(branches)):
        rest = branches[:out] + branches[out + 1 :]
        graph = nx.Graph(branch[:2] for branch in rest)
        if len(graph) == len(injection) and nx.is_connected(graph):
            rows.append(np.insert(sine_flows(rest, injection), out, np.nan))
    susceptance = np.array([1 / line.reactance for line in network.lines])
    return susceptance * (1 - np.sqrt(1 - (np.array(rows) / (STATUS * susceptance)) ** 2))


def stored(network):
    view = indexed(network)
    lines = np.setdiff1d(np.arange(len(view.lines)), view.topology.bridges)
    return outages.most_stored(Flows(view, psigrid.Switch.standard()), lines)


def test_the_chord_method_alone_matches_newton(method, monkeypatch):
    monkeypatch.setattr(Flows, "without", None)
    found = stored(network := meshed())
    assert not found.flowless
    assert found.in_service == pytest.approx(np.nanmax(energies_by_newton(network), axis=0), rel=1e-7)


def test_the_energy_of_an_open_line_matches_descent(method):
    view = indexed(network := meshed())
    flows = Flows(view, psigrid.Switch.standard())
    expected = [1 - np.cos(flows.without([line])[line]) for line in range(len(view.lines) - 1)]
    assert stored(network).when_out == pytest.approx([*expected, 0] * view.susceptance, rel=1e-9)


def test_outages_that_the_chord_method_leaves_open_go_to_descent(method, monkeypatch):
    # Without 1-2 there is no flow, and without 1-4 the other circuit stands at 82°.
    loads = [psigrid.Bus(1), psigrid.Bus(2, 2.0), psigrid.Bus(3), psigrid.Bus(4, 9.9 * STATUS)]
    ends = {(1, 2): 0.1, (1, 3): 0.6, (2, 3): 0.6, (1, 4): 0.1}
    lines = [*(psigrid.Line(*pair, x) for pair, x in ends.items()), psigrid.Line(1, 4, 0.1)]
    network = psigrid.Network(loads, [psigrid.Generator(1, 1.0)], lines, choices={"parallel": "separate"})
    descents, without = [], Flows.without
    monkeypatch.setattr(Flows, "without", lambda flows, out: descents.extend(out) or without(flows, out))
    found = stored(network)
    assert descents == [0, 3, 4] and found.flowless == [0] and found.when_out[0] == 0
    assert found.in_service[3:] == pytest.approx([10 * (1 - np.sqrt(1 - 0.99**2))] * 2, rel=1e-9)
    assert found.in_service[0] == pytest.approx(10 * (1 - np.sqrt(1 - (0.2 / STATUS) ** 2)), rel=1e-9)


@needs_compiler
def test_an_outage_gets_the_same_digits_in_any_company():
    flows, lines = Flows(indexed(meshed()), psigrid.Switch.standard()), np.arange(27)
    solve = compiled_chord.compiled_chord(flows, lines)
    assert solve(lines).own.tolist() == [solve(lines[[line]]).own[0] for line in lines]


@needs_compiler
@pytest.mark.slow
def test_a_library_that_gives_wrong_flows_is_not_used(monkeypatch):
    wrong = compiled_chord._source().replace("return flow;", "return 1.001 * flow;")
    monkeypatch.setattr(compiled_chord, "_source", lambda: wrong)
    monkeypatch.setattr("psigrid.codegen.compiler._said_interpreted", False)
    monkeypatch.setattr(outages, "_FEWEST_COMPILED", 1)
    assert isinstance(
        outages._chord(Flows(indexed(meshed()), psigrid.Switch.standard()), np.arange(27)), chord.Chord
    )


def test_an_export_sizes_lines_without_the_compiler(monkeypatch, tmp_path):
    monkeypatch.setattr(outages, "_FEWEST_COMPILED", 1)
    asked = []
    monkeypatch.setattr(compiled_chord, "compiled_chord", lambda *given: asked.append(given))
    psigrid.export("ieee9", name="grid", out=tmp_path)
    assert not asked
    psigrid.model("ieee9")
    assert asked


@needs_compiler
@pytest.mark.slow
@pytest.mark.parametrize("preset", ["paper", "real"])
@pytest.mark.parametrize("rule", ["n-1", "n-1-tight"])
def test_compiled_capacities_of_a_large_case_equal_those_of_numpy(shared, preset, rule):
    network = psigrid.load(shared / "formats" / "case1354pegase.m", preset=preset)
    with outages.repeatable_capacities():
        expected = psigrid.model(network, capacity=rule).capacity.array
    assert psigrid.model(network, capacity=rule).capacity.array == pytest.approx(expected, rel=1e-8)
