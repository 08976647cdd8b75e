"""Exports inside other programs: C, C++, threads, CMake, CasADi, Octave and SUNDIALS."""

import re

import casadi as ca
import networkx as nx
import numpy as np
import pytest
import sympy as sp
from support import ROOT
from test_export_tools import STRICT, Library, require_build, run, tool

import psigrid

SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
IEEE14_ENERGY = 39.37696011  # from an independent solver

# Threads with small stacks call everything at once, on arrays of exactly the promised sizes.
THREADS = """
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include "grid.h"

static double sum(void (*function)(const double *, const double *, double *), int size, double *x, double *p)
{
    double *out = malloc(size * sizeof *out), total = 0;
    function(x, p, out);
    for (int i = 0; i < size; ++i)
        total += (i + 1) * out[i];
    free(out);
    return total;
}

static void *work(void *total)
{
    double *x = malloc(GRID_NX * sizeof *x), *p = malloc(GRID_NP * sizeof *p);
    grid_operating_point(x);
    grid_default_parameters(p);
    x[0] += *(double *)total;
    for (int repeat = 0; repeat < 20; ++repeat)
        *(double *)total += grid_energy(x, p)
            + sum(grid_gradient, GRID_NX, x, p) + sum(grid_rhs, GRID_NX, x, p)
            + sum(grid_hessian, GRID_HESSIAN_NNZ, x, p) + sum(grid_jacobian, GRID_JACOBIAN_NNZ, x, p);
    free(x);
    free(p);
    return NULL;
}

int main(void)
{
    pthread_t threads[4];
    pthread_attr_t small;
    double alone[4] = {1, 2, 3, 4}, together[4] = {1, 2, 3, 4};
    if (pthread_attr_init(&small) || pthread_attr_setstacksize(&small, 128 * 1024))
        return 1;
    for (int i = 0; i < 4; ++i)
        if (pthread_create(&threads[i], &small, work, &together[i]))
            return 1;
    for (int i = 0; i < 4; ++i) {
        work(&alone[i]);
        pthread_join(threads[i], NULL);
        printf("%s ", alone[i] == together[i] ? "same" : "different");
    }
    return 0;
}
"""


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid with spaces")
    psigrid.export("ieee14", "grid", folder, casadi=True)
    return folder


def run_threads(folder, scratch, compiler, *flags):
    (scratch / "threads.c").write_text(THREADS)
    sources = scratch / "threads.c", folder / "grid.c"
    run(tool(compiler), *STRICT, *flags, "-I", folder, *sources, "-pthread", "-lm", "-o", scratch / "threads")
    return run(scratch / "threads").split()


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_threads_run_clean_under_the_sanitizers(compiler, grid, tmp_path):
    require_build(compiler, SANITIZERS, tmp_path, f"the sanitizer runtimes of {compiler}")
    assert run_threads(grid, tmp_path, compiler, *SANITIZERS) == ["same"] * 4


@pytest.mark.slow
def test_a_state_larger_than_the_stack(tmp_path):
    exported = psigrid.export(psigrid.kuramoto(nx.path_graph(17000)), "grid", tmp_path)
    assert 8 * exported.states > 128 * 1024
    assert run_threads(tmp_path, tmp_path, "gcc", "-Wframe-larger-than=1024") == ["same"] * 4


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_only_constants_prefixed_names_and_libm(compiler, grid, tmp_path):
    sources = [grid / file for file in ("grid.c", "grid_casadi.c", "example.c")]
    run(tool(compiler), *STRICT, "-O2", "-fPIC", "-fno-stack-protector", "-c", *sources, cwd=tmp_path)
    symbols = [line.split()[-2:] for line in run(tool("nm"), "grid.o", cwd=tmp_path).splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtRrU")
    assert all(name.startswith("grid_") for kind, name in symbols if kind in "TR")
    # An optimiser may turn a loop into memset or memcpy.
    allowed = {"sin", "cos", "sincos", "log", "memset", "memcpy", "_GLOBAL_OFFSET_TABLE_"}
    assert {name for kind, name in symbols if kind == "U"} <= allowed


@pytest.mark.slow
def test_builds_with_cmake_and_loads_in_casadi(grid, tmp_path):
    run(tool("cmake"), "-S", grid, "-B", tmp_path, f"-DCMAKE_C_COMPILER={tool('gcc')}")
    run("cmake", "--build", tmp_path)
    printed = dict(line.split() for line in run(tmp_path / "example").splitlines())
    assert float(printed["energy"]) == pytest.approx(IEEE14_ENERGY, abs=1e-8)
    assert float(printed["residual"]) < 1e-9

    def external(function, **options):
        return ca.external(f"grid_casadi_{function}", str(tmp_path / "grid_casadi.so"), options)

    library = Library(grid)
    x, p = library.point(), library.parameters()
    assert external("operating_point").call([])[0].elements() == x.tolist()
    assert external("default_parameters").call([])[0].elements() == p.tolist()
    x *= np.random.default_rng(0).uniform(0.5, 1, len(x))
    for quantity in ("energy", "gradient", "rhs", "hessian", "jacobian"):
        expected, found = library(quantity, x, p), external(quantity)(x=x, p=p)[quantity].full()
        expected = expected.toarray() if expected.ndim == 2 else expected.reshape(-1, 1)
        assert np.abs(found - expected).max() <= 1e-12 * np.abs(expected).max()
    symbol = ca.MX.sym("x", len(x))
    differenced = ca.jacobian(external("rhs", enable_fd=True)(symbol, p), symbol)
    exact = library("jacobian", x, p).toarray()
    assert (
        np.abs(ca.Function("f", [symbol], [differenced])(x).full() - exact).max() < 1e-4 * np.abs(exact).max()
    )
    # A buffer whose argument is never set passes a null pointer, which stands for zeros.
    buffer, evaluate = external("gradient").buffer()
    gradient = np.full(len(x), np.nan)
    buffer.set_arg(1, p.data)
    buffer.set_res(0, gradient.data)
    evaluate()
    np.testing.assert_allclose(gradient, library("gradient", 0 * x, p), rtol=1e-12)


@pytest.mark.slow
def test_two_models_in_one_cpp_program(grid, tmp_path):
    u = sp.Symbol("u", real=True)
    psigrid.export(psigrid.EnergySystem([u], (u - 3) ** 2 + 5, [[-1]]), "m", tmp_path / "m", casadi=True)
    (tmp_path / "main.cpp").write_text("""
        #include <cstdio>
        #include "grid.h"
        #include "m.h"
        int main() {
            double x[GRID_NX], p[GRID_NP], y[M_NX];
            grid_operating_point(x), grid_default_parameters(p), m_operating_point(y);
            std::printf("%.12g %.12g %d", grid_energy(x, p), m_energy(y, nullptr), m_hessian_colptr[M_NX]);
        }
    """)
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.13)
        project(both C CXX)
        add_compile_options(-Wall -Wextra -Werror -pedantic)
        add_subdirectory("{grid}" grid)
        add_subdirectory(m)
        add_executable(both main.cpp)
        target_link_libraries(both psigrid::grid psigrid::m)
    """)
    run(tool("cmake"), "-S", tmp_path, "-B", tmp_path / "build", f"-DCMAKE_CXX_COMPILER={tool('g++')}")
    run("cmake", "--build", tmp_path / "build")
    assert [float(word) for word in run(tmp_path / "build" / "both").split()] == pytest.approx(
        [IEEE14_ENERGY, 5, 1]
    )


def test_sundials_example_finds_the_failure(grid, tmp_path):
    require_build("gcc", ["-lsundials_cvode"], tmp_path, "SUNDIALS (libsundials-dev)", "cvode/cvode.h")
    example, flags = ROOT / "examples" / "sundials", f"-DCMAKE_C_FLAGS={' '.join(STRICT)}"
    run(tool("cmake"), "-S", example, "-B", tmp_path / "build", f"-DGRID_DIR={grid}", flags)
    run("cmake", "--build", tmp_path / "build")
    assert run(tmp_path / "build" / "cascade") == "line 3-4 fails at 3.243 s\n"


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"voltages": True}])
def test_sundials_example_opens_the_breaker(options, tmp_path):
    require_build("gcc", ["-lsundials_cvode"], tmp_path, "SUNDIALS (libsundials-dev)", "cvode/cvode.h")
    model = psigrid.model("ieee14", breakers="open", **options)
    psigrid.export(model, "grid", tmp_path)
    run(
        tool("cmake"),
        "-S",
        ROOT / "examples" / "sundials",
        "-B",
        tmp_path / "build",
        f"-DGRID_DIR={tmp_path}",
    )
    run("cmake", "--build", tmp_path / "build")
    first = psigrid.simulate(model, "2-3", tolerance=1e-9).failures[0]
    assert run(tmp_path / "build" / "cascade") == f"line {first.line} fails at {first.time:.3f} s\n"


def test_c_program_of_the_manual(grid, tmp_path):
    page = (ROOT / "docs" / "export.md").read_text(encoding="utf-8")
    ((program, printed),) = re.findall(r"```c\n(.*?)```.*?```text\n(.*?)```", page, re.DOTALL)
    (tmp_path / "main.c").write_text(program)
    run(tool("gcc"), *STRICT, "-I", grid, "main.c", grid / "grid.c", "-lm", "-o", "main", cwd=tmp_path)
    assert run(tmp_path / "main") == printed


@pytest.mark.slow
def test_mex_entry_point_in_octave(grid, tmp_path):
    sources = grid / "grid_casadi.c", grid / "grid.c", grid / "grid.h"
    for source in sources:
        (tmp_path / source.name).write_bytes(source.read_bytes())
    run(
        tool("mkoctfile"),
        "--mex",
        "-DMATLAB_MEX_FILE",
        "-Wall",
        "-Wextra",
        "-Werror",
        "grid_casadi.c",
        "grid.c",
        cwd=tmp_path,
    )
    script = """
        x = 0.9 * grid_casadi('grid_casadi_operating_point');
        p = grid_casadi('grid_casadi_default_parameters');
        for f = {'energy', 'gradient', 'rhs', 'hessian', 'jacobian'}
            printf('%.17g ', full(grid_casadi(['grid_casadi_' f{1}], x, p'))); printf('\\n');
        end
        rhs = 'grid_casadi_rhs';
        for bad = {{}, {1}, {'rhs', x, p}, {rhs, x}, {rhs, p, x}, {rhs, single(x), p}, {rhs, sparse(x), p}}
            try, grid_casadi(bad{1}{:}); printf('accepted '); catch e, printf('%s ', e.identifier); end
        end
    """
    *lines, refusals = run(
        tool("octave-cli"), "--norc", "--no-history", "--eval", script, cwd=tmp_path
    ).splitlines()
    library = Library(grid)
    for quantity, line in zip(("energy", "gradient", "rhs", "hessian", "jacobian"), lines, strict=True):
        expected = library(quantity, 0.9 * library.point(), library.parameters())
        expected = (expected.toarray() if expected.ndim == 2 else expected).ravel(order="F")
        assert np.abs(np.array(line.split(), float) - expected).max() <= 1e-12 * np.abs(expected).max()
    assert refusals.split() == ["psigrid:function"] * 3 + ["psigrid:argument"] * 4
