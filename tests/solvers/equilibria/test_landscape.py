import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import ENGINES, model, needs_compiler, read_csv, reference

import psigrid
from psigrid._results.landscape_rows import ThinnedLevels
from psigrid.solvers.equilibria import landscape as solver

COUNTS = {
    "connected": [19, 163, 823, 2655, 5505, 6829, 3909],
    "stable": [19, 125, 416, 785, 885, 564, 145],
    "reached_some_order": [18, 114, 380, 736, 862, 562, 144],
    "reached_in_order": [18, 114, 363, 656, 711, 433, 109],
    "reached_every_order": [18, 111, 323, 495, 411, 173, 30],
}


@pytest.mark.parametrize("engine", ENGINES)
def test_levels_match_the_reference(engine):
    levels = psigrid.landscape(model("ieee14"), 3, engine=engine, jobs=1).levels
    expected = {row["removed"]: float(row["energy"]) for row in reference("levels_ieee14")}
    assert {" ".join(level.removed): level.energy for level in levels} == pytest.approx(expected, rel=1e-8)


@needs_compiler
def test_the_whole_14_bus_landscape_and_its_reach(cli, tmp_path):
    result = cli("landscape", "ieee14", "--max-removals", 7, "--reach", "--out", tmp_path, "--json")
    assert result.code == 0
    assert "19,903" in result.err
    assert {key: [row[key] for row in result.json["by_size"]] for key in COUNTS} == COUNTS
    rows = read_csv(tmp_path / "levels.csv")
    assert len(rows) == len({row["removed"] for row in rows}) == 19_903
    assert sum(row["energy"] != "" for row in rows) == sum(COUNTS["stable"])
    assert sum(row["reached_in_order"] == "1" for row in rows) == sum(COUNTS["reached_in_order"])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["landscape.json", "levels.csv", "levels.png"]


@pytest.mark.parametrize(("size", "reach"), [(2, True), pytest.param(7, False, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_casadi_gives_the_same_counts(size, reach):
    counts = psigrid.landscape(model("ieee14"), size, reach=reach, engine="idas").by_size
    for key in COUNTS if reach else ("connected", "stable"):
        assert [getattr(count, key) for count in counts] == COUNTS[key][:size]


def test_any_executor_gives_the_same_levels(monkeypatch):
    monkeypatch.setattr(solver, "_STATES_PER_TASK", 2000)
    alone = psigrid.landscape(model("ieee14"), 3, jobs=1)
    with ThreadPoolExecutor(2) as threads:
        assert psigrid.landscape(model("ieee14"), 3, executor=threads) == alone
    assert psigrid.landscape(model("ieee14"), 3, jobs=2) == alone


def test_threads_can_share_the_casadi_engine(monkeypatch):
    monkeypatch.setattr(solver, "_STATES_PER_TASK", 2000)
    alone, stdout = psigrid.landscape(model("ieee14"), 2, engine="idas", jobs=1), sys.stdout
    with ThreadPoolExecutor(4) as threads:
        assert psigrid.landscape(model("ieee14"), 2, engine="idas", executor=threads) == alone
    assert sys.stdout is stdout


def test_a_hopeless_enumeration_is_refused_with_the_remedy(cli, tmp_path):
    result = cli("landscape", "ieee118", "--max-removals", 7, "--out", tmp_path / "out")
    assert result.code == 2
    assert "--max-removals 3" in result.err
    assert not (tmp_path / "out").exists()


def test_sizes_beyond_the_last_cycle_have_no_sets():
    assert [count.connected for count in psigrid.landscape("ieee9", 3).by_size] == [6, 0, 0]


def test_an_unsettled_run_is_not_taken_as_reached_or_safe(cli):
    result = cli("landscape", "ieee9", "--max-removals", 1, "--reach", "--horizon", 0.1, "--json")
    assert result.code == 1
    assert len(result.json["errors"]) == 6


def test_an_interrupted_run_leaves_the_earlier_table(tmp_path, monkeypatch):
    (tmp_path / "levels.csv").write_text("earlier")
    monkeypatch.setattr(solver, "_solve", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        psigrid.landscape("ieee9", 1, out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_levels_kept_for_the_figure_stay_bounded_and_keep_their_range():
    drawn = ThinnedLevels()
    for batch in range(100):
        drawn.add(1, range(batch * 3000, (batch + 1) * 3000))
    assert len(drawn.by_size[1]) <= 20_000
    assert (drawn.by_size[1].min(), drawn.by_size[1].max()) == pytest.approx((0, 300_000), abs=100)
