import logging

import pytest
from stiff_networks import scaled, some_removal, stiff_model
from support import ENGINES, model, needs_compiler

import psigrid
from psigrid import Bus, Generator, Line, Network
from psigrid.models.grid.model import grid_of
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.further_starts import can_hold
from psigrid.solvers.equilibria.levels import find_level
from psigrid.solvers.numerics.descent import Finding


def level_in_landscape(grid, removed, **options):
    levels = psigrid.landscape(grid, len(removed), jobs=1, **options).levels
    return next(level.energy for level in levels if set(level.removed) == set(removed))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_level_just_before_a_fold_is_found(engine):
    lines = [Line(*ends, 0.1) for ends in ((1, 2), (1, 5), (2, 3), (2, 5))] + [
        Line(2, 4, 1e-4),
        Line(4, 5, 1e-4),
    ]
    generators = [Generator(1, 0.375, inertia=7.18, damping=0.00164, transient_reactance=0.164)] * 2
    network = Network([Bus(i, 0.15, load_damping=0.118) for i in range(1, 6)], generators, lines)
    grid, expected = (
        psigrid.model(network, capacity="n-1-tight", margin=2),
        pytest.approx(0.130471022, abs=1e-9),
    )
    assert psigrid.equilibrium(grid, "1-5,4-5").energy == expected
    assert level_in_landscape(grid, ["1-5", "4-5"], engine=engine) == expected


@pytest.mark.parametrize("engine", ENGINES)
def test_a_level_in_which_a_stiff_failed_line_has_let_go_is_found(engine):
    grid, removed = stiff_model(1158, heavy=True), ["0-3", "0-5", "2-5"]
    result = psigrid.equilibrium(grid, removed)
    assert result.stable and result.residual < 1e-8
    assert {line for line, status in result.status.items() if status < 0.5} == set(removed)
    assert level_in_landscape(grid, removed, engine=engine) == pytest.approx(result.energy, rel=1e-10)


def test_ordinary_lines_get_no_further_starts():
    assert not can_hold(make_engine(grid_of(model("ieee14")), "idas").system).any()


@pytest.mark.slow
@needs_compiler
def test_simulation_reaches_no_level_that_the_descents_miss():
    reached = 0
    for seed in range(200):
        if grid := stiff_model(seed, heavy=seed % 3 == 0):
            plain, simulated = (psigrid.landscape(grid, 3, reach=reach, jobs=1) for reach in (False, True))
            assert [c.stable for c in plain.by_size] == [c.stable for c in simulated.by_size], seed
            reached += sum(count.reached_some_order for count in simulated.by_size)
    assert reached > 2500


@pytest.mark.slow
def test_levels_are_found_up_to_the_limit_of_the_load():
    for seed in range(1, 40, 3):
        grid = stiff_model(seed)
        removed = grid_of(grid).network.name_lines(some_removal(grid, seed))
        limit = psigrid.loadability(grid, removed).factor
        for gap in 1e-3, 1e-6:
            engine = make_engine(grid_of(scaled(grid, limit * (1 - gap))))
            assert find_level(engine, some_removal(grid, seed)).verdict[0] == Finding.STABLE, seed


@pytest.mark.parametrize("analysis", [psigrid.equilibrium, psigrid.loadability])
def test_a_removed_line_that_still_carries_much_is_named_once(analysis, caplog):
    grid = model("pegase89")
    caplog.clear()
    with caplog.at_level(logging.WARNING, "psigrid"):
        analysis(grid, "317-6233")
    (message,) = caplog.messages
    assert "317-6233 (433 MW, formerly 482)" in message and 'breakers="open"' in message


def test_a_removed_line_that_carries_little_is_not_named(caplog):
    with caplog.at_level(logging.WARNING, "psigrid"):
        psigrid.equilibrium(model("ieee14"), "2-4")
    assert not caplog.messages
