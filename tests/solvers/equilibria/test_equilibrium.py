import json
import math
import re

import numpy as np
import pytest
import sympy as sp
from baselines import FsolveLevels
from support import CASES, ENGINES, REFERENCE, chain, model, random_network, reference

import psigrid
from psigrid.models.grid.model import grid_of
from psigrid.models.network.network import indexed
from psigrid.solvers.numerics import descent

INTACT = json.loads((REFERENCE / "intact_states.json").read_text())


@pytest.mark.parametrize("rule", ["n-1", "n-1-tight"])
@pytest.mark.parametrize("case", [*CASES, "iceland"])
def test_intact_states(case, rule, request):
    source = request.getfixturevalue("shared") / "cases" / "iceland.m" if case == "iceland" else case
    result, expected = psigrid.equilibrium(model(source, rule)), INTACT[f"{case} {rule}"]
    assert result.exists and result.stable
    assert result.energy == pytest.approx(expected["energy"], rel=1e-8)
    assert result.leading_real_part == pytest.approx(expected["leading_real_part"], abs=1e-8)
    assert result.residual < 1e-8


@pytest.mark.parametrize("rule", ["n-1", "n-1-tight"])
def test_capacities(rule):
    expected = {row["line"]: float(row["capacity"]) for row in reference(f"capacities_ieee14_{rule}")}
    assert dict(model("ieee14", rule).capacity) == pytest.approx(expected, rel=1e-8)


def test_an_outage_without_a_flow_is_reported(caplog):
    buses = [psigrid.Bus(1), psigrid.Bus(2, 2.0), psigrid.Bus(3)]
    lines = [psigrid.Line(1, 2, 0.1), psigrid.Line(1, 3, 0.6), psigrid.Line(2, 3, 0.6)]
    result = psigrid.equilibrium(psigrid.Network(buses, [psigrid.Generator(1, 2.0)], lines))
    assert result.stable
    assert "outage of 1-2;" in caplog.text


def test_ratings_give_capacities_and_an_overload_names_a_margin_that_does():
    buses = [psigrid.Bus(1), psigrid.Bus(2), psigrid.Bus(3), psigrid.Bus(4, 1.0)]
    lines = [psigrid.Line(1, 2, 0.1, rating=0.8), psigrid.Line(2, 3, 0.1), psigrid.Line(3, 4, 0.1, rating=50)]
    network = psigrid.Network(buses, [psigrid.Generator(1, 1.0)], lines)
    expected = [10 * (1 - math.cos(math.asin(0.08 / 0.973942635824))), 10, 10]
    assert psigrid.model(network, capacity="rating").capacity.array == pytest.approx(expected)
    with pytest.raises(psigrid.InputError, match="overloads line 1-2;") as error:
        psigrid.equilibrium(network, capacity="rating")
    margin = float(re.search(r"margin=(\S+) would do", str(error.value))[1])
    assert psigrid.equilibrium(network, capacity="rating", margin=margin).stable
    with pytest.raises(psigrid.InputError, match="overloads"):
        psigrid.equilibrium(network, capacity="rating", margin=0.96 * margin)


@pytest.mark.parametrize(
    ("capacity", "message"),
    [({}, "No capacity is given for line 1-2"), ({"1-2": 0}, "positive"), ({"1-2": 1, "2-1": 1}, "twice")],
)
def test_given_capacities_are_checked(capacity, message):
    with pytest.raises(psigrid.InputError, match=message):
        psigrid.model(chain([0, 0.5], {1: 0.5}), capacity=capacity)


def test_results_are_read_by_name_and_as_arrays():
    result = psigrid.equilibrium(model("ieee14"), remove="3-2")
    assert result.removed == ("2-3",)
    assert (
        result.status["2-3"]
        == result.status["3-2"]
        == result.status.array[2]
        == result.state["eta_2-3"]
        < 0.02
    )
    assert result.frequency["g2"] == result.frequency[2] == pytest.approx(0, abs=1e-12)
    assert result.angle["g1"] == 0 > result.angle[14]
    assert np.asarray(result.loading).shape == (20,)
    with pytest.raises(KeyError, match="did you mean"):
        result.status["2-33"]


def test_no_level_is_an_answer_with_a_reason():
    result = psigrid.equilibrium(model("ieee14"), remove="1-5,2-3")
    assert (result.exists, result.stable, result.energy) == (False, False, None)
    assert "overloaded" in result.reason


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", [4, 5])
@pytest.mark.slow
def test_levels_agree_with_fsolve_on_a_separate_residual(seed, engine):
    grid = psigrid.model(random_network(seed))
    sets = [s for size in (1, 2) for s in indexed(grid.network).topology.connected_removals(size)]
    expected = {
        indexed(grid.network).name_lines(s): energy
        for s, energy in FsolveLevels(grid_of(grid)).landscape(sets).items()
        if s
    }
    levels = {
        level.removed: level.energy for level in psigrid.landscape(grid, 2, engine=engine, jobs=1).levels
    }
    assert 0 < len(expected) < len(sets)
    assert levels == pytest.approx(expected, rel=1e-9)


def test_a_search_that_did_not_converge_is_never_no_equilibrium(monkeypatch):
    grid = model("ieee14")
    monkeypatch.setattr(descent, "MOST_ITERATIONS", 4)
    with pytest.raises(psigrid.SolverError, match="did not converge"):
        psigrid.equilibrium(grid, remove="1-5,2-3")
    result = psigrid.landscape(grid, 1, engine="idas", jobs=1)
    assert result.errors
    assert result.by_size[0].stable + len(result.errors) == 19


def test_a_nan_residual_is_not_taken_for_a_root():
    x = sp.Symbol("x", real=True)
    with pytest.raises(psigrid.SolverError, match="did not converge"):
        psigrid.equilibrium(psigrid.EnergySystem([x], sp.sqrt(x) + x, [[-1]]), start=[-1.0])
    with pytest.raises(psigrid.SolverError, match="did not converge"):
        psigrid.equilibrium(psigrid.EnergySystem([x], sp.exp(-x), [[-1]]))


def test_a_slope_that_only_rounds_to_zero_is_no_root():
    x = sp.Symbol("x", real=True)
    with pytest.raises(psigrid.SolverError, match="did not converge"):
        psigrid.equilibrium(psigrid.EnergySystem([x], sp.tanh(x), [[-1]]), start=[30.0])


def test_a_far_jump_is_a_root_only_if_it_truly_is():
    x = sp.Symbol("x", real=True)
    with pytest.raises(psigrid.SolverError, match="did not converge"):
        psigrid.equilibrium(psigrid.EnergySystem([x], -sp.cos(x) - 2 * x, [[-1]]), start=[math.pi / 2])
    far = psigrid.equilibrium(psigrid.EnergySystem([x], x**2 / 6 - 1e12 * x, [[-1]]))
    assert far.state["x"] == pytest.approx(3e12, rel=1e-14)


def test_a_constant_energy_is_at_rest_anywhere_but_not_stable():
    result = psigrid.equilibrium(psigrid.EnergySystem([sp.Symbol("x")], sp.Integer(3), [[-1]]))
    assert (result.exists, result.stable, result.energy) == (True, False, 3)


def test_a_single_bus_has_an_equilibrium():
    assert psigrid.equilibrium(chain([0.5], {1: 0.5})).stable
