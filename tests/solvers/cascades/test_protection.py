"""Trip times, the island rule `limits`, generator trips, and the options that choose them."""

import math

import numpy as np
import pytest
from support import needs_compiler

import psigrid
from psigrid import Bus, Generator, Line, Network

X = 0.05
ENGINES = ["idas", pytest.param("native", marks=[needs_compiler, pytest.mark.slow])]


def machine(bus, output, most=None):
    return Generator(bus, output, most_output=most, inertia=0.05, damping=0.2, transient_reactance=X)


def outputs(run, network):
    """What each generator delivers at the end, from the angle across its x′."""
    angle = run.trajectory.angle
    return [
        math.sin(angle[f"g{g.number}"][-1] - angle[str(g.bus)][-1]) / g.transient_reactance
        for g in network.generators
    ]


def overload(**options):
    """The time at which 1-2#3 trips. It goes from no load to λ = 2.25, at an angle that 1-2#2 holds."""
    lines = [Line(1, 2, reactance) for reactance in (1e-4, 0.1, 1e4)]
    network = Network(
        [Bus(1, load_damping=1e-4), Bus(2, 1.0, load_damping=1e-4)],
        [machine(1, 1.0)],
        lines,
        choices={"parallel": "separate"},
    )
    capacity = {"1-2#1": 1e3, "1-2#2": 1e3, "1-2#3": 1.0}
    options |= {"breakers": "open", "margin": 1}
    engine = options.pop("engine")
    capacity["1-2#3"] = psigrid.equilibrium(network, "1-2#1", capacity=capacity, **options).loading["1-2#3"]
    capacity["1-2#3"] /= 2.25
    (failure,) = psigrid.simulate(network, "1-2#1", capacity=capacity, engine=engine, **options).failures
    assert failure.line == "1-2#3"
    return failure.time


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("options", "seconds"),
    [
        ({"preset": "real"}, 1.0),
        ({"preset": "real", "trip_time": 7}, 7.0),
        ({"trip_time": 0.4}, 0.4),
        ({}, 0.014165),
    ],
)
def test_the_trip_time_is_the_time_to_trip_at_150_percent(options, seconds, engine):
    assert overload(engine=engine, **options) == pytest.approx(seconds, rel=1e-3, abs=5e-5)


def two_areas(loads, machines):
    """Buses 1 and 2 hang by the line 2-3 on an area that can meet, or do without, whatever they exchange."""
    rest = 5 + sum(loads) - sum(output for output, _ in machines)
    return Network(
        [Bus(bus, load, load_damping=0.05) for bus, load in enumerate([*loads, 5], 1)],
        [*(machine(bus, *own) for bus, own in enumerate(machines, 1)), machine(3, rest, 10)],
        [Line(1, 2, 0.05), Line(2, 3, 0.05)],
    )


LIMITS = {
    # loads; outputs and Pmax; then the outputs, the flow from 1 to 2 and the MW lost, worked out on paper
    "headroom shares a deficit": ((1, 1), ((0.5, 1.4), (0.7, 1.0)), (1.1, 0.9), 0.1, 0),
    "the rest is shed alike": ((1.5, 0.5), ((0.5, 0.6), (0.7, 1.0)), (0.6, 1.0), -0.6, 40),
    "a negative load is not shed": ((2, -0.5), ((0.2, 0.4), (0.3, 0.6)), (0.4, 0.6), -1.1, 50),
    "a condenser supplies nothing": ((1, 1), ((0.5, 0.8), (0, 0)), (0.8, 0), 0.4, 120),
    "a surplus comes off outputs": ((0.5, 0.5), ((1.5, 2), (0.5, 2)), (0.75, 0.25), 0.25, 0),
    "and then off negative loads": ((0.4, -1), ((0.3, 1), (0.2, 1)), (0, 0), -0.4, 0),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("loads", "machines", "after", "flow", "lost"), LIMITS.values(), ids=LIMITS)
def test_islands_keep_within_limits(loads, machines, after, flow, lost, engine):
    network = two_areas(loads, machines)
    run = psigrid.simulate(network, "2-3", preset="real", capacity={"1-2": 99, "2-3": 99}, engine=engine)
    assert run.settled and [island.condition for island in run.islands] == ["balanced"] * 2
    assert outputs(run, network) == pytest.approx([*after, 5], abs=1e-3)
    angle = run.trajectory.angle
    assert math.sin(angle["1"][-1] - angle["2"][-1]) / 0.05 == pytest.approx(flow, abs=1e-3)
    assert run.load_lost_mw == pytest.approx(lost, abs=1e-6)


def weakly_tied():
    """g2 sends 0.98 through an x′ that carries 1 at most, and a removal swings it past the top."""
    weak = Generator(2, 0.98, most_output=1, inertia=0.1, damping=0.01, transient_reactance=1.0)
    strong = Generator(1, 1.02, most_output=1.7, inertia=5, damping=5, transient_reactance=X)
    buses = [Bus(1, 2.0, load_damping=0.01), Bus(2, load_damping=0.01)]
    return Network(buses, [strong, weak], [Line(1, 2, 0.02), Line(2, 1, 0.6)], preset="real")


STURDY = {"capacity": {"1-2#1": 99, "1-2#2": 99}}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_generator_trips_at_half_a_turn_and_its_island_is_rebalanced(engine):
    run = psigrid.simulate(weakly_tied(), "1-2#1", engine=engine, **STURDY)
    (trip,) = run.out_of_step
    assert trip.generator == "g2" and run.settled and not run.failures
    course = run.trajectory
    across, at = course.angle["g2"] - course.angle["2"], np.searchsorted(course.time, trip.time)
    assert across[at] == pytest.approx(math.pi, abs=1e-3) and across[:at].max() < math.pi
    assert [(island.condition, island.generators) for island in run.islands] == [("balanced", ("g1",))]
    assert outputs(run, weakly_tied())[0] == pytest.approx(1.7, abs=1e-3)
    assert run.load_lost_mw == pytest.approx(30)


@pytest.mark.parametrize(
    ("options", "trips"),
    [
        ({"preset": "real", "lost_step": "report"}, False),
        ({"preset": "paper", "parallel": "separate", "breakers": "open"}, False),
        ({"preset": "paper", "parallel": "separate", "breakers": "open", "lost_step": "trip"}, True),
    ],
)
def test_lost_step_is_an_option_of_its_own(options, trips):
    run = psigrid.simulate(weakly_tied(), "1-2#1", horizon=60, engine="idas", **STURDY, **options)
    assert run.out_of_step[0].generator == "g2"
    assert run.islands[0].generators == (("g1",) if trips else ("g1", "g2"))


@pytest.mark.parametrize(
    ("options", "lost"),
    [
        ({}, 0),
        ({"islands": "limits"}, 40),
        ({"preset": "real"}, 40),
        ({"preset": "real", "islands": "rebalance"}, 0),
    ],
)
def test_the_island_rule_is_an_option_of_its_own(options, lost):
    network = two_areas(*LIMITS["the rest is shed alike"][:2])
    run = psigrid.simulate(network, "2-3", capacity={"1-2": 99, "2-3": 99}, engine="idas", **options)
    assert run.load_lost_mw == pytest.approx(lost, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "carries"),
    [
        ({}, True),
        ({"breakers": "open"}, False),
        ({"preset": "real"}, False),
        ({"preset": "real", "breakers": "residual"}, True),
    ],
)
def test_breakers_are_an_option_of_their_own(options, carries):
    assert (
        psigrid.equilibrium("ieee9", "4-5", capacity="n-1", margin=3, **options).flows_mw["4-5"] != 0
    ) == carries


@pytest.mark.parametrize(
    ("options", "sets"),
    [({}, 6), ({"bridges": True}, 9), ({"preset": "real"}, 9), ({"preset": "real", "bridges": False}, 6)],
)
def test_bridges_are_an_option_of_their_own(options, sets):
    assert sets == psigrid.sweep("ieee9", jobs=1, **options).N
