import numpy as np
import pytest
import sympy as sp

import psigrid
from psigrid import Bus, Generator, Line
from psigrid.codegen import runtime
from psigrid.solvers.numerics import rootfinding
from psigrid.solvers.numerics.rootfinding import RootFinder
from psigrid.symbolic.system import assembly_of

x, y = sp.symbols("x y", real=True)


@pytest.fixture
def all_large(monkeypatch):
    for module in (runtime, rootfinding):
        monkeypatch.setattr(module, "LARGEST_GENERATED", 0)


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
    monkeypatch.setattr(RootFinder, "_newton", None)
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
