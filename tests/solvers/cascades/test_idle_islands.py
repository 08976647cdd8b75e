"""Work that is left out, for islands that stand still and for idle lanes, must change no result."""

import networkx as nx
import numpy as np
import pytest
from support import chain, needs_compiler

import psigrid
from psigrid.models.grid.model import grid_of
from psigrid.models.network.topology import Topology
from psigrid.solvers.cascades import runs, separation
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.engines.native import batch, binding

LIGHT = {"inertia": 0.1, "damping": 0.1, "transient_reactance": 0.03, "load_damping": 0.02}


def cascades_of(case, **options):
    return Cascades(grid_of(psigrid.model(case, capacity="n-1-tight", **options)), "native")


def ends(cascades, removals):
    return cascades.complete([cascades.after(cascades.start, r, stop_early=True) for r in removals])


def assert_same_digits(first, second):
    for one, other in zip(first, second, strict=True):
        assert (one.time, one.failures, one.out_of_step) == (other.time, other.failures, other.out_of_step)
        assert (one.state == other.state).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_smaller_side_is_that_of_networkx(seed):
    graph, draw = nx.connected_watts_strogatz_graph(30, 2, 0.4, seed=seed), np.random.default_rng(seed)
    graph.add_edges_from(draw.integers(0, 30, (8, 2)).tolist())
    edges = [edge for edge in graph.edges if edge[0] != edge[1]]
    topology, without = Topology(30, np.array(edges)), set()
    for edge in draw.permutation(len(edges)).tolist():
        without.add(edge)
        graph.remove_edge(*edges[edge])
        pieces = [nx.node_connected_component(graph, end) for end in edges[edge]]
        expected = set() if pieces[0] == pieces[1] else min(pieces, key=len)
        assert set(topology.smaller_side(*edges[edge], without)) == expected


@needs_compiler
@pytest.mark.parametrize(
    "options", [LIGHT, pytest.param({"preset": "real", "droop": 0.05}, marks=pytest.mark.slow)]
)
def test_a_part_gives_the_digits_of_the_whole(options, monkeypatch):
    cascades, removals = cascades_of("ieee57", **options), [(line, line + 1) for line in range(0, 36, 3)]
    apart = [end for removal in removals for end in ends(cascades, [removal])]
    assert cascades.engine._part.cache_info().misses > 5
    assert_same_digits(apart, ends(cascades, removals))
    monkeypatch.setattr(binding, "_SMALLEST_DIVIDED", np.inf)
    assert_same_digits(apart, ends(cascades, removals))


@needs_compiler
def test_a_part_gives_the_trajectory_of_the_whole(monkeypatch):
    model, states = psigrid.model("ieee14"), []
    for smallest in (0, np.inf):
        monkeypatch.setattr(binding, "_SMALLEST_DIVIDED", smallest)
        run = psigrid.simulate(model, "5-6,4-7,4-9,7-8,9-14,9-10", then="1-2")
        states.append(np.array([*run.trajectory.angle.values(), *run.trajectory.status.values()]))
    assert "dead" in [island.condition for island in run.islands]
    np.testing.assert_array_equal(*states)


@needs_compiler
@pytest.mark.slow
def test_the_number_of_lanes_changes_no_digit(monkeypatch):
    monkeypatch.setattr(binding, "_WORTH_COMPILING", 0)
    cascades, removals = cascades_of("ieee39", **LIGHT), [(line,) for line in range(12)]
    changing = ends(cascades, removals)
    assert len(cascades.engine._libraries) == 2
    for wide in (False, True):
        cascades.engine = binding.NativeEngine(cascades.system, wide=wide)
        assert_same_digits(changing, ends(cascades, removals))


@needs_compiler
@pytest.mark.parametrize(
    ("case", "rule", "removals", "slips"),
    [
        ("ieee57", "rebalance", [(line, line + 7) for line in range(12)], False),
        ("ieee57", "drift", [(line, line + 7) for line in range(12)], False),
        (
            chain([0, 3, 0], {1: 1.5, 3: 1.5}, 0.02, inertia=0.1, damping=0.02, transient_reactance=0.3),
            "rebalance",
            [(1,)],
            True,
        ),
        pytest.param("ieee118", "rebalance", [(37,), (93,)], True, marks=pytest.mark.slow),
    ],
)
def test_islands_followed_alone_end_as_they_do_together(case, rule, removals, slips, monkeypatch):
    light = {"inertia": 0.05, "damping": 0.02, "transient_reactance": 0.1, "load_damping": 0.01}
    cascades = Cascades(
        grid_of(psigrid.model(case, **light if isinstance(case, str) else {})), "native", rule
    )
    joins, join = [], separation.joined
    monkeypatch.setattr(separation, "joined", lambda *given: joins.append(join(*given)) or joins[-1])
    monkeypatch.setattr(batch, "_LEAST_PAUSE", 12)
    monkeypatch.setattr(batch, "_NODE_STEPS_PER_PAUSE", 0)
    alone = ends(cascades, removals)
    monkeypatch.setattr(runs, "_PAUSES_BEFORE_SEPARATING", -1)
    assert joins and any(end.slipping for end in joins) == slips
    for one, other in zip(alone, ends(cascades, removals), strict=True):
        assert (one.out, one.settled, one.slipping) == (other.out, other.settled, other.slipping)
        for mine, theirs in ((one.failures, other.failures), (one.out_of_step, other.out_of_step)):
            np.testing.assert_allclose(mine, theirs, atol=1e-2)
        for mine, theirs in zip(one.regime, other.regime, strict=True):
            np.testing.assert_allclose(mine, theirs, atol=1e-12)
