"""What results say of their losses: lower bounds, rescues, and lines that open after their overload."""

import csv

import pytest
from scipy.integrate import quad

import psigrid
from psigrid import Bus, Generator, Line, LoadStep, Network, Reclosing


def feeder():
    """One circuit alone cannot hold up the voltage at bus 2. Bus 3 hangs on bus 1."""
    lines = [Line(1, 2, 0.7), Line(1, 2, 0.7), Line(1, 3, 0.1)]
    machine = Generator(1, 1.1, most_output=2, transient_reactance=0.01)
    network = Network([Bus(1, 0), Bus(2, 1.0), Bus(3, 0.1)], [machine], lines, preset="real")
    return psigrid.model(network, capacity={"1-2#1": 100, "1-2#2": 100, "1-3": 100}, voltages=True)


def test_the_loss_of_a_collapsed_run_is_a_lower_bound():
    run = psigrid.simulate(feeder(), "1-2#1,1-3")
    assert run.collapse and run.load_lost_is_lower_bound
    assert "at least 10.0 MW" in str(run) and "≥ 0.0" in str(run)
    assert run.to_frame().event.tolist()[-1] == "collapse"
    assert any("at least 10.0 MW" in axes.get_title("left") for axes in run.plot().axes)


def test_only_a_finished_run_knows_its_loss():
    assert not psigrid.simulate("ieee14", "2-3").load_lost_is_lower_bound
    assert psigrid.simulate("ieee14", "2-3", horizon=1).load_lost_is_lower_bound


def test_a_sweep_ranks_collapses_first_and_says_that_their_losses_are_bounds(tmp_path):
    result = psigrid.sweep(feeder(), out=tmp_path, jobs=1)
    ranked = [(row.load_lost_mw, row.load_lost_is_lower_bound) for row in result.worst]
    assert ranked == [(0, True), (0, True), (pytest.approx(10), False)]
    assert "≥ 0.0" in str(result) and "≥ 10.0" not in str(result)
    assert result.to_frame().load_lost_is_lower_bound.tolist() == [True, True, False]
    with (tmp_path / "sweep.csv").open(encoding="utf-8") as file:
        assert [row["load_lost_is_lower_bound"] for row in csv.DictReader(file)] == ["1", "1", "0"]
    assert "lower bound" in result.plot().get_suptitle()
    assert psigrid.Sweep.load(tmp_path) == result


def test_pairs_keep_their_marks_in_the_folder(tmp_path):
    result = psigrid.sweep(feeder(), 2, out=tmp_path, jobs=1)
    assert [outcome.load_lost_is_lower_bound for outcome in result.rows[0].outcomes] == [True, True, False]
    assert psigrid.Sweep.load(tmp_path) == result


def test_a_rescue_from_a_collapse_may_lose_more_than_its_lower_bound():
    result = psigrid.rescue(feeder(), "1-2#1", jobs=1)
    assert result.load_lost_is_lower_bound and "≥ 0.0" in str(result)
    assert [(found.line, found.load_lost_mw) for found in result.rescues] == [("1-2#2", pytest.approx(100))]


@pytest.mark.slow
def test_the_json_of_a_sweep_marks_each_collapse(cli):
    done = cli("sweep", "ieee39", "--preset", "real", "--voltages", "--jobs", 1, "--json").json
    marks = [row["load_lost_is_lower_bound"] for row in done["worst"]]
    assert done["load_lost_is_lower_bound"] and marks == sorted(marks, reverse=True)
    assert sum(marks) == done["collapsed"] > 0


def test_a_rescue_on_a_real_grid_loses_no_more_load_and_the_least_comes_first():
    model = psigrid.model("ieee39", preset="real")
    result = psigrid.rescue(model, "21-22", jobs=1)
    losses = [round(found.load_lost_mw, 3) for found in result.rescues]
    assert losses == sorted(losses) and losses[-1] <= round(result.load_lost_mw, 3)
    assert result.rescues[0].line == "2-30" and "29-38" not in [found.line for found in result.rescues]
    assert psigrid.simulate(model, "21-22,29-38").load_lost_mw > result.load_lost_mw + 700


def radial(overload_lasts):
    lines = [Line(1, 2, 0.1, rating=1.0)]
    machine = Generator(1, 0.1, most_output=3, transient_reactance=0.01)
    steps = [LoadStep(2, 140), LoadStep(2, -140, at=overload_lasts)]
    network = Network([Bus(1, 0), Bus(2, 0.1)], [machine], lines, preset="real")
    return psigrid.simulate(network, disturbances=steps)


def test_a_line_past_its_point_of_no_return_opens_with_next_to_no_load():
    run = radial(0.6)
    (failure,) = run.failed_after_overload
    assert run.failures == (failure,) and "too late to prevent the trip" in " ".join(str(run).split())
    status = run.trajectory.status["1-2"][run.trajectory.time == 0.6][0]
    unloaded, _ = quad(lambda eta: -1 / ((1 / eta - 1 / (1 - eta)) / 10 + 10 * eta**4 - 5.26273), 0.5, status)
    assert failure.time - 0.6 == pytest.approx(unloaded / 0.14165, rel=0.03)


def test_a_brief_overload_is_borne_and_a_lasting_one_is_not_marked():
    assert radial(0.1).failures == ()
    assert len((run := radial(5)).failures) == 1 and run.failed_after_overload == ()


def test_a_line_is_marked_though_its_own_weakening_loads_it_again():
    run = psigrid.simulate(
        "ieee39", "13-14", disturbances=Reclosing("13-14", at=0.7), preset="real", horizon=1
    )
    (failure,) = run.failed_after_overload
    assert run.trajectory.loading[failure.line][run.trajectory.time < failure.time][-1] > 1


def test_a_sweep_marks_and_stores_a_line_that_opens_below_its_capacity(tmp_path):
    result = psigrid.sweep("ieee39", outages=["23-24"], preset="real", out=tmp_path, jobs=1)
    marked = {failure.line for failure in result.rows[0].worst.failed_after_overload}
    simulated = psigrid.simulate("ieee39", "23-24", preset="real").failed_after_overload
    assert "21-22" in marked and marked <= {failure.line for failure in simulated}
    assert psigrid.Sweep.load(tmp_path) == result
