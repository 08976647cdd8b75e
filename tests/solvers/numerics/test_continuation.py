import numpy as np
import pytest
import sympy as sp
from support import model

import psigrid
from psigrid import EnergySystem, InputError, SolverError

x, y, a, c = sp.symbols("x y a c", real=True)


def damped(potential, value):
    return EnergySystem([x, y], potential + y**2 / 2, [[0, 1], [-1, -c]], {a: value, c: 0.5})


def marks(result):
    return [(point.kind, pytest.approx(point.value, abs=1e-9)) for point in result.bifurcations]


def test_the_fold_of_a_forced_pendulum():
    result = psigrid.continuation(damped(-sp.cos(x) - a * x, 0.1), a, 1.7)
    assert marks(result) == [("fold", 1)]
    assert result.bifurcations[0].state[x] == pytest.approx(np.pi / 2, abs=1e-9)
    assert np.sin(result.branch[x]) == pytest.approx(result.values, abs=1e-11)
    assert list(result.stable) == (result.branch[x] < np.pi / 2).tolist()
    assert (result.reached, result.values[-1]) == (False, 0.1)
    assert "comes back there, where it is unstable" in str(result)
    assert list(result.to_frame()) == ["a", "index", "stable", "x", "y"]


@pytest.mark.parametrize("centre", [0, 0.3])
def test_the_pitchfork_of_a_double_well_from_either_side(centre):
    well = damped((x - centre) ** 4 / 4 - (a - 0.25) * (x - centre) ** 2 / 2, -1)
    straight = psigrid.continuation(well, "a", 1, start=[centre, 0])
    assert (marks(straight), straight.reached) == ([("branch point", 0.25)], True)
    assert list(straight.stable) == [value < 0.25 for value in straight.values]
    side = psigrid.continuation(well.with_values({a: 1.25}), "a", -1, start=[1.3, 0])
    assert marks(side) == [("branch point", 0.25)]
    assert all(side.stable) and side.branch[x][-1] == pytest.approx(centre - 1)


def test_both_folds_of_a_hysteresis_in_a_parameter_that_is_not_linear():
    result = psigrid.continuation(damped(x**4 / 4 - x**2 / 2 - sp.sinh(a) * x, -2), a, 2, start=[-2, 0])
    fold = np.arcsinh(2 / 27**0.5)
    assert (marks(result), result.reached) == ([("fold", fold), ("fold", -fold)], True)
    labels = {text.get_text() for text in result.plot().legends[0].get_texts()}
    assert labels == {"stable", "unstable", "fold"}


def test_a_change_of_index_between_saddles_is_marked():
    system = EnergySystem([x, y], -(x**2) + (0.4 - a) * y**2 + y**4, -sp.eye(2), {a: 0})
    result = psigrid.continuation(system, a, 1)
    assert (marks(result), result.index[0], result.index[-1]) == ([("branch point", 0.4)], 1, 2)


@pytest.mark.parametrize(("name", "to", "remove"), [("P_5", 5.0, "6-7"), ("W_5-4", 1e-6, ())])
def test_a_grids_level_ends_at_the_fold(name, to, remove):
    system = model("ieee9")
    fold = psigrid.continuation(system, name, to, remove).bifurcations[0]
    assert fold.kind == "fold"
    step = 1e-4 * fold.value * np.sign(to - fold.value)
    assert psigrid.equilibrium(system.with_values({name: fold.value - step}), remove).exists
    assert 1 < psigrid.loadability(system.with_values({name: fold.value - step}), remove).factor < 1.001


@pytest.mark.slow
def test_a_branch_that_leaves_its_bounds_says_so():
    system = EnergySystem([x], (x - a) ** 2, [[-1]], {a: 0.5}, bounds={x: (0, 1)})
    with pytest.raises(SolverError, match="at a = ") as error:
        psigrid.continuation(system, a, 2)
    assert error.value.partial.values[-1] == pytest.approx(1, abs=1e-3)


def test_refusals():
    pendulum = damped(-sp.cos(x) - a * x, 0)
    for system, name, to, message in [
        (pendulum, "b", 1, "Unknown parameter"),
        (pendulum, a, 0, "already"),
        (pendulum, c, -1, "add energy"),
        (model("ieee9"), "P_g1", 1, "balances"),
        (model("ieee9"), "B_4-5", -1, "positive"),
    ]:
        with pytest.raises(InputError, match=message):
            psigrid.continuation(system, name, to)
