import ctypes
import json
import os
import subprocess

import pytest
from support import PSIGRID, needs_compiler, run

from psigrid.codegen import compiler


def test_without_a_compiler_all_runs_interpreted_and_says_so_once(tmp_path):
    missing = {"CC": str(tmp_path / "no-such-compiler"), "PSIGRID_CACHE": str(tmp_path / "cache")}
    result = run("sweep", "ieee14", "--jobs", 2, "--json", **missing)
    assert result.stderr.count("interpreted") == 1
    answer = json.loads(result.stdout)
    assert (answer["engine"], answer["cascades"][0]["failures"][0]["line"]) == ("idas", "3-4")
    refused = run("sweep", "ieee9", "--engine", "native", **missing)
    assert refused.returncode == 2 and "--engine idas" in refused.stderr


@needs_compiler
def test_two_processes_share_a_cold_cache_and_a_new_load_compiles_nothing(tmp_path):
    cache, work = tmp_path / "cache", tmp_path / "work"
    work.mkdir()
    environment = os.environ | {"PSIGRID_CACHE": str(cache)}
    command = [*PSIGRID, "equilibrium", "ieee9", "--json"]
    processes = [
        subprocess.Popen(command, env=environment, cwd=work, stdout=subprocess.PIPE) for _ in range(2)
    ]
    answers = [json.loads(process.communicate()[0]) for process in processes]
    assert answers[0] == answers[1] and answers[0]["stable"]
    built = {path: path.stat().st_mtime_ns for path in cache.iterdir() if path.is_file()}
    again = run(
        "equilibrium",
        "ieee9",
        "--remove",
        "4-5",
        "--margin",
        2,
        "--inertia",
        3,
        cwd=work,
        PSIGRID_CACHE=str(cache),
    )
    assert again.returncode == 0 and "interpreted" not in again.stderr
    assert built and built == {path: path.stat().st_mtime_ns for path in cache.iterdir() if path.is_file()}
    assert not list(work.iterdir())


@needs_compiler
def test_the_cache_is_keyed_by_content_and_heals(tmp_path, monkeypatch):
    monkeypatch.setenv("PSIGRID_CACHE", str(tmp_path))

    def build(number):
        return compiler.compiled(f"int answer(void) {{ return {number}; }}", [], lambda path: path)

    first = build(1)
    assert build(1) == first != build(2)
    first.write_bytes(first.read_bytes()[:500])
    assert ctypes.CDLL(str(build(1))).answer() == 1


@needs_compiler
def test_a_cache_that_cannot_be_written_is_no_obstacle(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PSIGRID_CACHE", str(tmp_path / "file" / "cache"))
    assert (
        compiler.compiled("int answer(void) { return 3; }", [], lambda path: ctypes.CDLL(str(path))).answer()
        == 3
    )
    assert "PSIGRID_CACHE" in caplog.text


@needs_compiler
@pytest.mark.parametrize("flags", [[], ["-DWIDE"]])
def test_the_vector_sine_and_cosine_agree_with_libm(flags):
    from psigrid.codegen.lanes import prelude

    source = prelude() + (
        "double worst(double low, double high) { double error = 0;"
        " for (double x = low; x < high; x += (high - low) / 100003) {"
        " error = fmax(error, fmax(fabs(sine(splat(x))[0] - sin(x)), fabs(cosine(splat(x))[1] - cos(x)))); }"
        " return error; }"
    )
    worst = compiler.compiled(source, ["-O2", *flags], lambda path: ctypes.CDLL(str(path))).worst
    worst.restype, worst.argtypes = ctypes.c_double, [ctypes.c_double] * 2
    assert 0 < worst(-7, 7) < 3e-15
    assert worst(-1000, 1000) < 3e-13
