"""Relays: their times, their settings, and what runs and sweeps say of them."""

import random
from dataclasses import replace

import five_nodes
import numpy as np
import pytest
import sympy as sp
from distance_relay import zone_3
from support import ROOT, needs_compiler, read_csv

import psigrid
from psigrid import Bus, Generator, Line, LoadStep, Relay

ENGINES = ["idas", pytest.param("native", marks=needs_compiler)]
V, omega = sp.symbols("V omega", real=True)
STIFF = Generator(1, 0.5, inertia=1e6, damping=1e6, transient_reactance=1e-6)
# So short a line keeps V at 1, and its current is the load.
FEEDER = psigrid.Network([Bus(1), Bus(2, 0.5)], [STIFF], [Line(1, 2, 1e-4, rating=1.0)], preset="ac")


def story(run):
    return [
        (a.relay, a.target, pytest.approx(a.time, abs=1e-4), pytest.approx(a.mw, abs=1e-3))
        for a in run.relay_actions
    ]


@pytest.mark.parametrize("engine", ENGINES)
def test_the_five_nodes_of_schaefer_and_others(engine):
    run = psigrid.simulate(five_nodes.grid, at={1: "2-4"}, islands="drift", horizon=5, engine=engine)
    assert [failure.line for failure in run.failures] == ["4-5", "2-3", "1-2", "1-5", "1-3"]
    times = [failure.time for failure in run.failures]
    assert times == pytest.approx([2.24768, 2.50252, 3.19476, 3.33805, 3.40427], abs=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("steps", "opens"),
    [
        ([(100, 1)], 2.0),
        ([(100, 1), (-100, 1.99)], None),
        ([(49.9, 1)], None),
        ([(100, 1), (-100, 1.5), (100, 2)], 2.8),
    ],
)
def test_an_overload_heats_and_cools(engine, steps, opens):
    events = [LoadStep(2, mw, at=time) for mw, time in steps]
    run = psigrid.simulate(FEEDER, disturbances=events, loads="power", engine=engine)
    assert story(run) == ([("overload", "1-2", opens, 150)] if opens else []) and run.settled


def test_a_held_line_does_not_open_and_a_reclosed_one_is_cold():
    step = LoadStep(2, 100)
    assert not psigrid.simulate(FEEDER, disturbances=[step], hold="1-2", horizon=3).failures
    run = psigrid.simulate(FEEDER, disturbances=[step, psigrid.Reclosing("1-2", at=5)], loads="power")
    assert [failure.time for failure in run.failures] == pytest.approx([1, 6], abs=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_timer_resets_and_a_shedding_relay_repeats(engine):
    relay = Relay("sag", "bus", V < 0.5, delay=0.3, share=0.4, repeats=True, where=2)
    faults = [
        psigrid.Fault(2, at=0.1, duration=0.29, reactance=1e-5),
        psigrid.Fault(2, at=1, duration=2, reactance=1e-5),
    ]
    run = psigrid.simulate(FEEDER, disturbances=faults, relays=[relay], engine=engine)
    assert story(run) == [("sag", "2", 1.3, 20), ("sag", "2", 1.6, 20), ("sag", "2", 1.9, 10)]
    assert run.load_lost_mw == pytest.approx(50) and "sag relay sheds 20.0 MW at bus 2" in str(run)


def test_a_run_that_ends_with_a_relay_counting_has_not_settled():
    relay = Relay("slow", "line", sp.Symbol("loading") > 0.6, delay=100)
    assert not psigrid.simulate(FEEDER, disturbances=[LoadStep(2, 20)], relays=[relay]).settled
    # With no forces the grid is at rest long before the relay is due.
    relay = Relay("slow", "line", sp.Symbol("P_e") ** 2 > 2.0**2, delay=500, where="1-2")
    run = psigrid.simulate("ieee14", "1-5", margin=10, relays=[relay])
    assert run.failures[0].line == "1-2" and 500 < run.failures[0].time < 510


def test_a_relay_that_would_act_at_once_is_disabled_and_named(caplog):
    run = psigrid.simulate("ieee9", preset="ac", relays=[Relay("fussy", "bus", V < 1.0)], horizon=1)
    assert not run.relay_actions and "fussy would act in the intact grid at 9" in caplog.text


def test_overload_takes_the_place_of_the_switch():
    network = replace(FEEDER, generators=[replace(STIFF, most_output=9)], preset="real")
    run = psigrid.simulate(network, disturbances=[LoadStep(2, 100)], relays="overload", trip_time=2)
    assert [(a.relay, round(a.time, 2)) for a in run.relay_actions] == [("overload", 2.0)]


def test_the_distance_relay_opens_the_lines_round_a_fault():
    fault = psigrid.Fault(16, duration=1.2, reactance=0.005)
    run = psigrid.simulate("ieee39", disturbances=[fault], preset="ac", relays=[zone_3], horizon=0.1)
    assert ("zone 3", "14-15", 1.0, 0) in [(*own[:3], 0) for own in story(run)]
    assert len((ROOT / "examples" / "distance_relay.py").read_text("utf-8").splitlines()) <= 15


def test_a_table_of_settings(tmp_path):
    table = tmp_path / "relays.csv"
    rows = ["overload,1-2,,1.2,3,,", "overload,*,,,0.5,,", "underfrequency,,,,,,0"]
    for order in (rows, rows[::-1]):
        table.write_text("\n".join(["relay,site,low,high,delay,share,enabled", *order]))
        run = psigrid.simulate(FEEDER, disturbances=[LoadStep(2, 130)], loads="power", relays=table)
        assert story(run) == [("overload", "1-2", 3.0, 180)]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("overlaod,1-2,,1", "line 2: Unknown relay 'overlaod'; did you mean overload"),
        ("overload,1-9,,1", "line 2: .*1-9"),
        ("undervoltage,g1,0.8,", "line 2: Unknown bus 'g1'"),
        ("overload,1-2,0.5,", "line 2: overload has no setting 'low'"),
        ("undervoltage,2,,-1", "line 2: delay is -1"),
        ("underfrequency,2,59,", "each of its stages"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, row, words):
    (tmp_path / "relays.csv").write_text(f"relay,site,low,delay\n{row}\n")
    with pytest.raises(psigrid.InputError, match=words):
        psigrid.model(FEEDER, relays=tmp_path / "relays.csv")


def test_a_relay_cannot_repeat_without_end():
    with pytest.raises(psigrid.InputError, match="needs a delay of at least"):
        psigrid.model(FEEDER, relays=[Relay("eager", "bus", V < 0.5, repeats=True, share=0.1)])
    with pytest.raises(psigrid.InputError, match="give an inequality"):
        Relay("vague", "bus", V)


def test_the_order_of_the_rows_does_not_matter():
    network, draw = psigrid.load("ieee39", preset="ac"), random.Random(0)
    tables = {
        name: draw.sample(rows := getattr(network, name), len(rows))
        for name in ("buses", "generators", "lines")
    }
    first, second = (psigrid.simulate(own, "16-21") for own in (network, replace(network, **tables)))
    assert len(first.relay_actions) > 20 and first.load_lost_mw == pytest.approx(second.load_lost_mw)
    assert sorted(story(first), key=lambda own: own[:2]) == sorted(
        (a.relay, a.target, a.time, a.mw) for a in second.relay_actions
    )
    assert sum(action.mw for action in first.relay_actions) == pytest.approx(first.load_lost_mw)


def test_a_sweep_takes_generators_and_faults_and_is_stored(tmp_path, cli):
    (tmp_path / "list.txt").write_text("g2\nfault:8:0.08 7-8\n4-5, g3\nfault:8:0.6 7-8\n5-6\n")
    result = psigrid.sweep(
        "ieee9", preset="ac", outages=tmp_path / "list.txt", out=tmp_path / "study", jobs=1
    )
    assert [" ".join(row.removed) for row in result.rows][:3] == ["g2", "fault:8:0.08 7-8", "4-5 g3"]
    assert psigrid.Sweep.load(tmp_path / "study").rows == result.rows
    assert result.rows[3].cascades and {row.removed for row in result.near_misses} >= {("5-6",)}
    run = psigrid.simulate(
        "ieee9",
        disturbances=[psigrid.Fault(8, duration=0.08, open="7-8")],
        preset="ac",
        step=0.002,
        horizon=5,
    )
    row, after = read_csv(tmp_path / "study" / "sweep.csv")[1], run.trajectory.time > 0.08
    assert float(row["worst_loading"]) == pytest.approx(run.trajectory.loading.array[after].max(), rel=0.01)
    assert float(row["lowest_voltage"]) == pytest.approx(run.trajectory.voltage.array[after].min(), abs=0.01)
    assert float(row["lowest_frequency"]) == pytest.approx(
        60 + run.trajectory.frequency.array.min() / (2 * np.pi), abs=0.005
    )
    assert cli("sweep", "ieee9", "--preset", "ac", "--generators", "--json", "--jobs", 1).json["N"] == 12


def test_a_sweep_resumes_and_does_not_depend_on_its_workers(tmp_path):
    whole = psigrid.sweep("ieee9", preset="ac", generators=True, out=tmp_path, jobs=1)
    table = tmp_path / "sweep.csv"
    complete = table.read_bytes()
    table.write_bytes(complete[: len(complete) // 2])
    assert psigrid.sweep("ieee9", preset="ac", generators=True, out=tmp_path, jobs=2).rows == whole.rows
    with pytest.raises(psigrid.InputError, match="other settings"):
        psigrid.sweep("ieee9", preset="ac", generators=True, out=tmp_path, relays="overload")


@pytest.mark.slow
def test_a_sweep_runs_on_dask():
    distributed = pytest.importorskip("distributed")
    cluster = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.Client(**cluster) as client:
        found = psigrid.sweep("ieee9", preset="ac", executor=client.get_executor(pure=False))
    assert found.rows == psigrid.sweep("ieee9", preset="ac", jobs=1).rows


@pytest.mark.slow
def test_a_rescue_saves_load():
    result = psigrid.rescue("ieee39", "26-27", preset="ac")
    best = result.rescues[0]
    assert psigrid.simulate("ieee39", ["26-27", best.line], preset="ac").load_lost_mw == pytest.approx(
        best.load_lost_mw
    )
    assert best.load_lost_mw < result.load_lost_mw
