import numpy as np
import pytest
import sympy as sp
from support import random_network

import psigrid
from psigrid import Bus, Generator, Line
from psigrid.codegen.functions import Expressions
from psigrid.solvers.engines import casadi_minima
from psigrid.solvers.numerics import rootfinding, termwise
from psigrid.solvers.numerics.rootfinding import RootFinder
from psigrid.symbolic.system import assembly_of

x, y, k = sp.symbols("x y k", real=True)
SYSTEMS = {
    "grid": lambda: psigrid.model(random_network(0), droop=0.05),
    "varying J": lambda: psigrid.EnergySystem(
        [x, y], k * sp.Abs(x) ** 3 + x * y, sp.Matrix([[-1 - y**2, x], [-x, 0]]), parameters={k: 2.0}
    ),
    "no curvature": lambda: psigrid.EnergySystem([x, y], 3 * x, -sp.eye(2)),
}


@pytest.fixture
def all_large(monkeypatch):
    for module in (termwise, rootfinding, casadi_minima):
        monkeypatch.setattr(module, "LARGEST_GENERATED", 0)


@pytest.mark.parametrize("name", SYSTEMS)
def test_it_gives_what_the_whole_expressions_give(name):
    assembly, random = assembly_of(SYSTEMS[name]()), np.random.default_rng(0)
    state, values = random.uniform(0.1, 0.9, len(assembly.states)), 1.1 * assembly.values
    whole, own = Expressions(assembly), termwise.Termwise(assembly)
    for quantity in ("energy", "gradient", "rhs", "hessian", "jacobian"):
        found = getattr(own, quantity)(state, values)
        expected = whole.function(quantity)(state, values).full().ravel()
        found = found.toarray() if hasattr(found, "toarray") else found
        assert np.ravel(found) == pytest.approx(expected, rel=1e-12, abs=1e-12), quantity
    assert [at.tolist() for at in own.hessian_places] == list(
        map(list, whole.hessian.sparsity().get_triplet())
    )


def loaded_star():
    """Eliminating bus 9 leaves a line with a negative B, whose status the descent only estimates."""
    lines = [Line(1, 2, 0.3), Line(2, 3, 0.2), Line(1, 9, 0.13), Line(2, 9, -0.03), Line(9, 3, 0.23)]
    buses = [Bus(1), Bus(2, 0.3), Bus(3, 0.9), Bus(9)]
    return psigrid.Network(buses, [Generator(1, 1.2)], lines, preset="real")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "remove"), [("ieee14", ()), ("ieee14", "2-3"), ("ieee14", "1-5,2-3"), (loaded_star(), ())]
)
def test_a_large_grid_reaches_the_same_level_without_the_rootfinder(case, remove, request, monkeypatch):
    expected = psigrid.equilibrium(case, remove)
    request.getfixturevalue("all_large")
    monkeypatch.setattr(RootFinder, "_generated", None)
    found = psigrid.equilibrium(case, remove)
    assert (found.exists, found.stable, found.reason) == (expected.exists, expected.stable, expected.reason)
    if found.exists:
        assert found.state.array == pytest.approx(expected.state.array, abs=1e-11)
        assert found.energy == pytest.approx(expected.energy, rel=1e-13)
        assert found.leading_real_part == pytest.approx(expected.leading_real_part, rel=1e-9)


@pytest.mark.slow
def test_a_large_system_still_has_newtons_method(all_large):
    assembly = assembly_of(psigrid.EnergySystem([x, y], sp.cosh(x - 1) + (y - x) ** 2, -sp.eye(2)))
    roots = RootFinder(assembly, compiled=False)
    assert roots.solve(np.zeros(2)) == pytest.approx([1, 1])
