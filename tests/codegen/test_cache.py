"""The cache holds code, so it must be the user's own; and it must not grow for ever."""

import ctypes
import os

import pytest
from support import needs_compiler, run

from psigrid.codegen import compiler
from psigrid.codegen.cache import cache_folder
from psigrid.symbolic import memory

pytestmark = [needs_compiler, pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")]


def build(number):
    return compiler.compiled(f"EXPORT int answer(void) {{ return {number}; }}", [], lambda path: path)


@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777])
def test_a_folder_that_others_can_write_to_is_not_used(mode, cold_cache, caplog):
    cold_cache.mkdir()
    cold_cache.chmod(mode)
    assert ctypes.CDLL(str(build(3))).answer() == 3
    assert caplog.text.count("other users") == 1 and not list(cold_cache.iterdir())
    assert cache_folder().stat().st_mode & 0o077 == 0


def test_nor_is_another_users_folder(cold_cache, monkeypatch, caplog):
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert cache_folder() != cold_cache and "other users" in caplog.text


def test_the_command_keeps_no_pickle_there_and_says_so_once(cold_cache):
    cold_cache.mkdir()
    cold_cache.chmod(0o777)
    result = run("equilibrium", "ieee9")
    assert result.returncode == 0 and result.stderr.count("other users") == 1
    assert not list(cold_cache.iterdir())


def test_a_library_is_private_whatever_the_umask(cold_cache):
    before = os.umask(0)
    try:
        assert build(1).stat().st_mode & 0o077 == 0
    finally:
        os.umask(before)


def test_the_libraries_longest_unused_go_and_other_files_stay(cold_cache, monkeypatch):
    used, unused = build(1), build(2)
    (own := cold_cache / "notes.so").write_bytes(bytes(100_000))
    for path in cold_cache.iterdir():
        os.utime(path, (10**9 if path == used else 1, 1))
    # Room for two, one of which is the test of the compiler.
    monkeypatch.setattr(memory, "_MOST_BYTES", 2.5 * used.stat().st_size)
    assert {*cold_cache.glob("*.so")} > {used, unused, own}
    assert build(3).exists() and used.exists() and own.exists() and not unused.exists()
    assert ctypes.CDLL(str(build(2))).answer() == 2
