"""Sweeps over a list or a sample, their rankings, and their folders."""

import itertools
import math
import shutil
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from support import ROOT, model, read_csv, reference

import psigrid
from psigrid.models.network.network import indexed
from psigrid.solvers.cascades import sampling
from psigrid.solvers.cascades.sampling import estimate_mean, sampled_outages
from psigrid.solvers.cascades.sweep import Sweeper


@pytest.fixture(scope="module")
def pairs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pairs")
    return psigrid.sweep(model("ieee14"), 2, out=folder, jobs=1), folder


def test_rankings_agree_with_the_table(pairs):
    result, folder = pairs
    table, schedules = read_csv(folder / "sweep.csv"), ("in_order", "reversed", "together")
    losses = [max(float(row[f"load_lost_mw_{s}"]) for s in schedules) for row in table]
    assert [row.worst.load_lost_mw for row in result.worst] == pytest.approx(sorted(losses)[::-1][:52])
    failed = ({line for s in schedules for line in row[f"failures_{s}"].split()} for row in table)
    counts = Counter(itertools.chain(*failed))
    assert result.failure_counts == counts
    assert list(result.failure_counts.values()) == sorted(counts.values(), reverse=True)
    frame = result.to_frame()
    assert list(frame.columns) == list(table[0]) and frame["cascades"].sum() == len(
        reference("doubles_ieee14")
    )
    assert (folder / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_loads_back_and_is_left_alone(pairs, tmp_path, caplog):
    result, folder = pairs
    assert psigrid.Sweep.load(folder) == result
    shutil.copy(folder / "sweep.json", tmp_path)
    half = b"".join((folder / "sweep.csv").read_bytes().splitlines(keepends=True)[:41]) + b"1-5,4"
    (tmp_path / "sweep.csv").write_bytes(half)
    assert psigrid.Sweep.load(tmp_path).rows == result.rows[:40] and "lacks 123 sets" in caplog.text
    assert (tmp_path / "sweep.csv").read_bytes() == half
    with pytest.raises(psigrid.InputError, match="holds no sweep"):
        psigrid.Sweep.load(tmp_path / "absent")


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_folder_of_each_version_loads(version):
    result = psigrid.Sweep.load(ROOT / "tests" / "data" / f"sweep-v{version}")
    assert (result.N, result.failure_counts) == (19, {"3-4": 1}) and "Of 19 single outages" in str(result)


def test_a_list_gives_what_simulate_gives(tmp_path, cli):
    file = tmp_path / "outages.txt"
    file.write_text("\ufeff# mine\n3-2\n\n1-2, 4-5 # two\n9-14 13-14\n2-3\n6-11,6-12,7-9\n", encoding="utf-8")
    done = cli("sweep", "ieee14", "--outages", file, "--out", tmp_path, "--jobs", 1, "--json")
    result = psigrid.Sweep.load(tmp_path)
    assert [" ".join(row.removed) for row in result.rows] == ["2-3", "1-2 4-5", "9-14 13-14", "6-11 6-12 7-9"]
    assert (done.json["N"], done.json["selection"]) == (4, "list") and "repeats 1" in done.err
    assert "Wrote sweep.csv, sweep.json, sweep.png" in done.err
    for row in result.rows:
        run, (outcome,) = psigrid.simulate(model("ieee14"), row.removed), row.outcomes
        assert [f.line for f in outcome.failures] == [f.line for f in run.failures]
        assert (outcome.largest_island, outcome.load_lost_mw) == (run.largest_island, run.load_lost_mw)
    assert result.rows[2].worst.load_lost_mw == pytest.approx(14.9) and result.rows[2] in result.worst
    for other in ({"outages": ["2-3"]}, {"order": 3, "sample": 4, "bridges": True}):
        with pytest.raises(psigrid.InputError, match="list of outages differs"):
            psigrid.sweep(model("ieee14"), out=tmp_path, **other)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"outages": ["2-3", "2-33"]}, "Outage 2: Unknown line"),
        ({"outages": []}, "empty"),
        ({"outages": [""]}, "names no line"),
        ({"outages": 3}, "give a file"),
        ({"outages": "absent.txt"}, "Cannot read"),
        ({"outages": ["2-3"], "order": 2}, "leave out `order`"),
        ({"sample": 0}, "whole number"),
        ({"sample": 5, "seed": -1}, "whole number"),
        ({"seed": 1}, "Only a sample"),
        ({"order": 3}, "sample="),
    ],
)
def test_bad_choices_are_refused(arguments, cause):
    with pytest.raises(psigrid.InputError, match=cause):
        psigrid.sweep(model("ieee14"), **arguments)


def test_a_sample_is_seeded_and_brackets_the_whole(pairs):
    whole = pairs[0]
    part, other = (psigrid.sweep(model("ieee14"), 2, sample=40, seed=seed, jobs=1) for seed in (0, 1))
    assert part.rows != other.rows and len(set(part.rows)) == 40 and set(part.rows) <= set(whole.rows)
    mean = np.mean([row.worst.load_lost_mw for row in whole.rows])
    assert part.cascade_share.low < 52 / 163 < part.cascade_share.high
    assert part.mean_load_lost_mw.low < mean < part.mean_load_lost_mw.high
    assert psigrid.sweep(model("ieee14"), sample=99, jobs=1).cascade_share == pytest.approx([1 / 19] * 3)
    assert psigrid.sweep(model("ieee14"), 9, sample=5).N == 0


def test_an_interrupted_sample_says_how_to_resume_and_does(tmp_path, monkeypatch, cli):
    words, calls, real = (
        ["sweep", "ieee14", "--order", 3, "--sample", 60, "--jobs", 1],
        [],
        Sweeper.all_schedules,
    )

    def interrupted(self, sets):
        if calls.append(sets) or len(calls) == 2:
            raise KeyboardInterrupt
        return real(self, sets)

    monkeypatch.setattr(Sweeper, "all_schedules", interrupted)
    stopped = cli(*words, "--out", tmp_path)
    assert stopped.code == 130 and "same command again to resume" in " ".join(stopped.err.split())
    assert cli(*words, "--out", tmp_path, "--seed", 1).code == 2
    assert cli(*words, "--out", tmp_path, "--json").json == cli(*words, "--json").json
    levels = {tuple(row["removed"].split()) for row in reference("levels_ieee14")}
    assert all(
        row.stable_state_exists == (row.removed in levels) for row in psigrid.Sweep.load(tmp_path).rows
    )


@pytest.mark.parametrize("listed", [0, 50_000], ids=["by rejection", "from a list"])
def test_every_connected_set_is_equally_likely(listed, monkeypatch):
    monkeypatch.setattr(sampling, "_LARGEST_LISTED", listed)
    graph = nx.wheel_graph(5)
    lines = [psigrid.Line(*edge, 0.1) for edge in graph.edges]
    network = indexed(
        psigrid.Network([psigrid.Bus(b, 0.1) for b in graph], [psigrid.Generator(0, 0.5)], lines)
    )
    drawn = Counter(
        s for seed in range(300) for s in sampled_outages(network, 3, 10, seed, splitting=False)[0]
    )
    # Of the 56 triples, only the four that surround a bus of the rim split the wheel.
    assert len(drawn) == math.comb(8, 3) - 4 and drawn.total() == 3000
    assert stats.chisquare(list(drawn.values())).pvalue > 0.01


@pytest.mark.parametrize(("hits", "count"), [(0, 50), (1, 50), (17, 60), (9, 9)])
def test_the_interval_of_a_share_is_clopper_and_pearsons(hits, count):
    found = estimate_mean([1] * hits + [0] * (count - hits), [], 1, is_all=False)
    assert found[1:] == pytest.approx(stats.binomtest(hits, count).proportion_ci(), abs=1e-9)


@pytest.mark.parametrize("rarity", [0.003, 0.05, 0.9])
def test_the_interval_of_a_mean_covers_even_rare_losses(rarity):
    random = np.random.default_rng(0)
    losses = np.minimum(20 * random.pareto(1, 20_000), 1000) * (random.random(20_000) < rarity)
    found = [estimate_mean(random.choice(losses, 200), [], 1000, is_all=False) for _ in range(300)]
    assert np.mean([low <= losses.mean() <= high for _, low, high in found]) >= 0.95


def test_unsettled_sets_are_not_taken_for_safe():
    result = psigrid.sweep(model("ieee14"), sample=10, horizon=0.5, jobs=1)
    assert (result.N_T, result.cascade_share.high) == (0, 1)


@pytest.mark.slow
def test_a_collapse_is_never_safe_and_a_blackout_is_no_rescue():
    grid = psigrid.model("ieee9", preset="real", voltages=True)
    swept = psigrid.sweep(grid, outages=["1-4,3-6"], islands="drift")
    assert (swept.N_T, swept.collapsed) == (1, 1) and "collapse:" in str(swept)
    result = psigrid.rescue(grid, "1-4,3-6", islands="drift", jobs=1)
    assert result.collapse and "2-8" not in [found.line for found in result.rescues]
    assert "ends in a collapse" in " ".join(str(result).split())
