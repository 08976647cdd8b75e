"""Users' own energies, matrices, switches and extra terms."""

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import psigrid
from psigrid import EnergySystem, InputError, Switch

x, y, c = sp.symbols("x y c")
k, eta, b = sp.symbols("k eta b", positive=True)
WELL = (x**2 - 1) ** 2 / 4 + 0.1 * x**3 + y**2 / 2
POLES = 1 / eta - 1 / (1 - eta)


def plane(structure, parameters=(), **more):
    return EnergySystem([x, y], WELL, structure, parameters, **more)


def unproved(result):
    return {check.name: check.verdict for check in result.checks if not check.holds}


def test_a_double_well_is_derived_proved_and_solved():
    well = EnergySystem([x, y], (x**2 - 1) ** 2 / 4 + y**2 / 2, [[0, 1], [-1, -k]], {k: 0.3})
    result = psigrid.verify(well)
    assert result.holds and result.energy_rate == -k * y**2
    bottom, top = (psigrid.equilibrium(well, start={x: start}) for start in (0.8, 0.1))
    assert (bottom.stable, top.stable) == (True, False)
    assert (bottom.state["x"], top.energy) == pytest.approx((1, 0.25))


@pytest.mark.parametrize(
    ("structure", "parameters", "dissipation", "rank"),
    [
        ([[0, 1], [-1, 0]], (), "holds", "holds"),
        ([[-1, 2], [0, -1]], (), "holds", "holds"),
        ([[-2 - sp.sin(x), y], [-y, -sp.exp(x)]], (), "holds", "holds"),
        ([[-(x**2) + x - 1, 0], [0, -k]], [k], "holds", "holds"),
        ([[-1, 1], [1, -1]], (), "holds", "fails"),
        ([[-(x**2), -x], [-x, -1]], (), "holds", "fails"),
        ([[-1 - sp.sin(x), 0], [0, -1]], (), "holds", "fails"),
        ([[0, 17 * x - 3], [3 - 17 * x, 0]], (), "holds", "fails"),
        ([[0, 1], [-1, -c]], [c], "fails", "holds"),
        ([[-1, k], [0, -1]], [k], "fails", "holds"),
        ([[1e-6 - (x - 7.3) ** 2, 1], [-1, 0]], (), "fails", "holds"),
        ([[2 * sp.exp(-1e6 * (x - 33.3) ** 2) - 1, 0], [0, -1]], (), "undecided", "undecided"),
        ([[sp.Function("g")(x), 0], [0, -1]], (), "undecided", "undecided"),
    ],
    ids=str,
)
@pytest.mark.slow
def test_what_is_said_of_j(structure, parameters, dissipation, rank):
    system = plane(structure, parameters)
    result = psigrid.verify(system)
    expected = {"dissipation": dissipation, "full_rank": rank}
    assert unproved(result) == {name: verdict for name, verdict in expected.items() if verdict != "holds"}
    assert result.holds == bool(result) == (dissipation == rank == "holds")
    if dissipation == "holds":
        chain_rule = (system.gradient.T * system.rhs)[0] - result.energy_rate
        assert abs(chain_rule.xreplace({x: 0.7, y: -1.3, k: 2})) < 1e-12
    else:
        assert result.energy_rate is None and "add energy" in result.check("dissipation").finding


def test_a_proof_that_draws_on_the_numbers_says_so():
    def claim(structure, parameters):
        return psigrid.verify(plane(structure, parameters)).check("dissipation").claim

    assert claim([[0, 1], [-1, -k]], {k: 2}).endswith("squares")
    assert claim([[0, 1], [-1, -c]], {c: 2}).endswith("given c > 0")
    assert claim([[-1, k], [0, -1]], {k: 1.5}).endswith("at k = 1.5")


def test_a_dense_j_of_floats_is_proved_and_shown_briefly():
    states, (skew, root) = sp.symbols("x:8"), np.random.default_rng(1).normal(size=(2, 8, 8))
    result = psigrid.verify(EnergySystem(states, sum(states) ** 2, (skew - skew.T - root @ root.T).tolist()))
    assert result.holds and len(result.check("dissipation").finding) < 1500


def test_bounds_limit_the_claim():
    structure = [[-x * (1 - x), 0], [0, -1]]
    assert psigrid.verify(plane(structure, bounds={x: (0, 1)}))
    with pytest.raises(InputError, match=r"can add energy.* at x = "):
        plane(structure)


def test_j_times_h_is_not_called_the_jacobian_when_j_depends_on_the_states():
    system = plane([[-1 - x**2, 0], [0, -1]])
    assert sp.expand(system.rhs.jacobian([x, y]) - system.jacobian) != sp.zeros(2)
    names = {check.name for check in psigrid.verify(system).checks if check.holds}
    assert "jacobian_at_critical_points" in names and "jacobian" not in names


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"structure": [[0, 1], [-1, -c]]}, "undeclared symbol c"),
        ({"structure": [[-1]]}, "wrong shape"),
        ({"structure": [[0, 1], [-1]]}, "wrong shape"),
        ({"structure": [[0, 1], [1, 0]]}, "can add energy"),
        ({"structure": [[-1, 2.001], [0, -1]]}, "can add energy"),
        ({"structure": [[-1e9, 0], [0, 1e-9]]}, "can add energy"),
        ({"structure": [[0, 1], [-1, -c]], "parameters": {c: -0.1}}, "can add energy"),
        ({"structure": [[0, c], [-c, 1]], "parameters": [c]}, "can add energy"),
        ({"structure": [[0, 1], [-1, 1 - x**2]]}, "can add energy"),
        ({"structure": -sp.eye(2), "bounds": {x: 1}}, "two numbers"),
    ],
    ids=str,
)
def test_a_faulty_system_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        plane(**arguments)


def test_a_state_keeps_its_declared_sign():
    with pytest.raises(InputError, match="declared sign"):
        EnergySystem([k], k**2, [[-k]], bounds={k: (-1, 1)})


def test_kuramoto():
    graph = nx.Graph([(0, 1, {"weight": 2})])
    nx.set_node_attributes(graph, {0: -1, 1: 1}, "power")
    assert psigrid.equilibrium(psigrid.kuramoto(graph)).state["delta_1"] == pytest.approx(float(sp.pi / 6))
    assert psigrid.verify(psigrid.kuramoto(nx.petersen_graph()))


@pytest.mark.parametrize(
    "function",
    [
        0.1 * POLES + 10.0 * eta**2,
        POLES / 10 + sp.exp(3 * eta),
        POLES.subs(1 / eta, 1 / sp.sqrt(eta)) / 9 + 9 * eta**4,
    ],
    ids=str,
)
@pytest.mark.slow
def test_another_switch_is_proved(function):
    switch = Switch(function - b, eta, offset=b)
    result = psigrid.verify(switch=switch)
    assert unproved(result) == {}
    assert f"{switch.roots[1]:.6f}" in result.check("condition_III").finding


@pytest.mark.slow
def test_a_faulty_switch_fails_the_right_condition():
    def faults(*arguments, **more):
        return unproved(psigrid.verify(switch=Switch(*arguments, **more)))

    assert faults(POLES / 2 + 9 * eta**3 - b, eta, offset=b) == {"condition_III": "fails"}
    assert faults(POLES / 10 + 10 * eta**4 - 5.2627302623, eta) == {"condition_II": "fails"}
    # Right for k = 10, so that no comparison of numbers would notice.
    potential = sp.log(eta * (1 - eta)) / 10 + 2 * eta**5 - b * eta
    found = faults(POLES / 10 + k * eta**4 - b, eta, {k: 10}, offset=b, potential=potential)
    assert found["switch_potential"] == found["equations"] == "fails"


@pytest.mark.slow
def test_a_turn_of_the_switch_that_sampling_misses_voids_its_conditions():
    spike = sp.atan(10**9 * (eta - sp.Rational(1, 7))) / 10**8
    function, potential = POLES / 10 + 10 * eta**4 - b, sp.log(eta * (1 - eta)) / 10 + 2 * eta**5 - b * eta
    switch = Switch(function + spike.diff(eta), eta, offset=b, potential=potential + spike)
    assert psigrid.verify(switch=switch).check("condition_I").verdict == "undecided"


@pytest.mark.slow
def test_rounding_in_the_potential_refutes_nothing():
    switch = Switch(0.123456789012345 * POLES + 9.87654321987654 * eta**6 - b, eta, offset=b)
    assert "fails" not in unproved(psigrid.verify(switch=switch)).values()


def test_a_users_system_is_simulated_and_exported(tmp_path):
    well = EnergySystem([x, y], (x**2 - 1) ** 2 / 4 + y**2 / 2, [[0, 1], [-1, -k - x**2]], {k: 0.3})
    run = psigrid.simulate(well, start={x: 0.5})
    assert run.settled and run.energy == pytest.approx(0, abs=1e-8)
    psigrid.export(well, "well", tmp_path)
    assert "well_rhs" in (tmp_path / "well.h").read_text()


@pytest.mark.slow
def test_an_extra_term_is_proved_and_not_passed_off_as_the_papers_equation():
    model = psigrid.model("ieee9")
    tied = model.with_energy(
        k * (1 - sp.cos(model.angle(5) - model.angle(7))) + 0.3 * model.frequency(2) ** 4, {k: 2}
    )
    result = psigrid.verify(tied)
    names = {check.name for check in result.checks}
    assert result.holds and "equations_with_extra_term" in names and "equations" not in names
    assert result.energy_rate.has(k)
    assert psigrid.equilibrium(tied).energy > psigrid.equilibrium(model).energy
