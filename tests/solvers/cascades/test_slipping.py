"""Runs that never settle: pole slipping and collapse."""

import itertools

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from support import ENGINES, chain, needs_compiler

import psigrid
from psigrid import EnergySystem, InputError, SolverError
from psigrid.models.grid.model import grid_of
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.slipping import SlipWatch

x = sp.Symbol("x", real=True)
V = sp.Symbol("V", positive=True)


def runaway(damping=0.005, inertia=0.1):
    """Without 2-3, g1 must send 3 p.u. through a reactance that carries 3.33, and its swing goes too far."""
    return chain([0, 3, 0], {1: 1.5, 3: 1.5}, 0.02, inertia=inertia, damping=damping, transient_reactance=0.3)


@needs_compiler
def test_a_spinning_generator_is_named_and_its_island_is_not_called_balanced(cli, tmp_path):
    run = psigrid.simulate(runaway(), "2-3")
    assert [event.generator for event in run.out_of_step] == ["g1"]
    assert run.slipping and not run.settled and run.end_time < 400
    # Its damping takes all 3 p.u., but for the B²/(2Tω) that shaking its bus passes on.
    assert run.trajectory.frequency["g1"][-1] == pytest.approx((3 - 1 / 0.3**2 / (2 * 598)) / 0.005, abs=0.3)
    assert [island.condition for island in run.islands] == ["slipping", "balanced"]
    # The buses get next to nothing from it, so their damping of 2 must carry the load of 3.
    assert run.islands[0].frequency == pytest.approx(-1.5, abs=0.01)


@pytest.mark.parametrize("engine", ENGINES)
def test_step_is_lost_when_the_angle_passes_half_a_turn(engine):
    run = psigrid.simulate(runaway(), "2-3", engine=engine, horizon=3, tolerance=1e-9)
    model, first = psigrid.model(runaway()), run.trajectory
    f = sp.lambdify(model.switch.status, model.switch.function.subs(model.switch.parameters))

    def rates(_, y):
        speed, rotor, near, far, status = y
        sent, passed = np.sin(rotor - near) / 0.3, 50 * status * np.sin(near - far)
        return [
            (3 - sent - 0.005 * speed) / 0.1,
            speed,
            sent - passed,
            passed - 3,
            10 * (f(status) - 1 + np.cos(near - far)),
        ]

    start = [0, *(first.angle[node][0] for node in ("g1", 1, 2)), first.status["1-2"][0]]
    exact = solve_ivp(
        rates, (0, 3), start, "Radau", events=lambda _, y: y[1] - y[2] - np.pi, rtol=1e-9, atol=1e-11
    )
    assert run.out_of_step[0].time == pytest.approx(exact.t_events[0][0], abs=1e-5)
    assert not run.settled and not run.slipping and run.islands[0].condition == "slipping"


@pytest.mark.parametrize("engine", ENGINES)
def test_a_generator_behind_a_slipping_line_is_out_of_step(engine):
    buses = [psigrid.Bus(1), psigrid.Bus(2, 1.0), psigrid.Bus(3, 1.0)]
    lines = [psigrid.Line(1, 2, 0.2), psigrid.Line(1, 3, 2.0), psigrid.Line(2, 3, 0.1)]
    network = psigrid.Network(buses, [psigrid.Generator(1, 1.5), psigrid.Generator(3, 0.5)], lines)
    run = psigrid.simulate(network, "1-2", capacity={"1-2": 1, "1-3": 9, "2-3": 9}, engine=engine)
    assert [event.generator for event in run.out_of_step] == ["g1"]
    assert run.slipping and not run.failures


@needs_compiler
def test_an_undamped_rotor_ends_its_run_too():
    run = psigrid.simulate(runaway(damping=0, inertia=0.05), "2-3")
    assert run.slipping and run.end_time < 100


def weak_ring(seed):
    """Some of its lines are too strong to trip, so that rotors and lines both slip."""
    random = np.random.default_rng(seed)
    buses = [
        psigrid.Bus(bus, random.uniform(0.3, 0.6), load_damping=random.uniform(0.02, 0.3)) for bus in range(7)
    ]
    machines = [{"inertia": random.uniform(0.05, 1), "damping": random.uniform(0.02, 0.2)} for _ in range(3)]
    generators = [
        psigrid.Generator(bus, 1.0, transient_reactance=0.5, **own) for bus, own in enumerate(machines)
    ]
    ends = [(bus, (bus + 1) % 7) for bus in range(7)] + [(0, 3), (2, 5)]
    lines = [psigrid.Line(*pair, random.uniform(0.3, 0.7)) for pair in ends]
    capacity = {line.name: random.uniform(0.8, 2.6) / line.reactance for line in lines}
    network = psigrid.Network(buses, generators, lines, balance="proportional")
    return Cascades(grid_of(psigrid.model(network, capacity=capacity)), horizon=400)


@needs_compiler
@pytest.mark.slow
def test_no_line_fails_after_slipping_is_called_steady(monkeypatch):
    def ends_of(cascades, removals):
        return zip(
            removals, cascades.complete([cascades.after(cascades.start, r) for r in removals]), strict=True
        )

    rings, triples = [weak_ring(seed) for seed in range(70)], list(itertools.combinations(range(9), 3))
    steady = [{removal: end for removal, end in ends_of(ring, triples) if end.slipping} for ring in rings]
    assert sum(map(len, steady)) > 100
    monkeypatch.setattr(SlipWatch, "judged", lambda self, *_: self)
    for ring, early in zip(rings, steady, strict=True):
        for removal, full in ends_of(ring, list(early)):
            assert full.time == 400 and not full.settled
            assert dict(full.failures) == pytest.approx(dict(early[removal].failures), abs=0.01)
            assert dict(full.out_of_step).keys() == dict(early[removal].out_of_step).keys()


@needs_compiler
@pytest.mark.slow
def test_lines_fail_long_after_a_first_slip(shared):
    files = shared / "formats"
    run = psigrid.simulate(files / "npcc.raw", "132-135", dynamics=files / "npcc_full.dyr")
    assert run.slipping and run.out_of_step[0].time < 3 and run.failures[-1].time > 38


@pytest.mark.parametrize(
    ("system", "end", "cause"),
    [
        (EnergySystem([V], sp.log(V), [[-1]], start=[1]), 0.5, "V reaches its bound, 0"),
        (EnergySystem([x], -(x**3) / 3, [[-1]], start=[2]), 0.5, "x grows without bound"),
        (EnergySystem([x], -sp.exp(x), [[-1]]), 1.0, "the rate of x grows without bound"),
    ],
)
@pytest.mark.slow
def test_a_run_that_collapses_keeps_its_trajectory(system, end, cause, tmp_path):
    run = psigrid.simulate(system, out=tmp_path)
    assert (run.settled, run.collapse) == (False, cause)
    assert run.end_time == pytest.approx(end, abs=1e-4) and np.diff(run.trajectory.energy).max() < 0
    assert (tmp_path / "trajectory.csv").exists()


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_a_component_that_collapses_ends_a_cascade(engine):
    """V is held up by a spring, which the angle across the line overcomes."""
    first, second = sp.symbols("delta_i delta_j")
    energy = (V - 1) ** 2 + 14 * sp.sin(first - second) ** 2 * sp.log(V)
    sag = psigrid.Component(
        "sag", "line", where="1-2", states=[V], energy=energy / 100, structure={(V, V): -100}
    )
    buses, lines = [psigrid.Bus(1), psigrid.Bus(2, 3.0), psigrid.Bus(3)], [(1, 2), (1, 3), (2, 3)]
    network = psigrid.Network(
        buses, [psigrid.Generator(1, 3.0)], [psigrid.Line(*e, 0.1 if e == (1, 2) else 0.05) for e in lines]
    )
    run = psigrid.simulate(network, "2-3", components=[sag], margin=3, engine=engine)
    assert run.collapse == "V_1-2 reaches its bound, 0" and run.trajectory.state["V_1-2"][-1] < 1e-3


@pytest.mark.slow
def test_a_run_that_cannot_go_on_is_an_error_with_what_was_reached():
    with pytest.raises(SolverError, match="could not follow") as error:
        psigrid.simulate(EnergySystem([x], x + x ** sp.Rational(5, 2) / 1000, [[-1]], start=[1]))
    assert error.value.partial.end_time == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    "arguments", [{"remove": 3}, {"at": "0.5:4-5"}, {"at": {"soon": "4-5"}}, {"then": 4}]
)
def test_wrong_types_are_input_errors(arguments):
    with pytest.raises(InputError):
        psigrid.simulate("ieee9", **arguments)
