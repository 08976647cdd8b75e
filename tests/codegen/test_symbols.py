"""Libraries must show their functions whatever the compiler's habits, on Windows too."""

import ctypes
import json
import re
import shutil

import casadi as ca
import networkx as nx
import pytest
from support import run
from test_export_tools import Library, missing

import psigrid
from psigrid.codegen import compiler, libraries, toolchain
from psigrid.codegen.export.fmu import binary_path
from psigrid.codegen.runtime import machine_code
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.model import grid_of
from psigrid.solvers.engines.native.binding import NativeEngine
from psigrid.solvers.equilibria import compiled_chord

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


@needs_gcc
def test_an_export_shows_its_interface_where_symbols_are_hidden(tmp_path):
    psigrid.export(psigrid.kuramoto(nx.path_graph(3)), "m", tmp_path, casadi=True)
    library = Library(tmp_path, "-fvisibility=hidden", tmp_path / "m_casadi.c")
    x, p = library.point(), library.parameters()
    assert library("jacobian", x, p).toarray().tolist() == [[-2, 1], [1, -1]]
    assert library.name_of("state", 0) and library.library.m_casadi_rhs_n_in() == 2


@pytest.mark.parametrize(
    ("defined", "path"),
    [
        ("__linux__ __x86_64__", "binaries/linux64/m.so"),
        ("_WIN32 __i386__", "binaries/win32/m.dll"),
        ("__linux__ __aarch64__", "binaries/aarch64-linux/m.so"),
        ("__linux__ __arm__", "binaries/aarch32-linux/m.so"),
        ("__APPLE__ __aarch64__", "binaries/aarch64-darwin/m.dylib"),
        ("_WIN32 __aarch64__", "binaries/aarch64-windows/m.dll"),
        ("__FreeBSD__ __x86_64__", None),
    ],
)
def test_an_fmus_binary_goes_under_its_platform(defined, path):
    assert binary_path("m", defined) == path


@pytest.mark.slow
def test_zig_exports_every_librarys_functions_on_windows(cold_cache, tmp_path, monkeypatch):
    zig, sources = toolchain._zig() or missing("needs the extra `compiler`"), []

    def recording(command, source, library):
        sources.append(source.read_text())
        toolchain.build(command, source, library)

    monkeypatch.setattr(libraries, "build", recording)
    NativeEngine(AbsoluteSystem(grid_of(psigrid.model("ieee9"))))
    machine_code(ca.Function("doubled", [x := ca.SX.sym("x")], [2 * x]))
    psigrid.export(psigrid.kuramoto(nx.path_graph(3)), "m", tmp_path, casadi=True, fmu=True)
    sources += [compiler._EXPORT + compiled_chord._source()]
    sources += [(tmp_path / "m.c").read_text() + (tmp_path / "m_casadi.c").read_text()]
    windows, exported = (*zig, "-target", "x86_64-windows-gnu"), set()
    for source in dict.fromkeys(sources):
        # The directives to the linker are enough, and linking would first build MinGW's runtime.
        (tmp_path / "source.c").write_text(source)
        toolchain._run(
            [*windows, "-w", "-O0", "-S", str(tmp_path / "source.c"), "-o", str(tmp_path / "out.s")]
        )
        exported |= set(re.findall(r"-export:(\w+)", (tmp_path / "out.s").read_text()))
    assert exported >= {"is_strict", "prepare", "probe", "advance", "minimise", "outages", "doubled"}
    assert exported >= {"fmi2GetReal", "m_rhs", "m_hessian_row", "m_casadi_rhs"}
    arm = toolchain.macros((*zig, "-target", "aarch64-linux-gnu"), ())
    assert binary_path("m", arm) == "binaries/aarch64-linux/m.so"
