import errno
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import pytest

import psigrid
from psigrid.solvers import processes
from psigrid.solvers.parallel import Workers

UNGUARDED = """
import operator, sys, threading
from psigrid.solvers.parallel import Workers
print("started")
{setting}
with Workers({context}, 2, None) as workers:
    print(list(workers.map(operator.add, [1, 2, 3], in_order=True)))
"""
THREADED = "threading.Thread(target=threading.Event().wait, daemon=True).start()"
NO_FORK = "import os; del os.fork\n"


def run_script(text, folder):
    (folder / "script.py").write_text(text)
    return subprocess.run([sys.executable, folder / "script.py"], capture_output=True, text=True, timeout=120)


def process_id(context, task):
    return os.getpid()


def die(context, task):
    os._exit(1)


@pytest.mark.parametrize("setting", [THREADED, "sys.platform = 'darwin'"])
def test_a_script_needs_no_guard_where_forking_is_unsafe(setting, tmp_path):
    result = run_script(UNGUARDED.format(setting=NO_FORK + setting, context=10), tmp_path)
    assert (result.stdout, result.stderr) == ("started\n[11, 12, 13]\n", "")


def test_a_class_of_the_script_keeps_the_work_in_one_process(tmp_path):
    setting = f"{THREADED}\nclass Own(int): pass"
    result = run_script(UNGUARDED.format(setting=setting, context="Own(10)"), tmp_path)
    assert result.stdout == "started\n[11, 12, 13]\n" and "Move the class" in result.stderr


@pytest.mark.slow
def test_a_sweep_in_a_threaded_script_without_a_guard(tmp_path):
    text = (
        f"import threading, psigrid\n{NO_FORK}{THREADED}\nprint(psigrid.sweep('ieee14', order=2, jobs=2).N)"
    )
    result = run_script(text, tmp_path)
    assert result.stdout == "163\n", result.stderr


@pytest.mark.parametrize(("platform", "size"), [("win32", 61), ("darwin", 128)])
def test_windows_gets_at_most_61_workers(platform, size, monkeypatch):
    monkeypatch.setattr(processes, "Pool", lambda workers, *rest: workers)
    monkeypatch.setattr(sys, "platform", platform)
    assert processes.local_pool(128, b"") == size


def test_a_system_without_semaphores_uses_one_core(monkeypatch, caplog):
    def refuse(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(processes, "Pool", refuse)
    with Workers(None, 2, None) as workers:
        assert set(workers.map(process_id, range(3), in_order=True)) == {os.getpid()}
    assert "one core" in caplog.text


def test_only_a_users_own_executor_is_suspected_of_lacking_a_guard():
    with ProcessPoolExecutor(1) as theirs:
        for executor, remedy in ((None, "fewer `jobs`"), (theirs, "__main__")):
            with pytest.raises(psigrid.SolverError, match=remedy), Workers(None, 2, executor) as workers:
                list(workers.map(die, range(2), in_order=True))


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_sweep_runs_on_a_file_system_without_locks(code, cli, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    result = cli("sweep", "ieee9", "--jobs", 1, "--out", tmp_path)
    assert result.code == 0 and (tmp_path / "sweep.csv").exists()
    assert "has no locks" in result.err and "Another sweep" not in result.err
