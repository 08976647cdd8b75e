"""The census by patterns of failed lines, beside Newton's method on equations that share no code with it."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import root
from scipy.special import expit, logit
from support import needs_compiler

import psigrid
from psigrid import Bus, Generator, InputError, Line, Network
from psigrid.models.grid.model import grid_of
from psigrid.solvers.census.patterns import Patterns
from psigrid.solvers.certificates.prover import Prover

slow = pytest.mark.slow
OFFSET = 5.262730262342


def meshed(seed, buses, cycles, decades=0.6, spur=False, shift=0.0, **options):
    """A ring with chords. A quarter of the buses have little load, so that failed lines can feed them."""
    random, graph = np.random.default_rng(seed), nx.cycle_graph(buses - spur)
    while graph.number_of_edges() < buses - spur - 1 + cycles:
        graph.add_edge(*random.choice(buses - spur, 2, replace=False).tolist())
    graph.add_edges_from([(1, buses - 1)] * spur)
    loads = random.uniform(0.05, 0.4, buses) * np.where(random.random(buses) < 0.75, 1, 0.01)
    loads[-1] *= 0.02 if spur else 1
    lines = [
        Line(*ends, 0.3 * 10 ** -random.uniform(0, decades), shift=shift * (at == 2))
        for at, ends in enumerate(graph.edges)
    ]
    generators = [Generator(bus, loads.sum() / 2) for bus in (0, buses // 2)]
    network = Network([Bus(bus, load) for bus, load in enumerate(loads)], generators, lines)
    return psigrid.model(network, transformers="exact", **options)


class HandWritten:
    """In the bus angles from bus 0, and the logits of the statuses."""

    def __init__(self, model):
        network = model.network
        self.lines, self.free = network.lines, len(network.buses) - 1
        self.incidence = np.array(
            [
                [(bus == line.start) - (bus == line.end) for bus in range(1, self.free + 1)]
                for line in self.lines
            ]
        )
        self.power = np.array([bus.load for bus in network.buses])
        for generator in network.generators:
            self.power[generator.bus] -= generator.output
        self.susceptance = np.array([1 / line.reactance for line in self.lines])
        self.shift, self.capacity = np.array([line.shift for line in self.lines]), model.capacity.array

    def parts(self, x):
        across, status = self.incidence @ x[: self.free] - self.shift, expit(x[self.free :])
        return across, status, self.susceptance * (1 - np.cos(across)) / self.capacity

    def residual(self, x):
        across, status, loading = self.parts(x)
        balance = self.power[1:] + self.incidence.T @ (status * self.susceptance * np.sin(across))
        switch = 0.1 / status - 0.1 / (1 - status) + 10 * status**4 - OFFSET
        return np.concatenate([balance, (switch - loading) / (1 + loading)])

    def index(self, x):
        across, status, _ = self.parts(x)
        rise = -0.1 / status**2 - 0.1 / (1 - status) ** 2 + 40 * status**3
        coupling = self.incidence.T * self.susceptance * np.sin(across)
        angles = self.incidence.T * (status * self.susceptance * np.cos(across)) @ self.incidence
        hessian = np.block([[angles, coupling], [coupling.T, np.diag(-self.capacity * rise)]])
        scale = np.abs(np.diag(hessian)) ** -0.5
        return int((np.linalg.eigvalsh(scale[:, None] * hessian * scale) < 0).sum())

    def of(self, point):
        angles = [point.state[f"delta_{bus}"] - point.state["delta_0"] for bus in range(1, self.free + 1)]
        return np.concatenate([angles, logit([point.state[f"eta_{line.name}"] for line in self.lines])])

    def key(self, x):
        across, status, _ = self.parts(x)
        return np.concatenate([np.cos(across), np.sin(across), status])

    def minima(self, starts, seed):
        """From flows with random lines failed, and with up to two lines twisted by a turn."""
        random, count = np.random.default_rng(seed), len(self.lines)
        for _ in range(starts):
            failed = random.random(count) < random.uniform(0, 0.5)
            weights = self.susceptance * np.where(failed, 0.02 * 10 ** random.uniform(-2, 0, count), 1)
            twist = self.shift.copy()
            twist[random.choice(count, 2)] += 2 * np.pi * random.choice([-1, 0, 0, 1], 2)
            weighted = self.incidence.T * weights
            angles = np.linalg.solve(weighted @ self.incidence, weighted @ twist - self.power[1:])
            loading = self.parts(np.append(angles, np.zeros(count)))[2]
            start = np.append(angles, logit(np.where(failed, 0.1 / (5.3 + loading), 0.97)))
            with np.errstate(all="ignore"):
                x = root(self.residual, start, tol=1e-13).x
                if np.abs(self.residual(x)).max() < 1e-10 and self.index(x) == 0:
                    yield x


def assert_holds_all(model, starts, seed=0, **options):
    """Returns the result, and how many of its states have a winding."""
    result, equations = psigrid.census(model, max_index=0, jobs=1, **options), HandWritten(model)
    listed = [equations.of(point) for point in result.equilibria]
    assert all(np.abs(equations.residual(x)).max() < 1e-7 and equations.index(x) == 0 for x in listed)
    keys, met = np.array([*map(equations.key, listed)]), set()
    assert all((np.abs(keys - key).max(axis=1) < 1e-7).sum() == 1 for key in keys)
    for x in equations.minima(starts, seed):
        gaps = np.abs(keys - equations.key(x)).max(axis=1)
        assert gaps.min() < 1e-5
        met.add(gaps.argmin())
    assert len(met) > min(20, len(keys) / 2)
    wound = [
        (np.abs(across[status > 0.5]) > np.pi).any() for across, status, _ in map(equations.parts, listed)
    ]
    return result, sum(wound)


@needs_compiler
@pytest.mark.parametrize(
    ("seed", "buses", "cycles", "options"),
    [
        (1, 8, 3, {}),
        (2, 6, 2, {"spur": True, "shift": 0.02, "margin": 2}),
        *(
            pytest.param(seed, 8 + seed % 3, 3 + seed % 2, {"spur": seed % 4 == 0}, marks=slow)
            for seed in range(3, 9)
        ),
        *(pytest.param(seed, 8, 3, {"decades": 4, "margin": 1.5}, marks=slow) for seed in range(9, 13)),
        pytest.param(13, 9, 3, {"margin": 30}, marks=slow),
    ],
)
def test_no_start_finds_a_stable_state_that_the_proof_left_out(seed, buses, cycles, options):
    result, _ = assert_holds_all(meshed(seed, buses, cycles, **options), 500 if seed < 3 else 2000, seed)
    assert result.complete and result.minima_complete and not result.open_patterns
    assert any(len(point.failed) > cycles for point in result.equilibria)


@slow
@needs_compiler
@pytest.mark.parametrize("seed", range(3))
def test_states_with_a_winding_are_found(seed):
    result, wound = assert_holds_all(meshed(seed, 9, 2, 0.2, margin=1e3), 3000, seed)
    assert result.complete and wound


@slow
@needs_compiler
@pytest.mark.parametrize("seed", range(3))
def test_a_state_next_to_its_fold_is_found_or_left_open(seed):
    low, high = 0.01, 1.1
    for _ in range(30):
        model = meshed(seed, 6, 2, margin=(middle := (low + high) / 2))
        try:
            high = middle if psigrid.equilibrium(model).stable else high
        except psigrid.PsigridError:
            low = middle
    for gap in 1e-2, 1e-5, 1e-8:
        result = psigrid.census(meshed(seed, 6, 2, margin=high * (1 + gap)), max_index=0, budget=400, jobs=1)
        assert () in [point.failed for point in result.equilibria]
        assert result.complete or gap < 1e-5
    past = psigrid.census(meshed(seed, 6, 2, margin=low * (1 - 1e-5)), max_index=0, jobs=1)
    assert past.complete and () not in [point.failed for point in past.equilibria]


@slow
@pytest.mark.parametrize("seed", range(3))
def test_the_two_proofs_agree_and_continuation_finds_proved_saddles(seed):
    model = meshed(seed, 6, 2, spur=True, margin=(1.2, 3, 40)[seed])
    patterns, blocks = (psigrid.census(model, max_index=index, jobs=1) for index in (0, 1))
    assert patterns.complete and blocks.complete
    energies = [[point.energy for point in blocks.equilibria if point.index == index] for index in (0, 1)]
    assert [point.energy for point in patterns.equilibria] == pytest.approx(energies[0], abs=1e-9)
    passes = blocks._survey.passes
    for link in passes.links:
        assert np.abs(np.subtract(energies[1], link.beside_first)).min() < 1e-8
    assert blocks.lowest_pass.height == pytest.approx(psigrid.barriers(model).barriers[0].height, abs=1e-8)


@needs_compiler
def test_a_state_that_is_kept_from_the_proof_leaves_its_pattern_open(monkeypatch):
    model, proved = meshed(2, 6, 2, spur=True), Prover._proved
    whole = psigrid.census(model, max_index=0, jobs=1)
    hidden = max((point.failed for point in whole.equilibria), key=len)
    mode = np.isin([line.name for line in model.network.lines], hidden)

    def without(self, ends, modes):
        ends.verdict[(modes == mode).all(axis=1)] = 0
        return proved(self, ends, modes)

    monkeypatch.setattr(Prover, "_proved", without)
    result = psigrid.census(model, max_index=0, budget=100, jobs=1)
    assert (result.complete, result.minima_complete, result.open_patterns) == (False, False, (hidden,))
    assert f"1 may have further stable states: [{' '.join(hidden)}]. All the others are proved" in result.note


@needs_compiler
def test_no_cut_rules_out_a_pattern_that_has_a_state():
    patterns = Patterns(grid_of(meshed(5, 7, 3)), 4000, 1)
    every = np.array(list(itertools.product((0, 1), repeat=9)), np.int8)
    found, (_, complete) = patterns._prove((every, 5000))
    possible = {mode.tobytes() for mode in patterns.possible}
    assert complete.all() and len(possible) < len(every) / 2
    assert {mode.tobytes() for mode, own in zip(every, found, strict=True) if own} <= possible


@slow
@needs_compiler
def test_ieee14():
    result = psigrid.census("ieee14", max_index=0)
    minima = {point.failed: point.energy for point in result.equilibria}
    assert (result.count, len(minima), result.complete) == (6576, 6576, True)
    levels = [level for level in psigrid.landscape("ieee14", 7).levels if level.energy is not None]
    assert len(levels) >= 2939
    assert [minima[level.removed] for level in levels] == pytest.approx([level.energy for level in levels])


@needs_compiler
def test_saddles_join_all_minima_and_passes_lead_where_they_say():
    model = meshed(1, 8, 3, spur=True)
    result, equations = psigrid.census(model, max_index=1, budget=60, jobs=1), HandWritten(model)
    assert result.minima_complete and not result.complete and "Saddles are searched" in result.note
    for point in result.equilibria:
        x = equations.of(point)
        assert np.abs(equations.residual(x)).max() < 1e-7 and equations.index(x) == point.index
    minima = {point.failed: point.energy for point in result.equilibria if point.index == 0}
    for failed in list(minima)[:-1]:
        way, state = result.pass_to(failed), set()
        for step in way.steps:
            assert state.isdisjoint(step.fail) and state.issuperset(step.reclose)
            state = state.union(step.fail).difference(step.reclose)
            assert step.saddle_energy > step.energy
        assert state == set(failed) and way.steps[-1].energy == pytest.approx(minima[failed])
        assert way.height >= result.lowest_pass.height > 0
    with pytest.raises(InputError, match="No other stable state"):
        result.pass_to([line.name for line in model.network.lines])


@needs_compiler
def test_a_grid_beyond_the_proof_says_so_and_returns_what_it_found(cli):
    run = cli("census", "ieee39", "--max-index", 0, "--budget", 20, "--jobs", 1, "--json")
    assert "will not be proved complete, since more than" in run.err
    assert (run.json["complete"], run.json["minima_complete"]) == (False, False) and run.json["count"] > 50


def test_the_command_gives_a_pass(cli):
    way = cli("census", "ieee9", "--max-index", 1, "--pass-to", "5-6,7-8", "--json").json["lowest_pass"]
    assert way["failed"] == ["5-6", "7-8"] and len(way["steps"]) == 2
    assert "give --max-index 1" in cli("census", "ieee9", "--pass-to", "5-6").err
