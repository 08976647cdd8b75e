import casadi as ca
import numpy as np
import pytest
import sympy as sp
from support import model

import psigrid

x, k = sp.symbols("x k", real=True)


def test_third_derivatives_in_states_and_parameters():
    system = psigrid.EnergySystem([x], sp.exp(k * x) + sp.erfc(x), [[-1]], [k])
    f = psigrid.functions(system)
    assert (f.states, f.parameters, f.rhs.name_in()) == (("x",), ("k",), ["x", "p"])
    for kind in (ca.SX, ca.MX):
        state, p = kind.sym("x"), kind.sym("p")
        third = ca.jacobian(ca.jacobian(ca.jacobian(f.energy(state, p), state), state), p)
        expected = float(system.energy.diff(x, x, k).subs({x: 0.3, k: 2}))
        assert float(ca.Function("third", [state, p], [third])(0.3, 2)) == pytest.approx(expected, rel=1e-13)


def test_casadis_own_derivatives_agree_with_the_derived_ones():
    system = psigrid.model("ieee9", droop=0.05)
    f = psigrid.functions(system)
    assert (f.states, f.parameters) == (tuple(map(str, system.states)), tuple(map(str, system.parameters)))
    state, p = ca.SX.sym("x", len(f.states)), f.values.array
    point = np.random.default_rng(0).uniform(0.1, 0.9, len(f.states))
    for lower, higher in ((f.energy, f.gradient), (f.gradient, f.hessian), (f.rhs, f.jacobian)):
        automatic = ca.Function("automatic", [state], [ca.jacobian(lower(state, p), state)])(point)
        assert automatic.full().ravel() == pytest.approx(higher(point, p).full().ravel(), rel=1e-9, abs=1e-9)


def test_an_integrator_finds_the_failure_of_3_4():
    system = model("ieee14")
    f, start = psigrid.functions(system), psigrid.equilibrium(system).state.array.copy()
    start[f.states.index("eta_2-3")] = system.switch.roots[0]
    state, p = ca.MX.sym("x", len(f.states)), ca.MX.sym("p", len(f.parameters))
    equations, options = {"x": state, "p": p, "ode": f.rhs(state, p)}, {"abstol": 1e-10, "reltol": 1e-10}
    run = ca.integrator("run", "cvodes", equations, 0, [3.2425, 3.2435], options)
    before, after = run(x0=start, p=f.values.array)["xf"].full()[f.states.index("eta_3-4")]
    assert before > 0.5 > after


def test_open_lines_leave_the_equations():
    system = psigrid.model("ieee9", breakers="open")
    f, level = psigrid.functions(system, "4-5"), psigrid.equilibrium(system, "4-5")
    assert f.states == level.state.names and "W_4-5" not in f.parameters
    assert float(f.energy(level.state.array, f.values.array)) == pytest.approx(level.energy)
