import math

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import psigrid
from psigrid import Bus, EnergySystem, Generator, InputError, Line, Network, SolverError
from psigrid.codegen.runtime import Evaluator
from psigrid.models.grid.model import grid_of
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.stability.line_saddles import Guards
from psigrid.symbolic.system import assembly_of

x, v = sp.symbols("x v", real=True)


def test_two_buses():
    network = Network([Bus(1), Bus(2, 0.5)], [Generator(1, 0.5)], [Line(1, 2, 0.5)])
    model = psigrid.model(network, capacity={"1-2": 0.2})
    (barrier,) = psigrid.barriers(model).barriers
    assert barrier.state["delta_1"] - barrier.state["delta_2"] == pytest.approx(0.281735055298, abs=1e-10)
    assert barrier.state["eta_1-2"] == pytest.approx(0.899207099047, abs=1e-10)
    stable, saddle, *_ = psigrid.census(model).equilibria
    assert barrier.height == pytest.approx(saddle.energy - stable.energy, rel=1e-9)
    assert (barrier.line, barrier.confirmed) == ("1-2", True)


@pytest.mark.parametrize(("remove", "engine"), [((), "auto"), (("2-3",), "idas")])
@pytest.mark.slow
def test_every_line_of_ieee14_has_a_confirmed_saddle(remove, engine):
    model = psigrid.model("ieee14")
    result, evaluator = psigrid.barriers(model, remove, engine=engine), Evaluator(assembly_of(model))
    assert result.energy == pytest.approx(psigrid.equilibrium(model, remove).energy)
    assert {barrier.line for barrier in result.barriers} == set(model.capacity) - set(remove)
    assert (np.diff([0, *(barrier.height for barrier in result.barriers)]) > 0).all()
    for barrier in result.barriers:
        state = barrier.state.array
        assert barrier.confirmed
        assert np.abs(evaluator.gradient(state)).max() < 1e-10
        assert (np.linalg.eigvalsh(evaluator.hessian(state).toarray()) < 0).sum() == 1
        assert evaluator.energy(state) - result.energy == pytest.approx(barrier.height, abs=1e-12)
        assert model.switch.roots[1] <= barrier.state[f"eta_{barrier.line}"] + 1e-12 < model.switch.fold


@pytest.mark.slow
def test_continuation_reaches_the_same_saddles_as_newton():
    cascades = Cascades(grid_of(psigrid.model("ieee9")))
    guards = Guards(cascades, cascades.start)
    for line in range(9):
        assert guards._by_pulling(line) == pytest.approx(guards._direct(line), abs=1e-9)


def crowded_triangle():
    """Line 1-2 is so near its limit that it trips as soon as either other line weakens."""
    lines = [Line(1, 2, 0.2), Line(1, 3, 0.1), Line(2, 3, 0.1)]
    network = Network([Bus(1), Bus(2, 1.0), Bus(3)], [Generator(1, 1.0)], lines)
    return psigrid.model(network, capacity={"1-2": 0.0277, "1-3": 1, "2-3": 1})


@pytest.mark.slow
def test_a_line_whose_weakening_trips_another_has_no_saddle():
    result = psigrid.barriers(model := crowded_triangle())
    assert [(barrier.line, barrier.confirmed) for barrier in result.barriers] == [("1-2", True)]
    assert [line.line for line in result.unguarded] == ["1-3", "2-3"]
    assert all("1-2 trips first" in line.reason for line in result.unguarded)
    assert not result.errors
    census = psigrid.census(model, budget=600).equilibria
    assert [
        point.critical for point in census if point.index == 1 and not point.failed and point.critical
    ] == [("1-2",)]


def test_a_saddle_is_not_confirmed_if_the_way_back_trips_a_line():
    (barrier,) = psigrid.barriers("ieee14", lines="2-3", capacity="n-1-tight").barriers
    assert not barrier.confirmed
    assert barrier.doubt == "on the way back, line 7-8 trips first"


def test_a_solver_that_fails_is_not_counted_as_no_saddle(cli, monkeypatch):
    def stall(*_):
        raise SolverError("The continuation stalled")

    monkeypatch.setattr(Guards, "_direct", stall)
    run = cli("barriers", "ieee9", "--json")
    assert (run.code, len(run.json["errors"]), run.json["unguarded"]) == (1, 9, [])


def test_a_horizon_too_short_leaves_the_line_open():
    result = psigrid.barriers("ieee9", lines="5-6", horizon=0.01)
    assert (result.barriers, result.unguarded) == ((), ())
    assert "horizon" in result.errors[0].reason


def test_an_undamped_pendulum_with_a_torque():
    system = EnergySystem([x, v], v**2 / 2 - sp.cos(x) - x / 2, [[0, 1], [-1, 0]], angles=[x])
    (barrier,) = psigrid.barriers(system).barriers
    assert barrier.state["x"] == pytest.approx(5 * math.pi / 6)
    assert barrier.height == pytest.approx(math.sqrt(3) - math.pi / 3)
    assert (barrier.line, barrier.confirmed) == (None, True)


def test_only_saddles_next_to_the_minimum_count():
    system = EnergySystem([x], x**2 * (x**2 - 3) ** 2, [[-1]])
    assert [
        b.state["x"] for b in psigrid.barriers(system, start=[1.7], budget=200).barriers
    ] == pytest.approx([1])
    assert [b.height for b in psigrid.barriers(system, budget=200).barriers] == pytest.approx([4, 4])
    with pytest.raises(InputError, match="no strict minimum"):
        psigrid.barriers(system, start=[1.0])


def test_a_kuramoto_ring():
    result = psigrid.barriers(psigrid.kuramoto(nx.cycle_graph(5)))
    # One edge spans 2π/3 and the other four π/3, in either sense.
    assert [barrier.height for barrier in result.barriers] == pytest.approx([3.5] * 10)


def test_command(cli, tmp_path):
    run = cli("barriers", "ieee9", "--json", "--out", tmp_path)
    assert run.code == 0
    assert {"line", "height", "confirmed"} <= run.json["barriers"][0].keys()
    assert (tmp_path / "barriers.png").read_bytes().startswith(b"\x89PNG")
    assert "5-6" in cli("barriers", "ieee9", "--lines", "6-5").out
    assert cli("barriers", "ieee9", "--lines", "5-6", "--remove", "5-6").code == 2
    lost = cli("barriers", "ieee14", "--remove", "1-2,2-3,4-5", "--out", tmp_path)
    assert lost.code == 0
    assert "no stable state" in lost.out
