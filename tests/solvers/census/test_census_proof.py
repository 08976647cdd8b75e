import networkx as nx
import numpy as np
import pytest
import sympy as sp

import psigrid
from psigrid.solvers.census.completeness import uncovered_points
from psigrid.solvers.census.search import Search
from psigrid.solvers.numerics.intervals import Interval, enclose

x, y = sp.symbols("x y", real=True)


@pytest.mark.parametrize(
    "expression",
    [
        sp.sin(3 * x) * sp.cos(x - y),
        x**2 - x * y**3,
        1 / x - 1 / (1 - y),
        (x + y) ** -2,
        sp.sqrt(x) + y ** sp.Rational(-3, 2),
        sp.log(x) * sp.exp(-y),
        sp.tanh(x) - sp.atan(y) * sp.sinh(x) / sp.pi,
    ],
    ids=str,
)
def test_intervals_hold_every_value(expression):
    random = np.random.default_rng(0)
    low, width = random.uniform(-4, 4, (2, 3000)), 10 ** random.uniform(-6, 1, (2, 3000))
    with np.errstate(all="ignore"):
        bounds = enclose(expression, {s: Interval(low[i], low[i] + width[i]) for i, s in enumerate((x, y))})
        values = sp.lambdify((x, y), expression)(
            *(low[:, None] + width[:, None] * random.random((2, 50, 3000)))
        )
    assert not ((values < bounds.low) | (values > bounds.high)).any()
    narrow = np.isfinite(values).all(axis=0) & (width.max(axis=0) < 1e-4)
    assert np.median((bounds.high - bounds.low)[narrow]) < 1e-2


def test_the_proof_points_at_any_equilibrium_that_is_left_out():
    graph = nx.complete_graph(3)
    nx.set_node_attributes(graph, {0: 0.3, 1: -0.1, 2: -0.2}, "power")
    search = Search(psigrid.kuramoto(graph))
    assert search.run(1000, 0)
    roots = [found.state for found in search.found]
    assert len(roots) == 6
    for position, root in enumerate(roots):
        with np.errstate(all="ignore"):
            missed = uncovered_points(search.surface, search.graph, np.delete(roots, position, axis=0), 10**5)
        assert missed
        assert np.abs(search.graph.offset(np.array(missed), root)).max() < 1e-6


def test_a_well_too_narrow_for_the_search_is_found_by_the_proof():
    energy = x**2 - sp.exp(-(10**8) * (x - sp.Rational(7, 10)) ** 2) / 1000
    result = psigrid.census(psigrid.EnergySystem([x], energy, [[-1]], bounds={x: (-2, 3)}))
    assert (result.by_index, result.complete) == ((2, 1), True)


@pytest.mark.parametrize("energy", [sp.cos(x), x * sp.erf(x)], ids=["endless", "no interval rule"])
def test_no_proof_is_claimed(energy):
    result = psigrid.census(psigrid.EnergySystem([x], energy, [[-1]]), budget=50)
    assert result.equilibria
    assert not result.complete
