import ctypes
import json
import shutil
import sys

import casadi as ca
import pytest
from support import run

from psigrid.codegen import compiler, runtime

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")

DELICATE = """#include <math.h>
double rounded(double x) { return (x + 6755399441055744.0) - 6755399441055744.0; }
double tenth(double x) { return x / 10; }
double is_nan(double x) { return isnan(x) != 0; }
double constants(double x) { for (int i = 0; i < 1; i++) x *= M_PI + 0.1; return x; } // C99
"""
LOOSE = ["-ffast-math", "-Ofast", "-ffinite-math-only", "-funsafe-math-optimizations", "-std=c11"]
LOOSE += ["-ansi -pedantic-errors -Wall -Werror -fvisibility=hidden"]
COMMANDS = [f"{name} {flags}" for name in ("gcc", "clang") for flags in LOOSE]
COMMANDS += ["gcc -mfpmath=387", "gcc -fsingle-precision-constant", "clang -ffp-model=fast", "g++"]
QUICK = {"clang -ffast-math", "gcc -Ofast", "gcc -std=c11", "gcc -mfpmath=387"}


def load(path):
    return ctypes.CDLL(str(path))


def keeps_tiny_numbers():
    return (sys.float_info.min / 4).hex().startswith("0x0.4")


def assert_strict(library):
    def value(name, x):
        return ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)((name, library))(x)

    assert (value("rounded", 2.25), value("tenth", 3), value("is_nan", float("nan"))) == (2, 0.3, 1)
    assert value("constants", 1) == 3.141592653589793 + 0.1
    assert keeps_tiny_numbers()


@pytest.mark.parametrize(
    "command", [pytest.param(c, marks=[] if c in QUICK else pytest.mark.slow) for c in COMMANDS]
)
def test_no_flag_in_cc_loosens_arithmetic_or_changes_the_language(command, cold_cache, monkeypatch):
    monkeypatch.setenv("CC", command)
    if not compiler.accepts():
        pytest.skip(f"needs {command}")
    monkeypatch.setenv("CCC_OVERRIDE_OPTIONS", "+-ffast-math")
    assert_strict(compiler.compiled(DELICATE, [], load))


def test_flags_that_a_wrapper_puts_first_are_undone(wrapped_compiler):
    wrapped_compiler('exec gcc -Ofast -ffast-math -funsafe-math-optimizations "$@"')
    assert_strict(compiler.compiled(DELICATE, [], load))


@pytest.mark.parametrize(
    "flag", ["-ffast-math", "-ffinite-math-only", "-freciprocal-math", "-fsingle-precision-constant"]
)
def test_a_wrapper_that_has_the_last_word_is_refused_and_leaves_no_trace(flag, wrapped_compiler, caplog):
    wrapped_compiler(f'exec gcc "$@" {flag}')
    assert compiler.compiled(DELICATE, [], load) is None
    assert "inexact arithmetic" in caplog.text and "Set CC" in caplog.text
    assert keeps_tiny_numbers()


@pytest.mark.parametrize("verdict", [True, False])
def test_a_library_is_checked_once_and_its_verdict_kept(verdict, cold_cache, caplog):
    checked = []

    def check(library):
        checked.append(library.answer())
        return verdict

    for _ in range(2):
        library = compiler.compiled("int answer(void) { return 7; }", [], load, check)
        assert (library is not None) == verdict
    assert checked == [7]
    assert caplog.text.count("wrong values") == (not verdict)


@pytest.mark.parametrize("sine", ["sin(x)", "cos(x)", "sinf(x)", "NAN"])
def test_miscompiled_functions_give_way_to_interpreted_ones(sine, wrapped_compiler, tmp_path, caplog):
    (tmp_path / "fault.h").write_text(f"#include <math.h>\n#define sin(x) {sine}\n")
    wrapped_compiler(f'exec gcc -include "{tmp_path}/fault.h" "$@"')
    x = ca.MX.sym("x")
    (function,) = runtime.machine_code(ca.Function("f", [x], [ca.vertcat(ca.sin(x), ca.log(x - 20))]))
    assert float(function(21)[0]) == pytest.approx(0.8366556385360561, abs=1e-15)
    assert ("wrong values" in caplog.text) == (function.class_name() == "SXFunction") == (sine != "sin(x)")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["clang -ffast-math", "gcc -Ofast -std=c11"])
@pytest.mark.parametrize("engine", ["native", "idas"])
def test_a_cascade_is_the_same_under_fast_math(command, engine, tmp_path):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"needs {command}")
    words = "simulate", "ieee14", "--remove", "2-3", "--engine", engine, "--json"
    loose = run(*words, CC=command, PSIGRID_CACHE=str(tmp_path))
    assert loose.returncode == 0 and "interpreted" not in loose.stderr
    failure = json.loads(loose.stdout)["failures"][0]
    assert (failure["line"], failure["time"]) == ("3-4", pytest.approx(3.243, abs=1e-3))
