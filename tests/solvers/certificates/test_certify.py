from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from newton_levels import stable_states
from stiff_networks import scaled, stiff_model
from support import ENGINES, model, needs_compiler, read_csv

import psigrid
from psigrid import Bus, Component, Generator, Line, Network
from psigrid.models.grid.model import grid_of
from psigrid.solvers.equilibria import levels

delta, delta_i, delta_j, eta, y = sp.symbols("delta delta_i delta_j eta y", real=True)


def holding_or_not(load=0.02):
    """Without 1-2, the stiff failed line either holds the load or leaves it to the others."""
    lines = [Line(1, 2, 1e-4), Line(1, 3, 0.1), Line(2, 3, 0.1)]
    network = Network([Bus(1), Bus(2, load), Bus(3)], [Generator(1, load)], lines)
    return psigrid.model(network, capacity={"1-2": 6e-5, "1-3": 0.04, "2-3": 0.04})


@pytest.mark.parametrize("engine", ENGINES)
def test_the_small_sets_of_the_14_bus_system(engine):
    result = psigrid.landscape(model("ieee14"), 2, certify=True, engine=engine, jobs=1)
    counts = [(c.stable, c.proved, c.complete, c.several) for c in result.by_size]
    assert counts == [(19, 19, 19, 0), (125, 163, 163, 0)]
    assert all(level.proved and level.complete for level in result.levels)
    assert result.unproved == ()


@pytest.mark.slow
@needs_compiler
def test_the_whole_14_bus_landscape():
    result = psigrid.landscape(model("ieee14"), 7, certify=True, jobs=2)
    assert [c.stable for c in result.by_size] == [19, 125, 416, 785, 885, 564, 145]
    assert sum(c.proved for c in result.by_size) == sum(c.complete for c in result.by_size) == 19_903


def test_several_stable_states_are_named():
    grid = holding_or_not()
    result = psigrid.equilibrium(grid, "1-2", certify=True)
    expected = stable_states(grid_of(grid).network, grid.capacity.array, (0,), 30, seed=0)
    assert result.complete and len(result.proved_energies) == len(expected) == 2
    assert result.proved_energies[0] == result.energy
    landscape = psigrid.landscape(grid, 1, certify=True, jobs=1)
    assert landscape.by_size[0].several == 1
    assert landscape.levels[0].other_energies == pytest.approx(result.proved_energies[1:], rel=1e-12)


def test_a_level_that_the_descents_miss_is_turned_up(monkeypatch, caplog):
    grid, removed = stiff_model(1158, heavy=True), ["0-3", "0-5", "2-5"]
    energy, count = psigrid.equilibrium(grid, removed).energy, psigrid.landscape(grid, 3, jobs=1).by_size[2]
    monkeypatch.setattr(levels, "letting_go", lambda *_: (np.zeros(0, int), None))
    assert not psigrid.equilibrium(grid, removed).exists
    result = psigrid.equilibrium(grid, removed, certify=True)
    assert result.exists and result.proved and result.energy == pytest.approx(energy, rel=1e-12)
    with caplog.at_level("INFO", "psigrid"):
        assert psigrid.landscape(grid, 3, certify=True, jobs=1).by_size[2].stable == count.stable
    assert "turned up a level for 1 of the sets" in caplog.text


@pytest.mark.parametrize("steepness", [10, 14])
def test_the_proof_changes_sides_at_the_limit_of_the_load(steepness):
    grid = psigrid.model("ieee9", switch=psigrid.Switch.standard(steepness))
    limit = psigrid.loadability(grid, "4-5").factor
    for share in 1 - 1e-6, 1 + 1e-6:
        result = psigrid.equilibrium(scaled(grid, limit * share), "4-5", certify=True)
        assert (result.exists, result.proved, result.complete) == (share < 1, True, True)


def test_a_meshed_line_past_a_quarter_turn_is_within_the_claim():
    lines = [Line(1, 2, 1.0), Line(1, 3, 0.5), Line(2, 3, 0.5)]
    network = Network([Bus(1), Bus(2, 2.45), Bus(3)], [Generator(1, 2.45)], lines)
    result = psigrid.equilibrium(network, capacity=dict.fromkeys(["1-2", "1-3", "2-3"], 50), certify=True)
    assert result.angle[1] - result.angle[2] > np.pi / 2
    assert result.proved and result.complete


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"droop": 0.05},
        {"components": [Component("apart", "bus", states=[y], energy=(y - 1) ** 2, structure={(y, y): -1})]},
        {"components": [Component("stiffer", "line", energy=3 * eta * (1 - sp.cos(delta_j - delta_i)))]},
    ],
)
def test_components_that_keep_the_form_are_proved(options):
    result = psigrid.equilibrium("ieee9", "4-5", margin=3, certify=True, **options)
    assert result.exists and result.proved and result.complete


@pytest.mark.slow
@pytest.mark.parametrize(
    ("on", "energy", "reason"),
    [
        ("line", eta * (1 - sp.cos(2 * delta_i - 2 * delta_j)) / 100, "an energy other than"),
        ("line", (1 - sp.cos(delta_i - delta_j)) / 100, "an energy other than"),
        ("line", eta**2 / 1e5, "a term beside"),
        ("line", y**2 + y * sp.sin(delta_i - delta_j) / 100, "state y"),
        ("bus", y**4 + y**2, "state y"),
    ],
)
def test_components_of_another_form_leave_it_open(on, energy, reason):
    own = {"states": [y], "structure": {(y, y): -1}} if energy.has(y) else {}
    components = [Component("other", on, energy=energy, **own)]
    result = psigrid.equilibrium("ieee9", components=components, certify=True)
    assert (result.exists, result.proved, result.complete) == (True, False, False)
    assert reason in result.why_open


@pytest.mark.slow
def test_voltages_leave_it_open():
    result = psigrid.equilibrium("ieee9", voltages=True, certify=True)
    assert (result.exists, result.proved) == (True, False)
    assert "state V" in result.why_open


def test_an_extra_term_leaves_every_row_open(tmp_path, caplog):
    grid = model("ieee9")
    grid = grid.with_energy((1 - sp.cos(grid.angle(4) - grid.angle(7))) / 100)
    result = psigrid.landscape(grid, 1, certify=True, out=tmp_path, jobs=1)
    assert (result.by_size[0].proved, len(result.unproved)) == (0, 6)
    rows = read_csv(tmp_path / "levels.csv")
    assert {(row["proof"], row["why_open"]) for row in rows} == {("open", "Ψ has an extra term")}
    assert "not proved for 6 of the sets" in caplog.text


def test_a_search_that_runs_out_is_open(monkeypatch):
    from psigrid.solvers.certificates import prover

    monkeypatch.setattr(prover, "_MOST_BOXES", 2)
    result = psigrid.equilibrium(holding_or_not(), "1-2", certify=True)
    assert (result.proved, result.complete) == (True, False)
    assert "2 boxes" in result.why_open


def test_only_grids_are_certified():
    with pytest.raises(psigrid.InputError, match="census"):
        psigrid.equilibrium(psigrid.EnergySystem([y], y**2, [[-1]]), certify=True)


def test_commands(cli):
    run = cli("landscape", "ieee9", "--max-removals", 1, "--certify", "--json", "--jobs", 1)
    assert (run.code, run.json["by_size"][0]["proved"]) == (0, 6)
    assert "proved" not in cli("landscape", "ieee9", "--max-removals", 1, "--json").json["by_size"][0]
    run = cli("equilibrium", "ieee14", "--remove", "1-2,2-3,4-5", "--certify", "--json")
    assert (run.json["exists"], run.json["proved"]) == (False, True)
    assert "none (proved)" in cli("equilibrium", "ieee9", "--certify").out


def test_open_breakers_leave_no_line_to_hold_the_load():
    network, capacity = holding_or_not().network, dict(holding_or_not().capacity)
    result = psigrid.equilibrium(network, "1-2", capacity=capacity, breakers="open", certify=True)
    assert result.complete and result.proved_energies == pytest.approx([result.energy], rel=1e-12)


def with_shifts_and_a_twin(grid, seed, breakers):
    random = np.random.default_rng(seed)
    lines = [replace(line, shift=random.normal(0, 0.02)) for line in grid.network.lines]
    lines.append(replace(lines[0], reactance=0.3))
    network = replace(grid.network, lines=lines, preset="real")
    return psigrid.model(network, capacity="n-1", margin=1.5, breakers=breakers)


@pytest.mark.slow
@needs_compiler
@pytest.mark.parametrize("seed", [*range(8), 103, 106, 131])
def test_random_grids_agree_with_newton_and_simulation(seed):
    breakers = "open" if seed in (0, 4, 5) else "residual"
    grid = stiff_model(seed, heavy=seed % 3 == 0, breakers=breakers)
    grid = with_shifts_and_a_twin(grid, seed, breakers) if seed in (2, 5) else grid
    network, most = grid_of(grid).network, 2 + (seed > 100)
    result = psigrid.landscape(grid, most, certify=True, reach=True, jobs=1)
    assert all(count.complete == count.connected for count in result.by_size)
    assert not result.errors  # a run that settled in a set with no level would be one
    proved = {level.removed: 1 + len(level.other_energies) for level in result.levels}
    for size in range(1, most + 1):
        for removal in network.topology.connected_removals(size):
            count = proved.get(network.name_lines(removal), 0)
            starts, capacity = 10 + 40 * (count > 1), grid.capacity.array
            found = stable_states(network, capacity, removal, starts, seed, opened=breakers == "open")
            assert len(found) == count, removal
