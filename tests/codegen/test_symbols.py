"""Libraries must show their functions whatever the compiler's habits, on Windows too."""

import ctypes
import json
import shutil

import pytest
from support import run

from psigrid.codegen import compiler, toolchain

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")


@needs_gcc
@pytest.mark.parametrize("engine", ["native", "idas"])
def test_a_compiler_that_hides_symbols_builds_both_engines(engine, wrapped_compiler):
    wrapped_compiler('exec gcc "$@" -O0 -fvisibility=hidden')
    result = run("simulate", "ieee14", "--remove", "2-3", "--engine", engine, "--json")
    assert result.returncode == 0 and "interpreted" not in result.stderr, result.stderr
    assert json.loads(result.stdout)["failures"][0]["time"] == pytest.approx(3.243, abs=1e-3)


@needs_gcc
def test_a_linker_that_hides_all_symbols_is_named(wrapped_compiler, tmp_path, caplog):
    (tmp_path / "script").write_text("{ local: *; };")
    wrapped_compiler(f'exec gcc "$@" -Wl,--version-script={tmp_path / "script"}')
    assert compiler.compiled("EXPORT int f(void) { return 7; }", [], lambda p: ctypes.CDLL(str(p)).f) is None
    assert "hides the function" in caplog.text and "another compiler" in caplog.text


@needs_gcc
def test_mingw_gets_no_avx_whatever_is_asked_for():
    if "__x86_64__" not in (own := toolchain.macros(("gcc",), ())):
        pytest.skip("needs x86")

    def has_avx(defined, *asked):
        return "__AVX__" in toolchain.macros(("gcc", "-mavx2"), (*toolchain.strict_flags(defined), *asked))

    assert has_avx(own, "-march=haswell")
    assert not has_avx(f"{own} _WIN32", "-march=haswell") and not has_avx(f"{own} _WIN32", "-march=native")
