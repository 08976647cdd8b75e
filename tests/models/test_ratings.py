"""Ratings against currents, in a model with voltages."""

import cmath
from pathlib import Path

import numpy as np
import pytest

import psigrid
from psigrid import Bus, Generator, Line, Network

DATA = Path(__file__).parent.parent / "data" / "tables"
REAL = {"preset": "real", "voltages": True}


def feeder(lines, voltage=1.0, inner=()):
    return Network(
        [Bus(1, slack=True), Bus(2, load=0.5), *map(Bus, inner)],
        [Generator(1, 0.5, voltage=voltage, most_output=20)],
        lines,
        preset="real",
    )


def terminal_currents(result, line):
    """By the π model, from the voltages alone."""
    first, second = (
        cmath.rect(result.voltages[str(b)], result.angle[str(b)]) for b in (line.start, line.end)
    )
    first, second = first / cmath.rect(line.tap, line.shift), second / line.end_tap
    series = (first - second) / (1j * line.reactance) * result.status[line.name] / 0.974
    half = 0.5j * line.charging
    return abs(series + half * first) / line.tap, abs(half * second - series) / line.end_tap


def test_percent_is_the_current_at_the_more_loaded_end():
    line = Line(1, 2, 0.05, rating=1, tap=0.95, end_tap=1.04, shift=0.1, charging=0.8)
    result = psigrid.equilibrium(feeder([line]), voltages=True)
    assert result.percent_of_rating["1-2"] == pytest.approx(100 * max(terminal_currents(result, line)), 1e-3)
    assert result.percent_of_rating["1-2"] > 100
    assert "Above its rating, but not tripped: line 1-2" in str(result)


def test_the_cable_of_rts_24_is_overloaded_by_its_charging(shared):
    grid = psigrid.model(shared / "formats" / "case24_ieee_rts.m", **REAL)
    result, before = psigrid.equilibrium(grid, "2-6"), psigrid.equilibrium(grid).voltages["6"]
    # The cable alone feeds bus 6: 136 MW, 28 Mvar as an impedance, and a reactor of 100 Mvar.
    voltage = result.voltages["6"]
    current = abs(136 / voltage + 1j * (28 / before**2 + 100) * voltage)
    assert result.percent_of_rating["6-10"] == pytest.approx(100 * current / 175, 1e-6) and current > 175
    assert result.percent_of_rating["2-6"] == 0


@pytest.mark.parametrize("name", ["tap_low.m", "tap_high.m"])
def test_a_rating_trips_alike_on_either_side_of_a_tap(name):
    assert 50 * psigrid.loadability(DATA / name, **REAL).factor == pytest.approx(97, abs=1)


@pytest.mark.parametrize(
    ("lines", "voltage", "inner"),
    [
        ([Line(1, 2, 0.05, rating=1, tap=0.9, end_tap=0.9)], 0.9, ()),
        ([Line(1, 2, 0.1, rating=0.5, tap=0.9)] * 2, 0.9, ()),
        ([Line(1, 3, 0.07, rating=1, tap=0.9), Line(3, 2, -0.02, rating=3)], 0.9, (3,)),
        ([Line(1, 3, -0.02, rating=3), Line(3, 2, 0.07, rating=1, end_tap=1.1)], 1.0, (3,)),
    ],
    ids=["both taps", "merged", "in series", "in series, tap at the far end"],
)
def test_taps_do_not_move_the_limit(lines, voltage, inner):
    limit = psigrid.loadability(feeder(lines, voltage, inner), voltages=True, parallel="merge")
    assert 50 * limit.factor == pytest.approx(97, abs=1)


def test_branches_in_series_each_have_their_own_current():
    lines = [Line(1, 3, 0.07, rating=1, tap=0.9), Line(3, 2, -0.02, rating=2)]
    result = psigrid.equilibrium(feeder(lines, 0.9, (3,)), voltages=True)
    current = 0.5 / result.voltages["2"]
    assert dict(result.percent_of_rating) == pytest.approx({"1-3": 100 * current / 0.9, "2-3": 50 * current})


def test_the_legs_of_a_star_carry_their_loads_currents():
    network = Network(
        [
            Bus(1, slack=True),
            Bus(2, load=0.4, reactive_load=0.3),
            Bus(3, load=0.1, reactive_load=0.2),
            Bus(4),
        ],
        [Generator(1, 0.5)],
        [Line(1, 4, 0.1, rating=1), Line(2, 4, -0.01, rating=1), Line(3, 4, 0.08, rating=1)],
        preset="real",
    )
    result = psigrid.equilibrium(network, voltages=True)
    phasors = np.array([cmath.rect(result.voltages[bus], result.angle[bus]) for bus in "23"])
    drawn = np.array([0.4 + 0.3j, 0.1 + 0.2j]) / phasors
    expected = 100 * np.abs([drawn.sum(), *drawn])
    assert [result.percent_of_rating[outcome] for outcome in ("1-4", "2-4", "3-4")] == pytest.approx(
        expected, 1e-5
    )


def test_a_line_that_ends_a_run_above_its_rating_is_reported(tmp_path, cli):
    cable = Line(1, 2, 0.05, rating=0.7, charging=0.8)
    psigrid.convert(feeder([cable, Line(1, 2, 0.05, rating=0.4)]), file := tmp_path / "feeder.json")
    run = psigrid.simulate(file, "1-2#2", **REAL)
    level = psigrid.equilibrium(file, "1-2#2", **REAL)
    assert not run.failures and list(run.overloaded) == ["1-2#1"]
    assert dict(run.percent_of_rating) == pytest.approx(dict(level.percent_of_rating), 1e-4)
    assert "Above its rating, but not tripped: line 1-2#1" in str(run)
    printed = cli("simulate", file, "--remove", "1-2#2", "--preset", "real", "--voltages", "--json").json
    assert printed["overloaded"] == pytest.approx(dict(run.overloaded))
