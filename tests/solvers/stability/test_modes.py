import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import psigrid
from psigrid import Bus, EnergySystem, Generator, InputError, Line, Network
from psigrid.codegen.runtime import Evaluator
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.model import grid_of
from psigrid.models.grid.regime import Regime
from psigrid.solvers.stability.eigenmodes import leading_real_part
from psigrid.solvers.stability.eigenvalue_count import pencil_of
from psigrid.solvers.stability.rightmost import rightmost
from psigrid.symbolic.system import assembly_of

x, v = sp.symbols("x v", real=True)


def eigenvalues(result):
    return np.array([complex(mode.real, mode.imag) for mode in result.modes])


def varied(case):
    network, random = psigrid.load(case), np.random.default_rng(1)
    generators = [
        replace(g, inertia=10 ** random.uniform(-1, 1), damping=10 ** random.uniform(-2, 1))
        for g in network.generators
    ]
    return psigrid.model(replace(network, generators=generators))


def star(arms, **options):
    """Its identical arms give eigenvalues of high multiplicity."""
    tips = range(1, arms + 1)
    buses = [Bus(0, 1.0), *(Bus(tip, 0.1) for tip in tips)]
    network = Network(
        buses, [Generator(tip, 0.1 + 1 / arms) for tip in tips], [Line(0, tip, 0.1) for tip in tips]
    )
    return psigrid.model(network, **options)


def test_a_damped_oscillator():
    result = psigrid.modes(EnergySystem([x, v], 2 * x**2 + v**2 / 2, [[0, 1], [-1, -0.4]]))
    assert eigenvalues(result) == pytest.approx([complex(-0.2, s * math.sqrt(3.96)) for s in (1, -1)])
    mode = result.modes[0]
    assert (mode.damping_ratio, mode.frequency) == pytest.approx((0.1, math.sqrt(3.96) / math.tau))
    assert dict(mode.participation) == pytest.approx({"x": 0.5, "v": 0.5})
    assert result.stable


def test_an_undamped_oscillator_is_not_stable():
    assert not psigrid.modes(EnergySystem([x, v], x**2 + x * v + v**2, [[0, 1], [-1, 0]])).stable


@pytest.mark.parametrize(
    ("case", "leading"), [("ieee9", -0.6298379), ("ieee14", -0.5987448), ("ieee39", -0.59932239)]
)
def test_leading_mode_matches_the_independent_solver(case, leading):
    result = psigrid.modes(case)
    assert result.modes[0].real == pytest.approx(leading, abs=1e-7)
    assert len(result.modes) == result.states
    assert (np.diff(eigenvalues(result).real) <= 0).all()


def test_participation_is_that_of_left_and_right_eigenvectors_in_absolute_angles():
    model = varied("ieee14")
    system, result = AbsoluteSystem(grid_of(model)), psigrid.modes(model, "2-3")
    state = system.from_paper(psigrid.equilibrium(model, "2-3").state.array)
    jacobian = Evaluator(system.assembly).jacobian(state, system.parameters(Regime.intact(system.network)))
    values, right = np.linalg.eig(jacobian.toarray())
    products = np.abs(np.linalg.inv(right).T * right)
    products[5:10] += products[:5]
    for mode, value in zip(result.modes[:20], eigenvalues(result), strict=False):
        expected = products[5:, np.argmin(np.abs(values - value))]
        assert mode.participation.array == pytest.approx(expected / expected.sum(), abs=1e-7)
        assert next(iter(mode.participants)) == mode.participation.names[np.argmax(expected)]
    assert {"generator 1", "bus 14", "line 2-3"} <= result.modes[0].participation.keys()


MODELS = {
    "default": lambda: psigrid.model("ieee57"),
    "light damping": lambda: psigrid.model("ieee39", damping=0.02),
    "heavy damping": lambda: psigrid.model("ieee39", damping=500),
    "varied": lambda: varied("ieee57"),
    "repeated": lambda: star(30, damping=0.1),
    "extra term": lambda: (m := psigrid.model("ieee39", damping=0.1)).with_energy(m.angle(7) ** 2),
    "Kuramoto": lambda: psigrid.kuramoto(nx.grid_2d_graph(9, 9)),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("unstable", [False, True])
@pytest.mark.slow
def test_the_sparse_search_agrees_with_the_dense_spectrum(name, unstable):
    system = MODELS[name]()
    state = psigrid.equilibrium(system).state.array.copy()
    if unstable:
        state[-1], state[np.argmax(assembly_of(system).is_angle)] = 0.9, 3.0
    jacobian = Evaluator(assembly_of(system)).jacobian(state)
    expected = np.sort(np.linalg.eigvals(jacobian.toarray()).real)[::-1]
    assert (expected[0] > 0) == unstable
    for count in (1, 12):
        found = sorted((value.real for value, _ in rightmost(jacobian, pencil_of(system, jacobian), count)))
        assert found[::-1][:count] == pytest.approx(expected[:count], abs=1e-8)


@pytest.mark.slow
def test_a_large_network_whose_rightmost_mode_is_far_from_zero():
    buses = [Bus(bus, 0.01) for bus in range(520)]
    lines = [Line(bus // 4, bus + 1, 0.01) for bus in range(519)]
    generators = [Generator(0, 2.6), Generator(0, 2.5), Generator(400, 0.1)]
    model = psigrid.model(Network(buses, generators, lines), damping=0.1)
    result, level = psigrid.modes(model), psigrid.equilibrium(model)
    jacobian = Evaluator(assembly_of(model)).jacobian(level.state.array)
    dense = np.linalg.eigvals(jacobian.toarray())
    assert result.states > 1000
    assert len(result.modes) in (10, 11)
    assert eigenvalues(result).real[:10] == pytest.approx(np.sort(dense.real)[::-1][:10], abs=1e-7)
    assert abs(eigenvalues(result)[0]) > np.sort(np.abs(dense))[2]
    assert leading_real_part(model, jacobian) == pytest.approx(dense.real.max(), abs=1e-7)


@pytest.mark.slow
def test_an_extra_term_in_a_frequency():
    plain = psigrid.model("ieee9")
    model = plain.with_energy(plain.frequency(2) ** 2)
    result = psigrid.modes(model)
    assert result.modes[0].real == pytest.approx(psigrid.equilibrium(model).leading_real_part)
    assert len(result.modes[0].participation) == 3 + 9 + 9


def test_the_modes_of_a_saddle():
    model = psigrid.model("ieee9")
    saddle = psigrid.barriers(model, lines="5-6").barriers[0]
    result = psigrid.modes(model, start=saddle.state, count=2)
    assert not result.stable
    assert result.modes[0].real > 0 > result.modes[1].real
    assert result.modes[0].participants["line 5-6"] > 0.9
    with pytest.raises(InputError, match="not both"):
        psigrid.modes(model, "4-5", start=saddle.state)


def test_a_conjugate_pair_is_never_split():
    first, second = psigrid.modes("ieee14", count=1).modes
    assert first.imag == -second.imag > 0


def test_command(cli, tmp_path):
    run = cli("modes", "ieee9", "--json", "--out", tmp_path)
    assert run.code == 0
    assert {"real", "imag", "damping_ratio", "participants"} <= run.json["modes"][0].keys()
    assert (tmp_path / "modes.png").read_bytes().startswith(b"\x89PNG")
    assert "generator" in cli("modes", "ieee9").out
    assert cli("modes", "ieee9", "--count", 0).code == 2
    assert cli("modes", "ieee14", "--remove", "7-8").code == 2
    lost = cli("modes", "ieee14", "--remove", "1-2,2-3,4-5", "--json", "--out", tmp_path)
    assert (lost.code, lost.json["exists"], lost.json["modes"]) == (0, False, [])
