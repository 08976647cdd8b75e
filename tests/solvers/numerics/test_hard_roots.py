"""Systems on which doubles, or plain Newton steps, mislead. Each command must give the same right answer."""

import json
import math

import numpy as np
import pytest
import sympy as sp

import psigrid
from psigrid import EnergySystem, InputError, SolverError
from psigrid.codegen.functions import Expressions
from psigrid.symbolic.system import assembly_of

x, y, z = sp.symbols("x y z", real=True)
u, v = sp.symbols("u v", positive=True)
plain = sp.Symbol("w")
BODY = x**2 / 2 + y**2 / 4 + z**2 / 6, [[0, -z, y], [z, 0, -x], [-y, x, 0]]


def gradient_system(energy, **declared):
    states = sorted(energy.free_symbols, key=str)
    return EnergySystem(states, energy, -sp.eye(len(states)), **declared)


def exported_point(system, folder, start):
    psigrid.export(system, "m", folder, start=start)
    return [
        state["operating_point"] for state in json.loads((folder / "manifest.json").read_text())["states"]
    ]


@pytest.mark.parametrize(
    ("energy", "start", "root"),
    [
        (sp.log(sp.cosh(x)) - x / 2, [2], [math.atanh(0.5)]),
        (sp.Abs(plain) ** 3 - 12 * plain, [0], [2]),
        (sp.Max(0, x - 1) ** 2 - x, [-5], [1.5]),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                (sp.log(sp.cosh(x)) - x / 2, [-300], [math.atanh(0.5)]),
                (-sp.sqrt(1 + x**2), [40], [0]),
                (sp.log(sp.cosh(x - 1)) - sp.log(sp.cosh(y)), [4, 3], [1, 0]),
                (sp.Abs(x) ** 3, [1], [0]),
                (sp.Max(0, x**2 - 1) ** 2 - 24 * x, [0], [2]),
                (sp.Min(0, x - y) ** 2 + (x + 1) ** 2 + (y - 2) ** 2, [3, 0], [0, 1]),
                (x**2 * sp.Heaviside(x) - 2 * x, [-1], [1]),
                (sp.expand(((x - 5000) ** 2 - 1) ** 2), [5001.3], [5001]),
                (sp.exp(1000 * (x - 1.0)) / 1000 - x, [0], [1]),
                (sp.expand(((x - 5000) ** 2 - 1) ** 2) + sp.Max(0, x - 6000), [5001.3], [5001]),
                ((x - 5000) ** 4, [0], [5000]),
            ]
        ),
    ],
    ids=str,
)
def test_the_root_is_reached(energy, start, root, tmp_path):
    system = gradient_system(energy)
    assert psigrid.equilibrium(system, start=start).state.array == pytest.approx(root, rel=1e-11, abs=1e-11)
    assert exported_point(system, tmp_path, start) == pytest.approx(root, rel=1e-9, abs=1e-11)


def test_a_root_beyond_a_corner_is_found_and_a_jump_in_the_energy_is_refused():
    beyond = psigrid.equilibrium(gradient_system(sp.Max(0, x - 1) + x**2), start=[2])
    assert beyond.state.array == pytest.approx([0])
    with pytest.raises(InputError, match="must be continuous"):
        psigrid.equilibrium(gradient_system(sp.Heaviside(x) + x**2), start=[2])


@pytest.mark.parametrize(
    ("energy", "start"),
    [
        (2 * (u - v) ** 2 + 10 * (u + v), [3e18, 3e18]),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ((x - y) ** 2 + x, [1e15, 1e15]),
                ((sp.log(u) - sp.log(v)) ** 2 + u, [1e-15, 1e-15]),
                (sp.exp(10**5 * x) / 10**5 + x, [0]),
                (sp.tanh(x), [400]),
                (sp.exp(-(x**2)) * sp.exp(x) + sp.exp(y), [30, 0]),
                (-sp.cos(x) - 2 * x, [1e17]),
            ]
        ),
    ],
    ids=str,
)
def test_a_mirage_is_no_equilibrium(energy, start, tmp_path):
    system = gradient_system(energy)
    for command in (psigrid.equilibrium, psigrid.modes, psigrid.barriers):
        with pytest.raises(SolverError, match="did not converge"):
            command(system, start=start)
    assert exported_point(system, tmp_path, start) == [None] * len(start)
    assert not psigrid.census(gradient_system(energy, start=start), budget=30).equilibria


@pytest.mark.slow
def test_two_droop_inverters_have_two_equilibria():
    energy = 5 * (y**2 + z**2) / 4 + sum(10 * V - 101 * sp.log(V) / 10 + 2 * V**2 for V in (u, v))
    a = sp.Rational(2, 5)
    structure = sp.diag(sp.Matrix([[0, a, -a], [-a, -2 * a, 0], [a, 0, -2 * a]]), -u / 5, -v / 5)
    result = psigrid.census(
        EnergySystem([x, y, z, u, v], energy - 4 * u * v * sp.cos(x) - x / 2, structure, angles=[x])
    )
    assert result.by_index == (1, 1)
    assert max(point.residual for point in result.equilibria) < 1e-12


@pytest.mark.parametrize(
    ("energy", "at"),
    [
        (sp.exp(1000 * (x - 1.0)) / 1000 - x, 1.001),
        (sp.exp(700 * (x - 1.0)), 1.02),
        (sp.log(1 + sp.exp(-1000 * (x - 2.0))), 2.001),
        (sp.expand(sp.exp(-((x - 40) ** 2))), 40.5),
        ((x / 10**5) ** 100, 1.01e5),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_constant_beyond_doubles_is_moved_into_its_factor(energy, at):
    model = Expressions(assembly_of(gradient_system(energy)))
    for order, quantity in enumerate(("energy", "gradient", "hessian")):
        expected = float(energy.diff(x, order).evalf(30, subs={x: sp.Rational(at)}))
        assert float(model.function(quantity)(at, [])) == pytest.approx(expected, rel=1e-10)


def test_a_constant_that_cannot_be_moved_is_refused():
    with pytest.raises(InputError, match="beyond the range of a double"):
        psigrid.equilibrium(gradient_system(x**2 + sp.sin(x) / 10**400))
    with pytest.raises(InputError, match="too small for a double"):
        EnergySystem([x], y * x**2, [[-1]], {y: sp.exp(-1000)})


def test_an_equilibrium_that_is_no_critical_point_is_kept(tmp_path, caplog):
    body = EnergySystem([x, y, z], *BODY)
    rate = math.sqrt(1 / 12)
    assert [mode.real for mode in psigrid.modes(body, start=[0, 1, 0]).modes] == pytest.approx(
        [rate, 0, -rate]
    )
    assert "no critical point" in caplog.text
    spin = psigrid.equilibrium(body, start=[0, 1, 0])
    assert (spin.state.array.tolist(), spin.leading_real_part) == ([0, 1, 0], pytest.approx(rate))
    assert exported_point(body, tmp_path, [0, 1, 0]) == [0, 1, 0]
    with pytest.raises(InputError, match="no strict minimum"):
        psigrid.barriers(body, start=[0, 1, 0])
    caplog.clear()
    assert psigrid.equilibrium(body, start=[0.1, 1, 0.3]).state.array == pytest.approx(np.zeros(3))
    assert "need not be all the equilibria" in caplog.text


@pytest.mark.parametrize(
    ("energy", "structure"),
    [BODY, (x**2 + y**2 + z**2, sp.diag(-1, -1, -((z - 3) ** 2)))],
    ids=["everywhere", "on a plane"],
)
def test_a_census_with_a_singular_structure_is_not_complete(energy, structure):
    result = psigrid.census(EnergySystem([x, y, z], energy, structure))
    assert (result.by_index, result.complete) == ((1,), False)
    assert "no other critical point" in result.note and "J is singular" in result.note
