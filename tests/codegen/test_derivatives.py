import numpy as np
import pytest
import sympy as sp
from support import chain, random_network

import psigrid
from psigrid.codegen.runtime import Evaluator
from psigrid.models.network.network import indexed
from psigrid.symbolic.system import assembly_of


def differences(function, x, step=1e-6):
    return np.array([(function(x + d) - function(x - d)) / (2 * step) for d in step * np.eye(len(x))]).T


def random_state(model, seed):
    random, assembly = np.random.default_rng(seed), assembly_of(model)
    size = len(assembly.states)
    return np.where(np.isfinite(assembly.upper), random.uniform(0.05, 0.95, size), random.normal(0, 1, size))


def equation_two(model, x):
    network, (a, b) = model.network, model.switch.parameters.values()
    g, n = len(network.generators), len(network.buses)
    node = {bus.name: g + i for i, bus in enumerate(network.buses)}
    omega, delta, eta = x[:g], np.r_[0, x[g : 2 * g + n - 1]], x[2 * g + n - 1 :]
    coupling, eta_rate = np.zeros((g + n, g + n)), []
    for i, generator in enumerate(network.generators):
        coupling[i, node[generator.bus]] = 1 / generator.transient_reactance
    for line, status in zip(network.lines, eta, strict=True):
        i, j = node[line.start], node[line.end]
        coupling[i, j] = status / line.reactance
        loading = (1 - np.cos(delta[i] - delta[j])) / line.reactance / model.capacity[line.name]
        eta_rate.append(10 * ((1 / status - 1 / (1 - status)) / a + a * status**4 - b - loading))
    drawn = indexed(network).power + ((coupling + coupling.T) * np.sin(delta[:, None] - delta)).sum(axis=1)
    swing = [(-gen.damping * omega[i] - drawn[i]) / gen.inertia for i, gen in enumerate(network.generators)]
    loads = [-drawn[g + i] / bus.load_damping - omega[0] for i, bus in enumerate(network.buses)]
    return np.r_[swing, omega[1:] - omega[0], loads, eta_rate]


def test_the_switch_has_the_stated_constants():
    switch = psigrid.Switch.standard()
    assert list(switch.parameters.values()) == pytest.approx([10, 5.262730262342], abs=1e-12)
    assert switch.fold == pytest.approx(0.945527366766, abs=1e-12)
    assert switch.roots == pytest.approx((0.018640619672, 0.879280629755, 0.973942635824), abs=1e-12)


@pytest.mark.parametrize("a", [6, 25])
def test_b_follows_a(a):
    _, b = psigrid.Switch.standard(a).parameters.values()
    eta = np.linspace(0.5, 0.9999, 200_001)
    assert ((1 / eta - 1 / (1 - eta)) / a + a * eta**4 - b).max() == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("seed", [1, 2])
def test_derivatives_agree_with_finite_differences(seed):
    model = psigrid.model(random_network(seed))
    evaluator, x = Evaluator(assembly_of(model)), random_state(model, seed)
    for derivative, function in [
        (evaluator.gradient(x), evaluator.energy),
        (evaluator.hessian(x).toarray(), evaluator.gradient),
        (evaluator.jacobian(x).toarray(), evaluator.rhs),
    ]:
        np.testing.assert_allclose(derivative, differences(function, x), rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_unequal_inertia_and_damping_give_the_papers_equations(seed):
    model = psigrid.model(random_network(seed))
    x = random_state(model, seed)
    np.testing.assert_allclose(Evaluator(assembly_of(model)).rhs(x), equation_two(model, x), rtol=1e-10)
    result = psigrid.equilibrium(model)
    assert np.abs(equation_two(model, result.state.array)).max() < 1e-8
    eigenvalues = np.linalg.eigvals(differences(lambda x: equation_two(model, x), result.state.array, 1e-7))
    assert result.leading_real_part == pytest.approx(eigenvalues.real.max(), rel=1e-5)


def test_the_assembled_derivatives_are_those_of_the_whole_expression():
    model = psigrid.model(chain([0, 0.2, 0.3], {1: 0.4, 3: 0.1}))
    gradient = sp.Matrix([model.energy]).jacobian(model.states).T
    assert (gradient - model.gradient).expand().is_zero_matrix
    assert (gradient.jacobian(model.states) - model.hessian).expand().is_zero_matrix
    assert ((model.structure * gradient).jacobian(model.states) - model.jacobian).expand().is_zero_matrix


def test_tiny_angles_keep_their_digits():
    angle, weight = sp.symbols("angle weight")
    system = psigrid.EnergySystem([angle], weight * (1 - sp.cos(angle)), [[-1]], {weight: 2})
    assert Evaluator(assembly_of(system)).energy([1e-9]) == pytest.approx(1e-18, rel=1e-14, abs=0)


@pytest.mark.parametrize("function", [sp.Function("mystery"), sp.gamma])
def test_an_unknown_function_is_refused_by_name(function):
    x = sp.Symbol("x", real=True)
    with pytest.raises(psigrid.InputError, match=function.__name__):
        psigrid.equilibrium(psigrid.EnergySystem([x], function(x), [[-1]]))
