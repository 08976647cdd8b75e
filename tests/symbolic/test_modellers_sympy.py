import logging
import math
import pickle

import numpy as np
import pytest
import sympy as sp

import psigrid
from psigrid import EnergySystem, InputError

x, y = sp.symbols("x y", real=True)
u, k, (i, j) = (
    sp.IndexedBase("u", real=True),
    sp.IndexedBase("k", positive=True),
    sp.symbols("i j", integer=True),
)


def chain():
    energy = sp.Sum(k[i] * (u[i + 1] - u[i]) ** 2, (i, 0, 1)) / 2 + u[0] ** 2 / 2 - u[2]
    states = [u[n] for n in range(3)]
    return EnergySystem(states, energy, -sp.eye(3), {k[0]: 2, k[1]: 4}, bounds={u[0]: (-5, 5)}), energy


def test_indexed_symbols_and_sums():
    system, energy = chain()
    assert system.states == (u[0], u[1], u[2])
    assert sp.expand(system.gradient[1] - energy.doit().diff(u[1])) == 0
    assert system.hessian.xreplace(system.values)[1, 1] == pytest.approx(6)
    assert psigrid.equilibrium(system, start={u[1]: 3}).state.array == pytest.approx([1, 1.5, 1.75])
    softer = pickle.loads(pickle.dumps(system.with_values({k[1]: 1})))
    assert psigrid.equilibrium(softer).state[softer.states[2]] == pytest.approx(2.5)


@pytest.mark.slow
def test_indexed_symbols_in_proofs_and_exports(tmp_path):
    system, _ = chain()
    assert psigrid.verify(system).holds
    assert psigrid.export(system, "chain", tmp_path).has_operating_point
    assert "u" in system._repr_latex_()


def test_nested_sums_and_products():
    energy = sp.Sum(u[i] * u[j], (j, 0, i), (i, 0, 1)) + sp.Product(u[sp.Mod(i, 2)], (i, 1, 3))
    system = EnergySystem([u[0], u[1]], energy, -sp.eye(2))
    assert system.energy == u[0] ** 2 + u[0] * u[1] + u[1] ** 2 + u[0] * u[1] ** 2


@pytest.mark.parametrize(
    ("energy", "message"),
    [
        (sp.Sum(u[0] ** i, (i, 0, sp.oo)), "whole numbers as limits"),
        (sp.Sum(u[i] ** 2, (i, 0, j)), "whole numbers as limits"),
        (sp.Sum(u[i] ** 2, (i, 0, 1)), r"undeclared symbol u\[1\]"),
        (u[i] ** 2, "no whole number"),
    ],
)
def test_what_cannot_be_written_out_is_refused(energy, message):
    with pytest.raises(InputError, match=message):
        EnergySystem([u[0]], energy, [[-1]])


def test_erfc_keeps_its_digits_in_the_tail():
    f = psigrid.functions(EnergySystem([x], sp.erfc(x), [[-1]]))
    for at in (-6, 0, 1.99, 2, 2.01, 3, 10, 25):
        assert float(f.energy(at, [])) == pytest.approx(math.erfc(at), rel=1e-12, abs=0)


def test_corners_are_served_on_either_side(caplog):
    with caplog.at_level(logging.WARNING, "psigrid"):
        system = EnergySystem(
            [x, y], x**2 / 2 - sp.Abs(x) + y**2 + sp.Max(y, -y / 2, 1) + sp.Min(y, 3), -sp.eye(2)
        )
    assert "has a corner" in caplog.text
    found = psigrid.equilibrium(system, start=[-0.3, 0.2])
    assert found.stable and found.state.array == pytest.approx([-1, -0.5])
    assert np.isnan(float(psigrid.functions(system).hessian([0, 0], [])[0, 0]))


@pytest.mark.slow
def test_a_corner_passes_for_no_equilibrium_and_spoils_the_proof():
    ridge = EnergySystem([x], x**2 / 2 - sp.Abs(x), [[-1]])
    found = psigrid.census(ridge)
    assert [e.energy for e in found.equilibria] == pytest.approx([-0.5, -0.5])
    assert not found.complete
    assert psigrid.simulate(ridge, start=[0.2]).settled
    for system in (ridge, EnergySystem([x], x**2 / 2 + sp.Abs(x), [[-1]])):
        with pytest.raises(psigrid.SolverError):
            psigrid.equilibrium(system, start=[0])
    far = EnergySystem([x], (x - 1e5) ** 2 / 2 + sp.Abs(x) + sp.erfc(x), [[-1]])
    assert psigrid.equilibrium(far, start=[1]).state["x"] == pytest.approx(1e5 - 1)
    assert not any(check.verdict == "fails" for check in psigrid.verify(ridge).checks)
