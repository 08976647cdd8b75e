"""Other people's compilers and file systems, played by wrapper scripts and mocks."""

import ctypes
import importlib.util
import json
import os
import shutil
import sys
import threading
from pathlib import Path

import casadi as ca
import pytest
from support import run

from psigrid.codegen import compiler, toolchain
from psigrid.codegen.silence import silence

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
needs_zig = pytest.mark.skipif(
    not importlib.util.find_spec("ziglang") and not os.environ.get("PSIGRID_REQUIRE_TOOLS"),
    reason="needs the extra `compiler`",
)


def build(load=lambda path: ctypes.CDLL(str(path)), flags=()):
    return compiler.compiled("int answer(void) { return 7; }", flags, load)


@needs_gcc
def test_mingw_adds_exe_to_an_output_without_a_suffix(wrapped_compiler):
    wrapped_compiler(
        'gcc "$@" || exit\n'
        'while [ $# -gt 1 ]; do [ "$1" = -o ] && out=$2; shift; done\n'
        'case ${out##*/} in "" | *.*) ;; *) mv "$out" "$out.exe" ;; esac'
    )
    assert build().answer() == 7


@needs_gcc
@pytest.mark.parametrize("form", ["{}", "{} -O1", '"{}" -O1', "'{}'"])
def test_the_path_in_cc_may_hold_spaces_and_backslashes(form, wrapped_compiler, monkeypatch):
    script = wrapped_compiler('exec gcc "$@"', name=r"Program Files/mingw\bin\gcc")
    monkeypatch.setenv("CC", form.format(script))
    assert build().answer() == 7


def test_backslashes_escape_nothing_on_windows(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    assert toolchain.split_command(r"my\ cc -g") == ("my cc", "-g")
    monkeypatch.setattr(sys, "platform", "win32")
    words = toolchain.split_command(r'"C:\Program Files\gcc" -I\\server\include')
    assert words == (r"C:\Program Files\gcc", r"-I\\server\include")


@needs_gcc
@pytest.mark.parametrize(
    ("command", "remedy"), [("gcc --no-such-flag", "another compiler"), ('"gcc', "Correct CC")]
)
def test_a_broken_cc_is_named(command, remedy, cold_cache, monkeypatch, caplog):
    monkeypatch.setenv("CC", command)
    assert build() is None
    assert command in caplog.text and remedy in caplog.text


@needs_gcc
def test_a_complaint_in_another_encoding_is_passed_on(wrapped_compiler, caplog):
    wrapped_compiler(r"""case "$*" in *-dM*) exec gcc "$@" ;; esac; printf 'error: \351chec' >&2; exit 1""")
    assert build() is None
    assert "chec" in caplog.text


@needs_gcc
@pytest.mark.parametrize("everywhere", [False, True])
def test_a_noexec_cache_works_or_gives_the_remedy(everywhere, cold_cache, monkeypatch, caplog):
    real = ctypes.CDLL

    def refusing(path):
        if path and (everywhere or Path(path).is_relative_to(cold_cache)):
            raise OSError(f"{path}: failed to map segment from shared object")
        return real(path)

    monkeypatch.setattr(ctypes, "CDLL", refusing)
    if everywhere:
        assert build() is None
        assert "PSIGRID_CACHE" in caplog.text and "noexec" in caplog.text and "Install" not in caplog.text
    else:
        assert build().answer() == 7 and not caplog.text


def test_silence_hides_only_its_own_thread(capsys):
    def speak():
        print("heard")
        print("also heard", file=sys.stderr)

    streams = sys.stdout, sys.stderr
    with silence():
        with silence():
            ca.DM(5).disp()
        other = threading.Thread(target=speak)
        other.start()
        other.join()
        print("hidden", file=sys.stderr)
    ca.DM(6).disp()
    assert (sys.stdout, sys.stderr) == streams
    assert capsys.readouterr() == ("heard\n6", "also heard\n")


@needs_gcc
@needs_zig
def test_zig_is_the_last_resort(wrapped_compiler, tmp_path, monkeypatch):
    wrapped_compiler("exit 1", name="stubs/cc")
    monkeypatch.delenv("CC")
    assert toolchain.find_command() in [("cc",), ("gcc",)]
    monkeypatch.setenv("PATH", str(tmp_path / "stubs"))
    toolchain.macros.cache_clear()
    try:
        assert Path(toolchain.find_command()[0]).stem == "zig"
    finally:
        toolchain.macros.cache_clear()


@pytest.mark.slow
@needs_gcc
@needs_zig
def test_zig_builds_both_engines_with_the_same_results(tmp_path):
    (tmp_path / "no-home").touch()
    bare = {"PATH": str(tmp_path), "CC": "", "HOME": str(tmp_path / "no-home")}
    for engine in ("native", "idas"):
        words = "sweep", "ieee14", "--engine", engine, "--jobs", 1, "--json"
        with_zig = run(*words, PSIGRID_CACHE=str(tmp_path / "cache"), **bare)
        assert with_zig.returncode == 0 and "interpreted" not in with_zig.stderr, with_zig.stderr
        found, expected = (
            {
                (*cascade["removed"], failure["line"]): failure["time"]
                for cascade in json.loads(result.stdout)["cascades"]
                for failure in cascade["failures"]
            }
            for result in (with_zig, run(*words, CC="gcc"))
        )
        assert expected and found == pytest.approx(expected, rel=1e-6)
    assert (tmp_path / "cache" / "zig").is_dir() and list((tmp_path / "cache").glob("*.passed"))
