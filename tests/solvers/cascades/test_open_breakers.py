"""With open breakers, a grid whose line is out is the grid that was built without it."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from support import ENGINES, random_network

import psigrid

pytestmark = pytest.mark.slow


@functools.cache
def with_and_without(seed):
    """The model, the line that carries most and can be spared, and the model that never had that line."""
    network = psigrid.load(random_network(seed, 7), preset="real")
    whole = psigrid.model(network, margin=3)
    flows = psigrid.equilibrium(whole).flows_mw
    line = max(set(flows) - {"0-6"}, key=lambda name: abs(flows[name]))
    rest = replace(network, lines=[own for own in network.lines if own.name != line])
    capacity = {name: value for name, value in whole.capacity.items() if name != line}
    return whole, line, psigrid.model(rest, capacity=capacity, margin=1)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_steady_state(seed):
    whole, line, rest = with_and_without(seed)
    opened, built = psigrid.equilibrium(whole, line), psigrid.equilibrium(rest)
    assert opened.stable and built.stable
    assert opened.energy == pytest.approx(built.energy, abs=1e-10)
    assert dict(opened.state) == pytest.approx(dict(built.state), abs=1e-8)
    assert dict(opened.flows_mw) == pytest.approx({line: 0, **built.flows_mw}, abs=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", [0, 1])
def test_the_end_of_a_run(seed, engine):
    whole, line, rest = with_and_without(seed)
    run, built = psigrid.simulate(whole, line, engine=engine), psigrid.equilibrium(rest)
    assert run.settled and not run.failures
    assert run.energy == pytest.approx(built.energy, abs=1e-7)
    for course, state in ((run.trajectory.angle, built.angle), (run.trajectory.status, built.status)):
        assert {name: course[name][-1] for name in state} == pytest.approx(dict(state), abs=1e-4)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_modes(seed):
    whole, line, rest = with_and_without(seed)
    opened, built = (
        [complex(mode.real, mode.imag) for mode in found.modes]
        for found in (psigrid.modes(whole, line), psigrid.modes(rest))
    )
    assert opened == pytest.approx(built, rel=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", [0, 1])
def test_the_barriers(seed, engine):
    whole, line, rest = with_and_without(seed)
    opened, built = psigrid.barriers(whole, line, engine=engine), psigrid.barriers(rest, engine=engine)
    assert built.barriers and not opened.errors
    heights, confirmed = (
        [{barrier.line: getattr(barrier, name) for barrier in found.barriers} for found in (opened, built)]
        for name in ("height", "confirmed")
    )
    assert heights[0] == pytest.approx(heights[1], rel=1e-6)
    assert confirmed[0] == confirmed[1]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", [0, 1])
def test_the_loadability(seed, engine):
    whole, line, rest = with_and_without(seed)
    opened, built = psigrid.loadability(whole, line, engine=engine), psigrid.loadability(rest, engine=engine)
    assert opened.factor == pytest.approx(built.factor, rel=1e-6)
    assert (opened.limiting_line, opened.confirmed) == (built.limiting_line, True)


def ladder():
    """Without 1-2#1 the next two circuits trip in turn, and the unrated one keeps the grid in one piece."""
    lines = [psigrid.Line(1, 2, 0.1, rating=rating) for rating in (0.5, 0.29, 0.42, None)]
    return psigrid.Network(
        [psigrid.Bus(1), psigrid.Bus(2, 1.0), psigrid.Bus(3)],
        [psigrid.Generator(1, 0.5), psigrid.Generator(3, 0.5)],
        [*lines, psigrid.Line(1, 3, 0.2), psigrid.Line(1, 3, 0.3)],
        preset="real",
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_energy_never_rises_across_removals_and_failures(engine):
    run = psigrid.simulate(ladder(), "1-2#1", at={0.3: "1-3#1"}, engine=engine)
    assert [failure.line for failure in run.failures] == ["1-2#2", "1-2#3"] and len(run.islands) == 1
    energy = np.array([psigrid.equilibrium(ladder()).energy, *run.trajectory.energy])
    assert np.diff(energy).max() < 1e-8
