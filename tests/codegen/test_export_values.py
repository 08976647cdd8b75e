"""The compiled functions against SymPy's own evaluation, and the operating point."""

import json
import math

import mpmath
import networkx as nx
import numpy as np
import pytest
import sympy as sp
from scipy import sparse
from test_export_tools import Library

import psigrid

QUANTITIES = ("energy", "gradient", "rhs", "hessian", "jacobian")
WITHOUT_WORK_ARRAY = "-DPSIGRID_LARGEST_WORK=0"  # what a system of thousands of states gets
u, v, w, k, c = sp.symbols("u v w k c", real=True)
positive = sp.Symbol("positive", positive=True)


def by_sympy(system):
    """Differentiates the whole of Ψ afresh, and evaluates with 40 digits."""
    states, structure = sp.Matrix(system.states), sp.SparseMatrix(system.structure)
    summands = sp.Add.make_args(system.energy)
    gradient = sp.Matrix([sp.Add(*(t.diff(s) for t in summands if t.has_free(s))) for s in states])
    hessian = sp.SparseMatrix(
        len(states),
        len(states),
        lambda i, j: gradient[i].diff(states[j]) if gradient[i].has_free(states[j]) else 0,
    )
    exact = [sp.Matrix([system.energy]), gradient, structure * gradient, hessian, structure * hessian]
    entries = [matrix.todok() for matrix in exact]
    function = sp.lambdify([*system.states, *system.parameters], [[*e.values()] for e in entries], "mpmath")

    def evaluate(x, p):
        with mpmath.workdps(40):
            numbers = function(*map(mpmath.mpf, [*x, *p]))
        results = [np.zeros(matrix.shape) for matrix in exact]
        for result, places, values in zip(results, entries, numbers, strict=True):
            for place, value in zip(places, values, strict=True):
                result[place] = value
        return dict(zip(QUANTITIES, results, strict=True))

    return evaluate


def assert_agrees(system, folder, compiler="gcc"):
    psigrid.export(system, "m", folder)
    libraries = [
        Library(folder, "-O2", compiler=compiler),
        Library(folder, WITHOUT_WORK_ARRAY, compiler=compiler),
    ]
    expected, rng = by_sympy(system), np.random.default_rng(5)
    is_status = np.array([str(state).startswith("eta") for state in system.states])
    for _ in range(5):
        x = np.where(is_status, rng.uniform(0.02, 0.98, len(is_status)), rng.uniform(-1, 1, len(is_status)))
        p = libraries[0].parameters()
        p = np.where(p == 0, 1, p) * rng.uniform(0.5, 2, len(p))
        for quantity, exact in expected(x, p).items():
            for library in libraries:
                found = library(quantity, x, p)
                found = found.toarray() if sparse.issparse(found) else found.reshape(exact.shape)
                # Each row is held to its own largest entry, so stiff rows hide nothing.
                assert (np.abs(found - exact) <= 1e-12 * np.abs(exact).max(axis=1, keepdims=True)).all(), (
                    quantity
                )


def test_grid_agrees_with_sympy(tmp_path):
    assert_agrees(psigrid.model("ieee14", inertia=3, damping=7), tmp_path)


def test_grid_with_another_switch_and_an_extra_term(tmp_path):
    eta, steepness, offset = sp.symbols("eta steepness offset", positive=True)
    function = (1 / eta - 1 / (1 - eta)) / steepness + steepness * eta**3 - offset
    grid = psigrid.model("ieee9", switch=psigrid.Switch(function, eta, {steepness: 12}, offset=offset))
    grid = grid.with_energy(k * (grid.angle(5) - grid.angle(9)) ** 2 * grid.status("4-5"), {k: 0.01})
    assert_agrees(grid, tmp_path, "clang")
    library = Library(tmp_path)
    assert np.abs(library("rhs", library.point(), library.parameters())).max() < 1e-9
    assert library.manifest["constants"]["M_REMOVED_STATUS"] == grid.switch.roots[0]


def _every_function():
    smooth = (sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan, sp.exp, sp.erf, sp.sinh, sp.cosh, sp.tanh)
    energy = sum(f(u * v / (n + 2) + w / 7) for n, f in enumerate((*smooth, sp.asinh, sp.atanh)))
    energy += sp.acosh(3 + u) + sp.log(2 + v) + sp.sqrt(k + w**2) + (2 + u) ** c + sp.atan2(u, 2 + v) + sp.pi
    energy += (2 + w) ** sp.Rational(-7, 3) + sp.Piecewise((u**3, (u > 0) & (v <= 0.3)), (k * u**4, True))
    either = sp.Piecewise((1, (u > 0) | sp.Eq(v, w)), (c, sp.Ne(u, w)), (0, True))
    skew = sp.Matrix([[0, sp.sign(v), sp.Max(u, v)], [0, 0, sp.Min(w, k) + either], [0, 0, 0]])
    structure = skew - skew.T - sp.diag(sp.Abs(u), sp.Heaviside(u), 1 / k)
    return psigrid.EnergySystem([u, v, w], energy, structure, {k: 2, c: 1.5})


SYSTEMS = {
    "every function, and J of the states": _every_function,
    "kuramoto": lambda: psigrid.kuramoto(nx.wheel_graph(6)),
    "dense J": lambda: psigrid.EnergySystem(
        [u, v, w], u**4 + (u - w) ** 2 + v**2, np.random.default_rng(1).uniform(-1, 1, (3, 3)) - 3 * np.eye(3)
    ),
    "one state, no parameter": lambda: psigrid.EnergySystem([u], u**2, [[-1]]),
    "linear energy": lambda: psigrid.EnergySystem([u, v], k * u, [[0, 1], [-1, 0]], {k: 2, c: 1}),
    "constant energy, zero J": lambda: psigrid.EnergySystem([u], sp.Integer(3), [[0]]),
}


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.slow
def test_own_systems_agree_with_sympy(system, compiler, tmp_path):
    assert_agrees(SYSTEMS[system](), tmp_path, compiler)


def test_grid_defaults_are_the_model_and_its_stable_state(tmp_path):
    grid = psigrid.model("ieee14", capacity="n-1-tight")
    assert psigrid.export(grid, "grid", tmp_path).has_operating_point
    library, level = Library(tmp_path), psigrid.equilibrium(grid)
    x, p, manifest = library.point(), library.parameters(), library.manifest
    assert p.tolist() == [float(grid.values[symbol]) for symbol in grid.parameters]
    assert np.abs(library("rhs", x, p)).max() < 1e-9
    assert np.linalg.eigvalsh(library("hessian", x, p).toarray()).min() > 0
    assert library("energy", x, p) == pytest.approx(level.energy, rel=1e-12)
    assert [s["name"] for s in manifest["states"]] == list(map(str, grid.states))
    assert [s["operating_point"] for s in manifest["states"]] == x.tolist()
    assert [(q["name"], q["default"]) for q in manifest["parameters"]] == list(
        zip(map(str, grid.parameters), p, strict=True)
    )
    assert manifest["format_version"] == 1 and manifest["jacobian_is_exact"]
    assert manifest["states"][0]["unit"] == "rad/s"


def test_start_chooses_the_operating_point(tmp_path):
    wells = psigrid.EnergySystem([u], (u**2 - 4) ** 2, [[-1 - u**2]])
    psigrid.export(wells, "m", tmp_path, start={u: -3})
    library = Library(tmp_path)
    assert library.point() == pytest.approx([-2], rel=1e-12)
    assert not library.manifest["jacobian_is_exact"]


@pytest.mark.parametrize(
    ("energy", "start", "root"),
    [(u**2 / 7 - 1e14 * u, 0, 3.5e14), ((1e18 * u**2 - 4) ** 2, 3e-9, 2e-9), ((u - 0.3) ** 4, 1, 0.3)],
)
def test_large_tiny_and_multiple_roots_are_kept(energy, start, root, tmp_path):
    psigrid.export(psigrid.EnergySystem([u], energy, [[-1]]), "m", tmp_path, start=[start])
    (state,) = json.loads((tmp_path / "manifest.json").read_text())["states"]
    assert state["operating_point"] == pytest.approx(root, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("energy", "start", "parameters"),
    [
        (-sp.cos(u) - 2 * u, 0, {}),
        (-sp.cos(u) - 2 * u, math.pi / 2, {}),  # Newton's first step is 1e16
        (sp.tanh(u), 1e-3, {}),
        (sp.log(u) + u, -0.9, {}),  # the gradient has a root where Ψ does not exist
        (sp.log(positive), 1e-14, {}),  # beside the pole, H dwarfs the gradient
        (k * u**2, 0, [k]),
    ],
)
def test_no_equilibrium_gives_nan_and_a_warning(energy, start, parameters, tmp_path, caplog):
    (state,) = energy.free_symbols - {k}
    system = psigrid.EnergySystem([state], energy, [[-1]], parameters, start=[start])
    assert not psigrid.export(system, "m", tmp_path).has_operating_point
    library = Library(tmp_path)
    assert np.isnan(library.point()).all() and "NaN" in caplog.text
    assert library.manifest["states"][0]["operating_point"] is None
    assert "#define M_HAS_OPERATING_POINT 0" in (tmp_path / "m.h").read_text()
    expected = float(energy.diff(state).subs({state: 0.5, k: 3}))
    assert library("gradient", np.array([0.5]), np.array([3.0])) == pytest.approx([expected], rel=1e-12)
