"""The energy bound that ends a run early: it must never be wrong, and should not be far off."""

import itertools
import random

import numpy as np
import pytest
import sympy as sp
from bus_inertia import bus_inertia
from scipy.optimize import brentq
from support import chain, needs_compiler, random_network

import psigrid
from psigrid.models.grid.model import grid_of
from psigrid.models.grid.regime import NORMAL
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.engines.native import binding
from psigrid.solvers.engines.native.safe_region import CELLS, OCTAVES, bound_of, stiffness_table
from psigrid.solvers.engines.protocol import Ending, Segment

pytestmark = needs_compiler

LIGHT = {"inertia": 0.05, "damping": 0.02, "transient_reactance": 0.1, "load_damping": 0.01}


def cascades_of(case, **options):
    return Cascades(grid_of(psigrid.model(case, **options)), "native")


def last_start(run, cascades, ends):
    """Passes a run on, and keeps the segment in which it ended with its last leg."""
    outcome = None
    while True:
        try:
            segment = run.send(outcome)
        except StopIteration as stop:
            return stop.value
        outcome = yield segment
        if outcome.ending == Ending.SETTLED:
            ends.append((segment, outcome))


def stopped_and_run_on(cascades, removals):
    """How many segments the bound stopped, and how many of those do otherwise when run on without it."""
    ends, system = [], cascades.system
    cascades.complete(
        [last_start(cascades.after(cascades.start, r, stop_early=True), cascades, ends) for r in removals]
    )
    plain = [segment._replace(stops_when_safe=False, may_pause=False, until=1e4) for segment, _ in ends]
    stopped = wrong = 0
    for (segment, early), late in zip(ends, run_out(cascades, plain), strict=True):
        stopped += early.time < late.time
        wrong += not agree(system, segment.regime, early, late)
    return stopped, wrong


def run_out(cascades, segments):
    outcomes = cascades.advance(segments)
    while waiting := [
        i
        for i, outcome in enumerate(outcomes)
        if outcome.ending == Ending.TIME_UP and outcome.time < segments[i].until
    ]:
        more = cascades.advance(
            [segments[i]._replace(time=outcomes[i].time, state=outcomes[i].state) for i in waiting]
        )
        for position, outcome in zip(waiting, more, strict=True):
            outcomes[position] = outcome
    return outcomes


def agree(system, regime, early, late):
    gap = early.state - late.state
    angles = system.link_angles(gap)[system.acting(regime)[system.links[:, 2]]]
    others = gap[~system.is_angle & system.moving(regime)]
    return late.ending == Ending.SETTLED and np.abs(np.append(angles, others)).max(initial=0) < 1e-7


def sample(cascades, order, count):
    sets = list(itertools.combinations(range(len(cascades.network.lines)), order))
    return random.Random(order).sample(sets, min(count, len(sets)))


def test_thousands_of_stopped_runs_end_as_they_would_have():
    total = 0
    for case, options in [
        ("ieee14", {}),
        ("ieee14", LIGHT | {"margin": 1.5}),
        ("ieee14", LIGHT | {"breakers": "open", "margin": 1.5}),
        ("ieee14", {"capacity": "n-1-tight", "inertia": 1, "damping": 0.5}),
    ]:
        cascades = cascades_of(case, **options)
        stopped, wrong = stopped_and_run_on(cascades, sample(cascades, 2, 190) + sample(cascades, 3, 450))
        assert wrong == 0, options
        total += stopped
    assert total > 2000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("ieee57", {}),
        ("ieee57", {"preset": "real"}),
        ("ieee39", {"preset": "real", "droop": 0.05}),
        ("ieee39", {"droop": 0.05, "inertia": 0.5, "damping": 0.3}),
        ("ieee14", {"components": [bus_inertia({3: 4.0, 4: 2.0, 9: 0.5})]}),
        ("pegase89", {"preset": "real", "capacity": "n-1"}),
        ("pegase89", {}),
    ],
)
def test_so_do_those_of_other_models(case, options):
    cascades = cascades_of(case, **options)
    stopped, wrong = stopped_and_run_on(cascades, sample(cascades, 2, 400))
    assert wrong == 0 and stopped > 100


@pytest.mark.parametrize("islands", ["rebalance", "drift"])
def test_so_do_those_of_random_networks(islands):
    total = 0
    for seed in range(8):
        cascades = Cascades(
            grid_of(psigrid.model(random_network(seed), capacity="n-1-tight", margin=1.3)), "native", islands
        )
        stopped, wrong = stopped_and_run_on(cascades, sample(cascades, 2, 60) + sample(cascades, 4, 60))
        assert wrong == 0, seed
        total += stopped
    assert total > 500


def is_called_safe(cascades, snapshot, states):
    """At once: the segments are too short to settle in."""
    segments = [Segment(0, 1e-9, state, snapshot.regime, stops_when_safe=True) for state in states]
    return cascades.advance(segments)


def on_the_edge(cascades, snapshot, directions):
    """The furthest state along each direction that the bound accepts, with its leg."""
    low, high = np.zeros(len(directions)), np.full(len(directions), 8.0)
    for _ in range(16):
        middle = (low + high) / 2
        outcomes = is_called_safe(cascades, snapshot, snapshot.state + middle[:, None] * directions)
        safe = np.array([outcome.ending == Ending.SETTLED for outcome in outcomes])
        low, high = np.where(safe, middle, low), np.where(safe, high, middle)
    return snapshot.state + low[:, None] * directions


def wrong_on_the_edge(seed):
    """Rotors with next to no damping are set swinging, and buses pulled apart, as far as the bound allows."""
    draw = np.random.default_rng(seed)
    options = {"inertia": 1, "damping": 0.05, "load_damping": 0.01, "transient_reactance": 0.002}
    cascades = cascades_of(
        random_network(seed, 6), capacity="n-1-tight", margin=draw.uniform(1.05, 2), **options
    )
    system, runs = cascades.system, [cascades.after(cascades.start, [line]) for line in (0, 3)]
    wrong = tried = 0
    for snapshot in [cascades.start, *(end for end in cascades.complete(runs) if end.settled)]:
        directions = np.zeros((12, system.size))
        directions[:8, system.frequency] = draw.normal(size=(8, 3))
        directions[4:, system.angle] = 0.1 * draw.normal(size=(8, 9))
        states = on_the_edge(cascades, snapshot, directions)
        late = run_out(cascades, [Segment(0, 1e4, state, snapshot.regime) for state in states])
        for early, end in zip(is_called_safe(cascades, snapshot, states), late, strict=True):
            tried += early.ending == Ending.SETTLED
            wrong += early.ending == Ending.SETTLED and not agree(system, snapshot.regime, early, end)
    assert tried >= 12
    return wrong


def test_the_states_on_the_edge_of_the_bound_are_safe():
    assert sum(map(wrong_on_the_edge, range(6))) == 0


def test_a_bound_that_claims_too_much_is_caught(monkeypatch):
    def generous(system):
        bound = bound_of(system)
        return bound._replace(
            limit=np.minimum(2.5 * bound.limit, 1.4), normal=np.tile(bound.normal[1], (CELLS + 1, 1))
        )

    monkeypatch.setattr(binding, "bound_of", generous)
    assert any(map(wrong_on_the_edge, range(6)))


@pytest.mark.parametrize("case", ["ieee14", "ieee57"])
def test_the_bound_is_near_the_barrier_of_the_linearised_grid_and_below_it(case):
    cascades = cascades_of(case)
    system, network, rest = cascades.system, cascades.network, cascades.start.state
    angles, virtual = system.edge_angles(rest), len(network.generators)
    weights = np.append(network.virtual_susceptance, network.susceptance * rest[system.status]) * np.cos(
        angles
    )
    incidence = (
        np.eye(len(network.power))[system.edges[:, 0]] - np.eye(len(network.power))[system.edges[:, 1]]
    )
    resistance = np.diag(incidence @ np.linalg.pinv(incidence.T * weights @ incidence) @ incidence.T)[
        virtual:
    ]
    gap = np.arccos(1 - cascades.model.capacity / network.susceptance) - np.abs(angles[virtual:])
    kick = np.eye(system.size)[[system.frequency.start]]
    (edge,) = on_the_edge(cascades, cascades.start, kick)
    energy = network.inertia[0] * edge[system.frequency.start] ** 2 / 2
    assert 0.55 < energy / (gap**2 / (2 * resistance)).min() < 0.85**2


@pytest.mark.parametrize("failed", [False, True])
@pytest.mark.parametrize("steepness", [10, 14])
def test_the_tables_bound_the_steady_status(failed, steepness):
    switch = psigrid.Switch.standard(steepness)
    table = stiffness_table(switch, failed=failed)
    f = sp.lambdify(switch.status, switch.function.subs(switch.parameters), "math")
    bracket = (1e-16, 0.1) if failed else (switch.fold, 1 - 1e-9)

    def status(loading):
        return brentq(lambda eta: f(eta) - loading, *bracket, xtol=1e-300, rtol=1e-15)

    for place in np.random.default_rng(0).uniform(0, 0.99 * CELLS, 300):
        loading = 2 ** (OCTAVES * place / CELLS) - 1 if failed else place / CELLS
        eta, cell = status(loading), int(place)
        h = eta + (status(loading * 1.00001) - status(loading * 0.99999)) / 1e-5
        assert max(table[cell + 1, 0], table[cell, 1]) <= h and table[cell + 1, 2] >= loading * eta
        assert failed or loading > 0.9 or table[cell + 1, 0] > 0.99 * h


def test_it_applies_by_the_equations():
    i, j, p = sp.symbols("delta_i delta_j p", real=True)
    eta, B = sp.symbols("eta B", positive=True)

    def holds(*components, **options):
        model = grid_of(psigrid.model("ieee9", components=components, **options))
        return bound_of(binding.AbsoluteSystem(model)) is not None

    def line(energy):
        return psigrid.Component("mine", "line", replaces="line", energy=eta * B * energy)

    def store(energy, rate=-1):
        return psigrid.Component(
            "mine", "bus", where=[5], states=[p], energy=energy, structure={(p, p): rate}
        )

    assert holds() and holds(droop=0.05) and holds(bus_inertia({5: 1.0})) and holds(store(p**2))
    assert holds(line(1 - sp.cos(i - j)))
    assert not holds(line(1 - sp.cos(i - j) + (1 - sp.cos(2 * i - 2 * j)) / 10))
    assert not holds(store(p**4 / 4 - p**2 / 2 + p / 10))
    assert not holds(damping=0) and not holds(voltages=True)


def test_a_model_that_it_does_not_fit_is_integrated_to_rest():
    network = chain([0, 0.5, 0], {1: 0.25, 3: 0.25}, inertia=1, damping=0)
    cascades = cascades_of(network)
    quick, slow = cascades.complete(
        [cascades.after(cascades.start, [1], stop_early=h) for h in (True, False)]
    )
    assert quick.settled and quick.time == slow.time and (quick.regime.mode == NORMAL).sum() == 1


def test_sweeps_rescues_and_reach_take_fewer_steps_and_find_the_same(monkeypatch):
    def work():
        steps = []
        original = binding.NativeEngine.advance

        def counting(engine, *arguments):
            before, outcomes = engine.steps, original(engine, *arguments)
            steps[-1] += engine.steps - before
            return outcomes

        results = []
        with monkeypatch.context() as patch:
            patch.setattr(binding.NativeEngine, "advance", counting)
            for task in (
                lambda: [
                    (r.removed, r.outcomes[0].largest_island, r.cascades)
                    for r in psigrid.sweep(grid, jobs=1).rows
                ],
                lambda: [r.line for r in psigrid.rescue(grid, "2-3", jobs=1).rescues],
                lambda: psigrid.landscape(grid, 2, reach=True, jobs=1).by_size,
            ):
                steps.append(0)
                results.append(task())
        return results, np.array(steps)

    grid = psigrid.model("ieee14")
    found, steps = work()
    monkeypatch.setattr(binding, "bound_of", lambda system: None)
    expected, all_steps = work()
    assert found == expected and (steps < all_steps).all()
