"""Critical clearing times, against the textbook, the equal-area criterion and `simulate`."""

import csv
import math

import numpy as np
import pytest
from machines import NINE_BUS, nine_bus, one_machine

import psigrid
from psigrid import Fault

ENGINES = pytest.mark.parametrize("engine", ["native", pytest.param("idas", marks=pytest.mark.slow)])


@pytest.fixture(scope="module")
def model():
    return psigrid.model(nine_bus(), **NINE_BUS)


@ENGINES
def test_the_nine_bus_fault(model, engine):
    result = psigrid.clearing(model, 7, "5-7", engine=engine)
    assert result.critical_time == pytest.approx(0.147, rel=0.05)
    assert result.machines == ("g2", "g3")
    assert 0.95 * result.critical_time < result.energy_estimate < result.critical_time
    assert result.estimate_is_lower_bound
    stable, unstable = result.last_stable, result.first_unstable
    assert stable.time[-1] == pytest.approx(3 + stable.duration, abs=1e-5)
    assert unstable.time[-1] < 2
    assert unstable.energy[np.isfinite(unstable.energy)][0] > result.critical_energy


@ENGINES
def test_one_machine_meets_the_equal_area_criterion(engine):
    rest = math.asin(0.8 / 1.8)
    critical = math.acos((math.pi - 2 * rest) * math.sin(rest) - math.cos(rest))
    time = math.sqrt(4 * 5 * (critical - rest) / (2 * math.pi * 60 * 0.8))
    assert time == pytest.approx(0.260, abs=5e-4)
    result = psigrid.clearing(one_machine(), 1, engine=engine, **NINE_BUS)
    assert (result.critical_time, result.energy_estimate) == pytest.approx((time, time), rel=0.01)
    assert result.critical_energy == pytest.approx(
        3.6 * math.cos(rest) - 0.8 * (math.pi - 2 * rest), rel=0.01
    )
    assert result.machines == ("g1",)


def test_simulate_agrees_on_either_side_of_both_times(model):
    result = psigrid.clearing(model, 7, "5-7")

    def run(duration, hold=()):
        return psigrid.simulate(model, disturbances=Fault(7, duration, open="5-7"), hold=hold, horizon=3)

    assert result.critical_time_with_trips < result.critical_time
    assert not run(result.critical_time_with_trips - 1e-3).failures
    assert run(result.critical_time_with_trips + 1e-3).failures[0].line == result.line
    others = [line.name for line in model.network.lines if line.name != "5-7"]
    survived, fatal = (run(result.critical_time + change, others) for change in (-1e-3, 1e-3))
    assert not (survived.collapse or survived.out_of_step)
    assert fatal.collapse or fatal.out_of_step


def test_an_opening_that_overloads_a_line_leaves_no_time():
    result = psigrid.clearing(nine_bus(), 7, "5-7", capacity={"6-9": 0.1}, **NINE_BUS)
    assert (result.critical_time_with_trips, result.line) == (0, "6-9")
    assert result.critical_time > 0.1


def test_an_opening_that_splits_has_no_estimate(model):
    result = psigrid.clearing(model, 9, "3-9")
    assert result.critical_time > 0
    assert result.energy_estimate is None
    assert "splits" in result.notes[0]


def test_a_fault_that_is_withstood_throughout_has_no_time(model):
    result = psigrid.clearing(model, 7, longest=0.05)
    assert (result.critical_time, result.first_unstable, result.last_stable.duration) == (None, None, 0.05)
    assert "`longest`" in str(result)
    result.plot()


def test_it_says_when_the_estimate_is_no_lower_bound():
    # A heavily damped load falls behind the machines, long before these have the saddle's energy.
    result = psigrid.clearing("ieee9", 9, preset="real")
    assert result.estimate_is_lower_bound is False
    assert "NOT a lower bound" in " ".join(result.notes)
    assert "`load_damping`" in result.notes[0]


@pytest.mark.slow
def test_screening_ranks_every_bus(cli, tmp_path):
    done = cli(
        "clearing",
        "ieee9",
        "--preset",
        "real",
        "--load-damping",
        1e-4,
        "--jobs",
        1,
        "--json",
        "--out",
        tmp_path,
    )
    ranking = done.json["ranking"]
    times = [row["critical_time"] or math.inf for row in ranking]
    assert (len(ranking), times) == (9, sorted(times))
    alone = psigrid.clearing("ieee9", ranking[1]["fault"], preset="real", load_damping=1e-4)
    assert (alone.critical_time, alone.energy_estimate) == (times[1], ranking[1]["energy_estimate"])
    assert done.json["critical_time"] == times[0]
    rows = list(csv.DictReader((tmp_path / "clearing.csv").read_text().splitlines()))
    assert [row["fault"] for row in rows] == [row["fault"] for row in ranking]
    assert (tmp_path / "clearing.png").stat().st_size > 10_000


@pytest.mark.slow
def test_a_saddle_is_found_where_several_machines_part():
    result = psigrid.clearing("ieee39", [4, 16, 21], preset="real", jobs=1)
    assert all(0.8 * row.critical_time < row.energy_estimate < row.critical_time for row in result.ranking)
    assert min(len(row.machines) for row in result.ranking) > 1


@pytest.mark.slow
def test_the_nine_bus_files(cli, shared):
    files = shared / "inputs" / "wscc9.m", "--dynamics", shared / "inputs" / "wscc9.csv"
    words = "--preset real --voltages --damping 0 --load-damping 0.0001 --fault 7 --open 5-7 --json"
    assert cli("clearing", *files, *words.split()).json["critical_time"] == pytest.approx(0.147, rel=0.05)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--fault 77", "77"),
        ("--open 4-5", "--fault"),
        ("--fault 4 --open 4-7", "4-7"),
        ("--fault 4 --longest 0", "longest"),
        ("--fault 4 --fault-reactance -1", "reactance"),
    ],
)
def test_bad_input(cli, words, cause):
    done = cli("clearing", "ieee9", "--preset", "real", *words.split())
    assert done.code == 2
    assert cause in done.err.partition("Error:")[2]


def test_a_finished_model_needs_its_own_voltages():
    with pytest.raises(psigrid.InputError, match="voltages"):
        psigrid.clearing(psigrid.model("ieee9"), 5)
