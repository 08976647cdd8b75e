"""The census that uses the graph, against counts that are known and a Newton's method written here."""

import itertools
import json
import math
import pickle

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from support import chain

import psigrid
from psigrid import Bus, Generator, Line, Network
from psigrid._plots.disconnectivity import trees_of
from psigrid.solvers.census.angle_graph import turning_angles
from psigrid.solvers.census.blocks import block_factors
from psigrid.solvers.census.completeness import all_roots
from psigrid.solvers.census.edges import read_graph
from psigrid.solvers.census.parts import in_summands
from psigrid.symbolic.system import assembly_of

x, y, z, s = sp.symbols("x y z s", real=True)
OFFSET = 5.262730262342
slow = pytest.mark.slow


def proved(system, **options):
    result = psigrid.census(system, **options)
    assert (result.complete, result.starts) == (True, 0)
    if not options:
        assert sum((-1) ** index * count for index, count in enumerate(result.by_index)) == 0
    return result


def small_grid(seed, buses, cycles):
    random = np.random.default_rng(seed)
    edges = {(int(random.integers(bus)), bus) for bus in range(1, buses)}
    spare = sorted(set(itertools.combinations(range(buses), 2)) - edges)
    edges |= {spare[i] for i in random.choice(len(spare), cycles, replace=False)}
    loads = random.uniform(0.1, 0.6, buses)
    network = Network(
        [Bus(bus, loads[bus]) for bus in range(buses)],
        [Generator(0, loads.sum(), transient_reactance=0.05)],
        [Line(*ends, random.uniform(0.05, 0.25)) for ends in sorted(edges)],
    )
    return psigrid.model(network, margin=random.uniform(1.2, 3))


class HandWritten:
    """The equations of a `small_grid`, in the angles of buses 1, 2, … from bus 0, and the statuses."""

    def __init__(self, model):
        values, lines = (
            {str(symbol): float(value) for symbol, value in model.values.items()},
            model.network.lines,
        )
        self.buses, self.lines = range(1, len(model.network.buses)), [line.name for line in lines]
        ends = [tuple(map(int, name.split("-"))) for name in self.lines]
        self.incidence = np.array([[(bus == a) - (bus == b) for bus in self.buses] for a, b in ends], float)
        self.load = np.array([values[f"P_{bus}"] for bus in self.buses])
        self.b, self.w = (np.array([values[f"{letter}_{name}"] for name in self.lines]) for letter in "BW")

    def equations(self, states):
        angles, eta = np.split(states, [len(self.buses)], axis=-1)
        across = angles @ self.incidence.T
        switch = (1 / eta - 1 / (1 - eta)) / 10 + 10 * eta**4 - OFFSET
        flows = (eta * self.b * np.sin(across)) @ self.incidence + self.load
        return np.concatenate([flows, self.b * (1 - np.cos(across)) / self.w - switch], axis=-1)

    def roots(self, random, starts):
        angles = random.uniform(-np.pi, np.pi, (starts, len(self.buses))) * random.choice(
            [0.03, 0.2, 1], (starts, 1)
        )
        angles += np.pi * (random.random(angles.shape) < 0.2)
        states = np.hstack([angles, random.choice([0.005, 0.015, 0.89, 0.97], (starts, len(self.lines)))])
        for _ in range(40):
            jacobian = (
                self.equations(states[:, None] + 1e-30j * np.eye(states.shape[1])).imag.swapaxes(1, 2) / 1e-30
            )
            step = np.linalg.solve(
                jacobian + 1e-13 * np.eye(states.shape[1]), self.equations(states)[..., None]
            )[..., 0]
            eta = states[:, len(self.buses) :]
            room = np.hstack([np.full(angles.shape, 0.5), 0.5 * np.minimum(eta, 1 - eta)])
            states = states - step / np.maximum(1, np.abs(step / room).max(axis=1, keepdims=True))
        return states[np.abs(self.equations(states)).max(axis=1) < 1e-10]

    def of(self, state):
        angles = [state[f"delta_{bus}"] - state["delta_0"] for bus in self.buses]
        return [*angles, *(state[f"eta_{name}"] for name in self.lines)]


def distances(points, others):
    """From each point to the nearest of the others, up to turns."""
    from scipy.spatial import KDTree

    points, others = (np.hstack([np.cos(own), np.sin(own)]) for own in (points, others))
    return KDTree(others).query(points, 2)[0].T


@pytest.mark.parametrize(
    ("seed", "buses", "cycles"),
    [
        (0, 3, 1),
        *(
            pytest.param(seed, *size, marks=slow)
            for seed, size in enumerate([(4, 1), (5, 1), (5, 0), (4, 2), (4, 2), (5, 2)], 1)
        ),
    ],
)
def test_random_grids_agree_with_newton_and_simulation(seed, buses, cycles):
    model = small_grid(seed, buses, cycles)
    result, equations = proved(model), HandWritten(model)
    # The generator's two positions give the same angles between buses.
    facing = [point for point in result.equilibria if abs(point.state["delta_0"]) < 1]
    listed = np.array([equations.of(point.state) for point in facing])
    assert 2 * len(listed) == result.count
    assert np.abs(equations.equations(listed)).max() < 1e-8
    assert distances(listed, listed)[1].min() > 1e-6
    found = equations.roots(np.random.default_rng(seed), 100 * 2 ** len(equations.lines))
    assert distances(found, listed)[0].max() < 1e-6
    assert np.mean(distances(listed, found)[0] < 1e-6) > 0.5

    minima = {point.failed: point.energy for point in result.equilibria if point.index == 0}
    assert minima[()] == pytest.approx(psigrid.equilibrium(model).energy)
    for line in equations.lines:
        run = psigrid.simulate(model, line)
        if run.settled and not run.failures and run.largest_island == buses + 1:
            assert (line,) in minima


@slow
def test_ieee9():
    assert proved("ieee9").by_index == (9, 100, 506, 1540, 3135, 4488, 4620, 3432, 1815, 660, 154, 20, 1)


@slow
def test_the_minima_of_ieee9_are_its_levels():
    result = proved("ieee9", max_index=1)
    assert (result.by_index, result.count) == ((9, 100), 109)
    assert "of index 1 or less" in result.note
    for level in psigrid.landscape("ieee9", 1, jobs=1).levels:
        energies = [
            point.energy for point in result.equilibria if (point.index, point.failed) == (0, level.removed)
        ]
        assert min(abs(energy - level.energy) for energy in energies) < 1e-9


@pytest.mark.parametrize(
    ("nodes", "count"), [(9, 630), *(pytest.param(*ring, marks=slow) for ring in [(11, 2772), (13, 12012)])]
)
def test_rings(nodes, count):
    ring = psigrid.kuramoto(nx.cycle_graph(nodes))
    result = proved(ring)
    assert result.count == len(result.equilibria) == count
    for highest in (0, 2):
        assert proved(ring, max_index=highest).by_index == result.by_index[: highest + 1]


@slow
def test_the_minima_of_a_long_ring_are_its_twisted_states():
    twisted = sorted(31 * (1 - math.cos(math.tau * k / 31)) for k in range(-7, 8))
    result = proved(psigrid.kuramoto(nx.cycle_graph(31)), max_index=0)
    assert [point.energy for point in result.equilibria] == pytest.approx(twisted, abs=1e-10)


@pytest.mark.parametrize("buses", [5, pytest.param(7, marks=slow)])
def test_a_radial_grid_has_two_states_for_each_edge(buses):
    result = proved(psigrid.model(chain([0] + [0.3] * (buses - 1), {1: 0.3 * (buses - 1)})))
    assert result.by_index == tuple(math.comb(buses, index) for index in range(buses + 1))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in range(1, 9))])
def test_the_two_proofs_agree_on_kuramoto_networks(seed):
    random, graph = np.random.default_rng(seed), nx.gnm_random_graph(4, 4 + seed % 3, seed=seed)
    nx.set_edge_attributes(
        graph, {edge: random.uniform(0.3, 2) * random.choice([1, 1, -1]) for edge in graph.edges}, "weight"
    )
    powers = random.normal(0, 0.3, 4)
    nx.set_node_attributes(graph, dict(enumerate(powers - powers.mean())), "power")
    assert_the_proofs_agree(psigrid.kuramoto(graph))


def assert_the_proofs_agree(system):
    assembly = assembly_of(system)
    assert block_factors(in_summands(assembly), turning_angles(assembly), 4000, None) is not None
    result, roots = proved(system), all_roots(assembly, turning_angles(assembly), 10**6).roots
    assert result.by_index == tuple(np.bincount(roots.negatives))
    assert distances([point.state.array for point in result.equilibria], roots.states)[0].max() < 1e-9


@pytest.mark.parametrize(
    "energy",
    [
        -sp.cos(x - 0.3) - 2 * sp.cos(x - y + 1) - 0.7 * sp.cos(2 * (x - y)) - sp.cos(y) + x / 5,
        pytest.param(
            -sp.cos(x) - sp.cos(y) * 1.3 - (1 + s) * sp.cos(x - y) + (s**2 - 1) ** 2 - y / 7, marks=slow
        ),
        pytest.param(
            -sp.cos(x) * sp.cos(y)
            - sp.sin(x) * sp.sin(y)
            - 2 * sp.cos(x)
            - 3 * sp.cos(y)
            + sp.pi * (x + y) / 9,
            marks=slow,
        ),
    ],
    ids=["phase shifts and a second harmonic", "a state on an edge", "multiplied out"],
)
def test_other_edges_are_served(energy):
    states = sorted(energy.free_symbols, key=str)
    assert_the_proofs_agree(psigrid.EnergySystem(states, energy, -sp.eye(len(states)), angles=[x, y]))


@pytest.mark.parametrize(
    "term",
    [sp.cos(x + y), sp.cos(x - 2 * y), sp.cos(x - y - z), s**2 + s * (sp.cos(x - y) + sp.cos(y - z))],
    ids=str,
)
def test_a_system_of_another_form_is_declined(term):
    energy = term / 3 - sp.cos(x) - sp.cos(y) - sp.cos(z)
    states = sorted(energy.free_symbols, key=str)
    assembly = in_summands(
        assembly_of(psigrid.EnergySystem(states, energy, -sp.eye(len(states)), angles=[x, y, z]))
    )
    with np.errstate(all="ignore"):
        graph = read_graph(assembly, turning_angles(assembly))
    assert graph is None or None in [edge.kind() for edge in graph[0]]
    assert block_factors(assembly, turning_angles(assembly), 4000, None) is None


@slow
@pytest.mark.parametrize("options", [{"preset": "real"}, {"droop": 0.05}, {"damping": 0}], ids=str)
def test_grids_with_other_components_are_served(options):
    lines = [Line(1, 2, 0.1), Line(2, 1, 0.15), Line(2, 3, 1e-4), Line(1, 3, 0.2)]
    model = psigrid.model(Network([Bus(1), Bus(2, 0.4), Bus(3, 0.3)], [Generator(1, 0.7)], lines), **options)
    result = proved(model)
    (intact,) = (point for point in result.equilibria if (point.index, point.failed) == (0, ()))
    assert intact.state.array == pytest.approx(psigrid.equilibrium(model).state.array, abs=1e-9)
    assert max(point.residual for point in result.equilibria) < 1e-6


def test_a_bridge_that_cannot_carry_its_load_leaves_no_equilibrium():
    graph = nx.lollipop_graph(4, 9)
    nx.set_node_attributes(graph, {0: 1.01, 12: -1.01}, "power")
    result = proved(psigrid.kuramoto(graph))
    assert (result.count, result.equilibria, result.by_index) == (0, (), ())


def test_a_product_is_counted_and_read_without_being_listed():
    result = proved(psigrid.kuramoto(nx.path_graph(19)))
    assert (result.count, len(result.equilibria)) == (2**18, 2**18)
    assert result.by_index == tuple(math.comb(18, index) for index in range(19))
    first = list(itertools.islice(result.equilibria, 1 + 18 + 153))
    assert len({tuple(np.round(np.cos(point.state.array))) for point in first}) == len(first)
    assert [point.index for point in first] == [0] + [1] * 18 + [2] * 153
    for point in [*first, *result.equilibria[:: 2**12], result.equilibria[-1]]:
        assert point.energy == pytest.approx(2 * point.index)
    assert pickle.loads(pickle.dumps(result)).equilibria[-1].index == 18


def test_uncoupled_parts_multiply():
    states = sp.symbols("x:12", real=True)
    result = psigrid.census(psigrid.EnergySystem(states, sum((v**2 - 1) ** 2 for v in states), -sp.eye(12)))
    assert result.by_index == tuple(math.comb(12, index) * 2 ** (12 - index) for index in range(13))
    assert result.complete


def test_branches_meet_at_the_lowest_saddle_that_joins_them():
    joined, alone = trees_of([0, 2, 1, 3], [(0, 1, 9), (1, 2, 4), (0, 2, 6)])
    assert (joined.energy, sorted(joined.minima), alone.minima) == (6, [0, 1, 2], [3])
    assert joined.joins == [(1, 2, 4), (2, 0, 6)]


@slow
def test_the_figure_joins_the_minima_at_their_saddles():
    result = psigrid.census(
        psigrid.EnergySystem([x], sp.integrate((x + 3) * (x + 1) * x * (x - 1) * (x - 2)), [[-1]])
    )
    (tree,) = (axes for axes in result.plot().axes if "join" in axes.get_title("left"))
    heights = sorted([*tree.lines[0].get_ydata(), *(bar[0, 1] for bar in tree.collections[0].get_segments())])
    assert heights == pytest.approx(sorted(point.energy for point in result.equilibria))


@slow
def test_the_command_streams_and_says_what_it_leaves_out(cli, tmp_path, monkeypatch):
    lines = [
        json.loads(line) for line in cli("census", "ieee9", "--max-index", 1, "--stream").out.splitlines()
    ]
    assert [line["index"] for line in lines] == [0] * 9 + [1] * 100
    assert "eta_4-5" in lines[0]["state"]
    monkeypatch.setattr("psigrid._api.census.MOST_LISTED", 2000)
    run = cli("census", "ieee9", "--json", "--out", tmp_path)
    assert (run.json["count"], run.json["unlisted"], run.json["complete"]) == (20480, 19480, True)
    assert len(run.json["equilibria"]) == 1000 and "--stream" in run.err
    assert "20,480 in all" in cli("census", "ieee9").out
