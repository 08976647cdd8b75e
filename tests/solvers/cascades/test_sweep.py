import json
import os
import pickle
import shutil
import signal
import subprocess
import time

import pytest
from support import CASES, PSIGRID, ROOT, chain, model, needs_compiler, read_csv, reference, run

import psigrid
from psigrid._results.sweep_rows import VERSION
from psigrid._results.sweep_store import SweepStore
from psigrid.models.grid.model import grid_of
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.sweep import Sweeper
from psigrid.solvers.engines.native.binding import NativeEngine

slow = pytest.mark.slow


def outcomes(sweep):
    return {
        row.removed: (
            row.stable_state_exists,
            [([f.line for f in o.failures], o.largest_island, o.settled) for o in row.outcomes],
        )
        for row in sweep.rows
    }


@pytest.mark.parametrize(
    ("case", "engine", "tolerance"),
    [
        *(pytest.param(case, "idas", None, marks=slow) for case in ("ieee14", "ieee39")),
        *(
            pytest.param(case, "native", tolerance, marks=needs_compiler)
            for case in ("ieee14", "ieee39")
            for tolerance in (None, 1e-9)
        ),
    ],
)
def test_pairs_match_the_reference(case, engine, tolerance, tmp_path):
    result = psigrid.sweep(model(case), 2, engine=engine, tolerance=tolerance, out=tmp_path)
    expected = reference(f"doubles_{case}")
    cascading = [row for row in read_csv(tmp_path / "sweep.csv") if row["cascades"] == "1"]
    assert [{key: row[key] for key in expected[0]} for row in cascading] == expected
    assert {"ieee14": (163, 52, 17), "ieee39": (562, 72, 18)}[case] == (result.N, result.N_T, result.N_OM)
    assert (result.errors, result.unsettled) == ((), 0)


def test_order_effects_and_the_quasi_steady_state_prediction():
    rows = {row.removed: row for row in psigrid.sweep(model("ieee14"), 2).rows}
    levels = {tuple(row["removed"].split()) for row in reference("levels_ieee14")}
    assert {removed for removed, row in rows.items() if row.stable_state_exists} == levels & rows.keys()
    row = rows["1-2", "2-3"]
    for sizes, effect in [
        ((19, 17, 17), "E"),
        ((9, 9, 8), "B"),
        ((8, 9, 10), "C"),
        ((8, 9, 9), "E"),
        ((9, 9, 9), ""),
    ]:
        ends = tuple(type(row.outcomes[0])((), size, 0.0, True) for size in sizes)
        assert type(row)(row.removed, ends, True, "").order_effect == effect


@pytest.mark.parametrize(
    "engine", [pytest.param("native", marks=needs_compiler), pytest.param("idas", marks=slow)]
)
@pytest.mark.parametrize("rule", ["n-1", pytest.param("n-1-tight", marks=slow)])
@pytest.mark.parametrize(
    ("case", "sets", "cascades"),
    [*zip([*CASES, "iceland"], [6, 19, 35, 77, 189, 170, 68], [0, 1, 1, 2, 4, 9, 0], strict=True)],
)
def test_single_sweeps_have_no_solver_error(case, sets, cascades, rule, engine, request):
    source = request.getfixturevalue("shared") / "cases" / "iceland.m" if case == "iceland" else case
    result = psigrid.sweep(model(source, rule), engine=engine)
    assert (result.N, result.errors) == (sets, ())
    assert rule != "n-1" or cascades == result.N_T


@needs_compiler
@pytest.mark.parametrize(
    ("case", "order"),
    [
        *((case, 1) for case in CASES[:4]),
        *(
            pytest.param(*job, marks=slow)
            for job in [("pegase89", 1), ("ieee118", 1), ("ieee14", 2), ("ieee39", 2)]
        ),
    ],
)
@pytest.mark.slow
def test_both_engines_give_the_same_outcomes(case, order):
    native, idas = (
        outcomes(psigrid.sweep(model(case), order, engine=engine)) for engine in ("native", "idas")
    )
    assert native == idas


@needs_compiler
def test_the_table_is_the_same_for_any_number_of_jobs(tmp_path):
    for jobs in (1, 3):
        psigrid.sweep(model("ieee39"), 2, jobs=jobs, out=tmp_path / str(jobs))
    assert (tmp_path / "1" / "sweep.csv").read_bytes() == (tmp_path / "3" / "sweep.csv").read_bytes()


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
@slow
def test_an_interrupted_sweep_resumes_and_loses_nothing(blow, tmp_path):
    words = [
        "sweep",
        "ieee39",
        "--capacity",
        "n-1-tight",
        "--engine",
        "idas",
        "--horizon",
        "0.2",
        "--jobs",
        "2",
        "--out",
    ]
    table = tmp_path / "broken" / "sweep.csv"
    with subprocess.Popen(
        [*PSIGRID, *words, table.parent], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        while process.poll() is None and not (table.exists() and table.read_bytes().count(b"\n") > 1):
            time.sleep(0.01)
        (os.killpg if blow == signal.SIGINT else os.kill)(process.pid, blow)
        # This returns only once the workers, which share the pipe, are gone too.
        notes = " ".join(process.communicate(timeout=60)[1].split())
    assert "Traceback" not in notes and (blow == signal.SIGKILL or "same command again to resume" in notes)
    done = len(read_csv(table))
    assert process.returncode != 0 and 0 < done < 35
    assert f"{done} are done already" in run(*words, table.parent).stderr
    assert run(*words, tmp_path / "whole").returncode == 0
    assert table.read_bytes() == (tmp_path / "whole" / "sweep.csv").read_bytes()


def test_only_missing_rows_are_run_again(tmp_path, monkeypatch):
    whole = psigrid.sweep(model("ieee14"), 2, out=tmp_path)
    table = tmp_path / "sweep.csv"
    content = table.read_bytes()
    lines = content.splitlines(keepends=True)
    failed = b"1-2,2-3" + b"," * 19 + b"It stalled." + b"," * 36 + b"\n"
    table.write_bytes(b"".join([lines[0], failed, *lines[2:-2], lines[-2][:20]]))
    asked, real = [], Sweeper.all_schedules
    monkeypatch.setattr(
        Sweeper, "all_schedules", lambda self, removals: asked.extend(removals) or real(self, removals)
    )
    assert psigrid.sweep(model("ieee14"), 2, out=tmp_path, jobs=1) == whole
    assert len(asked) == 3
    assert table.read_bytes() == content


@pytest.mark.parametrize(
    "change", [{"margin": 1.2}, {"order": 2}, {"inertia": 4}, {"islands": "drift"}, {"horizon": 50}]
)
def test_other_settings_are_refused_and_nothing_is_lost(change, tmp_path):
    psigrid.sweep("ieee9", out=tmp_path)
    before = (tmp_path / "sweep.csv").read_bytes()
    with pytest.raises(psigrid.InputError, match="other settings"):
        psigrid.sweep("ieee9", out=tmp_path, **change)
    assert (tmp_path / "sweep.csv").read_bytes() == before


@slow
def test_foreign_edited_newer_and_busy_folders_are_refused(tmp_path):
    table, settings = tmp_path / "sweep.csv", tmp_path / "sweep.json"

    def assert_refused(message):
        before = table.read_bytes()
        with pytest.raises(psigrid.InputError, match=message):
            psigrid.sweep("ieee9", out=tmp_path)
        assert table.read_bytes() == before

    table.write_text("someone's notes")
    assert_refused("cannot resume")
    table.unlink()
    psigrid.sweep("ieee9", out=tmp_path)
    with SweepStore(tmp_path, {"order": 1}).locked():
        assert_refused("Another sweep")
    table.write_text(table.read_text().replace("5-6", "06-May"))
    assert_refused("line 3")
    settings.write_text(json.dumps(json.loads(settings.read_text()) | {"version": VERSION + 1}))
    assert_refused(f"version {VERSION + 1}")


@pytest.mark.slow
def test_a_half_finished_folder_of_version_1_is_completed(tmp_path):
    shutil.copytree(ROOT / "tests" / "data" / "sweep-v1-half", tmp_path, dirs_exist_ok=True)
    before = read_csv(tmp_path / "sweep.csv")[:-1]
    result = psigrid.sweep("ieee14", 2, engine="idas", out=tmp_path)
    assert (result.N, result.N_T, result.N_OM) == (163, 52, 17)
    after = read_csv(tmp_path / "sweep.csv")
    assert len(before) == 40 and all(
        old.items() <= new.items() for old, new in zip(before, after, strict=False)
    )
    assert json.loads((tmp_path / "sweep.json").read_text())["version"] == VERSION


@needs_compiler
def test_lost_step_is_stored_and_resumed(tmp_path, monkeypatch, caplog):
    network = chain([0, 3, 0], {1: 1.5, 3: 1.5}, 0.02, inertia=0.1, damping=0.05, transient_reactance=0.33)
    assert psigrid.sweep(network).N == 0 and "no sets, since all 2 would split" in caplog.text
    first = psigrid.sweep(network, bridges=True, out=tmp_path)
    assert (first.N, first.out_of_step, first.slipping, first.unsettled) == (2, 2, 2, 0)
    assert [row["out_of_step"] for row in read_csv(tmp_path / "sweep.csv")] == ["g2", "g1"]
    monkeypatch.delattr(Sweeper, "_rows")
    assert psigrid.sweep(network, bridges=True, out=tmp_path) == first


def test_a_sweep_says_what_it_skips_and_what_still_carries_power(caplog):
    psigrid.sweep(model("ieee14"))
    assert "Skipping 1 of 20 sets" in caplog.text and "still flows through 9-10" in caplog.text


@needs_compiler
def test_auto_runs_on_a_worker_that_has_no_compiler(monkeypatch):
    packed = pickle.dumps(Cascades(grid_of(model("ieee9"))))
    monkeypatch.setenv("CC", "no-such-compiler")
    there = pickle.loads(packed)
    assert (there.engine.name, there.tolerance) == ("idas", 1e-8)
    assert there.complete_one(there.after(there.start, [1])).settled


@needs_compiler
def test_a_level_that_casadi_does_not_confirm_is_an_error(monkeypatch):
    minimise = NativeEngine.minimise

    def slightly_off(self, starts, modes):
        minima = minimise(self, starts, modes)
        minima.state[modes[:, 1] != 0, self.system.angle.stop - 1] += 1e-5
        return minima

    monkeypatch.setattr(NativeEngine, "minimise", slightly_off)
    result = psigrid.landscape("ieee9", 1)
    assert [error.removed for error in result.errors] == [("4-5",)] and result.by_size[0].stable == 5


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_folder_of_each_format_version_opens(version, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests" / "data" / f"sweep-v{version}", tmp_path, dirs_exist_ok=True)
    monkeypatch.delattr(Sweeper, "_rows")
    result = psigrid.sweep("ieee14", engine="idas", out=tmp_path)
    assert (result.N, [row.removed for row in result.cascades]) == (19, [("2-3",)])


def test_unsettled_runs_are_counted_and_said(cli):
    result = cli("sweep", "ieee14", "--horizon", 1, "--json")
    assert (result.json["N_T"], result.json["unsettled"]) == (0, 19)
    assert "may yet cascade" in result.err
