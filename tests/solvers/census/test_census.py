import math

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import psigrid
from psigrid import Bus, EnergySystem, Generator, InputError, Line, Network
from psigrid.codegen.runtime import Evaluator
from psigrid.symbolic.system import assembly_of

x, y = sp.symbols("x y", real=True)


def kuramoto(graph, powers=()):
    nx.set_node_attributes(graph, dict(enumerate(powers)), "power")
    return psigrid.kuramoto(graph)


def gradient_system(energy, *states, **declared):
    return EnergySystem(states, energy, -sp.eye(len(states)), **declared)


def two_buses():
    network = Network([Bus(1), Bus(2, 0.5)], [Generator(1, 0.5)], [Line(1, 2, 0.5)])
    return psigrid.model(network, capacity={"1-2": 0.2})


@pytest.mark.parametrize(
    ("nodes", "counts"),
    [(3, (1, 3, 2)), (5, (3, 10, 10, 5, 2)), (6, (3, 12, 15, 15, 12, 3)), (7, (3, 14, 21, 35, 42, 21, 4))],
)
def test_rings(nodes, counts):
    result = psigrid.census(kuramoto(nx.cycle_graph(nodes)))
    assert result.by_index == counts
    assert len(result.equilibria) == sum(counts)
    assert not result.degenerate
    assert result.complete
    twisted = sorted(
        nodes * (1 - math.cos(math.tau * k / nodes)) for k in range(-(nodes // 4), nodes // 4 + 1)
    )
    assert [point.energy for point in result.equilibria if point.index == 0] == pytest.approx(
        twisted, abs=1e-12
    )
    assert max(point.residual for point in result.equilibria) < 1e-12


@pytest.mark.slow
def test_the_four_ring_has_one_continuum():
    result = psigrid.census(kuramoto(nx.cycle_graph(4)), budget=500)
    assert result.degenerate
    assert not result.complete
    assert "continuum" in result.note
    assert [(p.energy, p.degenerate) for p in result.equilibria] == [
        (pytest.approx(0), False),
        (pytest.approx(4), True),
        (pytest.approx(8), False),
    ]


def test_complete_graph_with_powers():
    result = psigrid.census(kuramoto(nx.complete_graph(4), (0.1, 0.1, -0.1, -0.1)))
    assert (result.by_index, result.complete) == ((1, 5, 4), True)


def test_a_stable_state_with_an_angle_beyond_a_right_angle():
    result = psigrid.census(kuramoto(nx.complete_graph(3), (1.72, -1.72, 0)))
    assert (result.by_index, result.complete) == ((1, 1), True)
    assert abs(result.equilibria[0].state["delta_1"]) > math.pi / 2


def test_two_buses():
    # The roots of 2η sin δ = ½ and f(η) = 10 (1 − cos δ), by mpmath.
    normal, critical = (0.260593131051, 0.970294614573), (0.281735055298, 0.899207099047)
    result = psigrid.census(two_buses())
    assert (result.by_index, result.complete) == ((1, 2, 1), True)
    assert [point.critical for point in result.equilibria] == [(), ("1-2",), (), ("1-2",)]
    for point in result.equilibria:
        angle = (point.state["delta_1"] - point.state["delta_2"], point.state["eta_1-2"])
        assert angle == pytest.approx(critical if point.critical else normal, abs=1e-10)


@pytest.mark.slow
def test_ieee14_holds_the_levels_and_each_index_counts_unstable_modes():
    model = psigrid.model("ieee14", inertia=3, damping=0.7)
    result = psigrid.census(model, budget=400)
    minima = {point.failed: point.energy for point in result.equilibria if point.index == 0}
    levels = psigrid.landscape(model, 2, jobs=1).levels
    assert sum(len(level.removed) == 1 and level.removed in minima for level in levels) == 19
    for level in (level for level in levels if level.removed in minima):
        assert minima[level.removed] == pytest.approx(level.energy, abs=1e-9)
    evaluator = Evaluator(assembly_of(model))
    for point in result.equilibria[::20]:
        values = np.linalg.eigvals(evaluator.jacobian(point.state.array).toarray())
        assert (values.real > 0).sum() == point.index
        assert point.residual < 1e-8
    assert len(result.by_index) > 2
    assert not result.complete
    assert "not levelled off" in result.note


def test_angles_are_continued_along_a_long_chain():
    system = kuramoto(nx.path_graph(8), (0.9, 0, 0, 0, 0, 0, 0, -0.9))
    stable = psigrid.census(system, budget=50).equilibria[0]
    assert stable.state["delta_7"] == pytest.approx(-7 * math.asin(0.9))
    assert stable.energy == pytest.approx(psigrid.equilibrium(system).energy)


def test_the_sparse_index_of_a_large_system():
    result = psigrid.census(kuramoto(nx.path_graph(160)), budget=12)
    # On a tree with no power, each edge at π adds 2 to the energy and 1 to the index.
    assert [point.energy for point in result.equilibria] == pytest.approx(
        [2 * p.index for p in result.equilibria]
    )
    assert result.equilibria[-1].index > 10


@pytest.mark.parametrize(
    ("energy", "states", "counts", "degenerate"),
    [
        ((x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2, (x, y), (4, 4, 1), 0),
        ((x - 500) ** 2 * (x + 2000) ** 2, (x,), (2, 1), 0),
        ((x**2 - 1) ** 4, (x,), (0, 1), 2),
        (x**3 + y**2, (x, y), (), 1),
        ((x**2 + y**2 - 1) ** 2, (x, y), (0, 0, 1), 1),
        (x**2, (x, y), (), 1),
        (-sp.exp(-(x**2)) - 2 * sp.exp(-((x - 3) ** 2)), (x,), (2, 1), 0),
        (sp.tanh(x), (x,), (), 0),
    ],
    ids=["Himmelblau", "far", "flat wells", "fold", "circle", "free state", "underflow", "saturation"],
)
@pytest.mark.slow
def test_general_systems(energy, states, counts, degenerate):
    result = psigrid.census(gradient_system(energy, *states), budget=300)
    assert result.by_index == counts
    assert sum(point.degenerate for point in result.equilibria) == degenerate
    assert not (degenerate and result.complete)


def test_a_fold_is_told_from_two_close_equilibria():
    at, before = (psigrid.census(kuramoto(nx.path_graph(2), (p, -p)), budget=100) for p in (1, 1 - 1e-8))
    assert [point.degenerate for point in at.equilibria] == [True]
    assert (before.by_index, before.degenerate) == ((1, 1), False)


def test_an_angle_with_a_spring_is_not_wrapped():
    result = psigrid.census(gradient_system(x**2 / 40 - sp.cos(x), x, angles=[x]))
    grid = np.linspace(-21, 21, 100_000)
    assert len(result.equilibria) == np.count_nonzero(np.diff(np.sin(grid) + grid / 20 > 0)) == 13


def test_finding_none_is_told_from_proving_none():
    proved = psigrid.census(kuramoto(nx.path_graph(2), (2, -2)))
    assert (proved.equilibria, proved.complete) == ((), True)
    unproved = psigrid.census(kuramoto(nx.path_graph(12), (2, -2)), budget=20)
    assert (unproved.equilibria, unproved.complete, unproved.converged) == ((), False, 0)
    assert "does not prove" in unproved.note


def test_the_budget_and_seed_fix_the_result():
    system = kuramoto(nx.petersen_graph())
    first, again, other = (psigrid.census(system, budget=60, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert first.starts == 60
    assert not first.complete


@pytest.mark.parametrize("options", [{"budget": 0}, {"budget": 2.5}, {"seed": -1}])
def test_bad_options(options):
    with pytest.raises(InputError, match="whole number"):
        psigrid.census("ieee9", **options)


def test_command(cli, tmp_path):
    run = cli("census", "ieee9", "--budget", 60, "--json", "--out", tmp_path)
    assert run.code == 0
    assert run.json["complete"] is False
    assert {"energy", "index", "failed", "residual"} <= run.json["equilibria"][0].keys()
    assert (tmp_path / "census.png").read_bytes().startswith(b"\x89PNG")
    assert "levelled off" in cli("census", "ieee9", "--budget", 10).out
