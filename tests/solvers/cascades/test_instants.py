"""All that happens at one instant happens together, whatever the order in which it is given."""

import random

import numpy as np
import pytest

import psigrid
from psigrid import Bus, Fault, Generator, GeneratorTrip, Line, LoadStep, Network, Reclosing


def ring():
    """The machines have 20 MW and 10 MW to spare."""
    buses = [Bus(1, 0.2), Bus(2, 0.5), Bus(3, 0.1)]
    machines = [Generator(1, 0.5, most_output=0.7), Generator(2, 0.3, most_output=0.4)]
    lines = [Line(1, 2, 0.1), Line(2, 3, 0.1), Line(1, 3, 0.1)]
    return psigrid.model(
        Network(buses, machines, lines), capacity={line.name: 100 for line in lines}, breakers="open"
    )


@pytest.mark.parametrize("sizes", [(1000, -1000), (-1000, 1000), (700, -1000, 300)])
def test_load_steps_that_cancel_do_nothing(sizes):
    run = psigrid.simulate("ieee39", disturbances=[LoadStep(39, mw, at=1) for mw in sizes], preset="real")
    assert (run.settled, run.failures, run.load_lost_mw, run.redispatch, run.shed) == (True, (), 0, (), ())


def test_load_that_moves_between_buses_needs_no_redispatch():
    steps = [LoadStep(1, 40, at=0.1 + 0.2), LoadStep(2, -40, at=0.3)]
    run = psigrid.simulate(ring(), disturbances=steps, islands="limits")
    assert (run.load_lost_mw, run.redispatch) == (pytest.approx(0), ())


def test_a_trip_with_a_matching_fall_in_load_sheds_nothing():
    run = psigrid.simulate(ring(), disturbances=[GeneratorTrip(1), LoadStep(2, -40)], islands="limits")
    assert run.load_lost_mw == pytest.approx(0, abs=1e-9)
    assert {change.name: change.after_mw for change in run.redispatch} == pytest.approx({"g1": 0, "g2": 40})


def test_an_island_that_lasts_no_time_sheds_nothing():
    """Without 1-2 and 1-3, generator 2 alone could not carry buses 2 and 3."""
    change = {"at": {1: "1-2"}, "disturbances": Reclosing("1-3", at=1)}
    run = psigrid.simulate(ring(), "1-3", islands="limits", **change)
    assert (run.load_lost_mw, run.redispatch, run.flows_mw["1-3"]) == (0, (), pytest.approx(30))


def test_a_line_that_is_removed_and_reclosed_at_once_stays_in_service():
    run = psigrid.simulate(ring(), "1-2,1-3", disturbances=Reclosing("1-2,1-3", at=0), islands="limits")
    assert (run.load_lost_mw, run.redispatch) == (0, ())
    assert run.flows_mw.array == pytest.approx(psigrid.simulate(ring()).flows_mw.array)


@pytest.mark.parametrize("seed", range(6))
def test_the_order_in_which_events_are_given_never_matters(seed):
    draw = random.Random(seed)
    model = psigrid.model("ieee9", preset="real", voltages=True)
    lines = ["1-4", "4-5", "5-6", "3-6", "6-7", "7-8", "8-9", "4-9"]
    first, second = draw.sample(lines, 2), draw.sample(lines, 2)
    events = [LoadStep(draw.choice([5, 7, 9]), draw.uniform(-60, 60), at=0.02) for _ in range(4)]
    events += [Reclosing(line, at=0.02) for line in first]
    events += [GeneratorTrip(draw.randint(1, 3), at=0.02) for _ in range(seed % 3)]
    events += [Fault(draw.randint(4, 9), 0.01, at=at, reactance=0.5) for at in (0.01, 0.02, 0.02)]

    def run():
        for given in (first, second, events):
            draw.shuffle(given)
        islands = ("limits", "rebalance", "drift")[seed // 2]
        return psigrid.simulate(
            model, first, at={0.02: second}, disturbances=events, islands=islands, horizon=0.1
        )

    one, *others = (run() for _ in range(3))
    assert one.end_time > 0.02
    for other in others:
        assert np.array_equal(other.trajectory.state.array, one.trajectory.state.array)
        for name in ("removals", "disturbances", "failures", "islands", "redispatch", "shed"):
            assert getattr(other, name) == getattr(one, name)
