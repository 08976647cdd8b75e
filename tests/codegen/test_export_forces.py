"""Exports of models with forces and algebraic states."""

import consensus
import flux_decay
import numpy as np
import pytest
import sympy as sp
from support import ROOT
from test_export_tools import STRICT, Library, require_build, run, tool

import psigrid

INSTANT = psigrid.Component("instant bus", "bus", algebraic=sp.symbols("delta V"))
ALGEBRAIC = psigrid.model("ieee9", preset="real", voltages=True, components=[flux_decay.machine, INSTANT])


@pytest.mark.parametrize("grid", [consensus.grid, ALGEBRAIC], ids=["consensus", "algebraic"])
def test_the_c_has_the_equations_with_a_breaker_open(grid, tmp_path):
    psigrid.export(grid, "grid", tmp_path)
    library, f = Library(tmp_path), psigrid.functions(grid, "7-8")
    states, parameters = ([own["name"] for own in library.manifest[key]] for key in ("states", "parameters"))
    x, p = library.point(), library.parameters()
    assert np.abs(library("rhs", x, p)).max() < 1e-9
    x, kept = x * np.random.default_rng(0).uniform(0.9, 1, len(x)), [states.index(name) for name in f.states]
    p[parameters.index("breaker_7-8")] = 0
    assert library("rhs", x, p)[kept] == pytest.approx(f.rhs(x[kept], f.values.array).full().ravel())
    jacobian = library("jacobian", x, p).toarray()[np.ix_(kept, kept)]
    assert jacobian == pytest.approx(f.jacobian(x[kept], f.values.array).full(), abs=1e-9)
    assert tuple(states[i] for i in library.manifest["algebraic"]) == f.algebraic


def test_ida_follows_the_exported_residual(tmp_path):
    require_build("gcc", ["-lsundials_ida"], tmp_path, "SUNDIALS (libsundials-dev)", "ida/ida.h")
    psigrid.export(ALGEBRAIC, "grid", tmp_path / "grid")
    flags = f"-DGRID_DIR={tmp_path / 'grid'}", f"-DCMAKE_C_FLAGS={' '.join(STRICT)}"
    run(tool("cmake"), "-S", ROOT / "examples" / "sundials", "-B", tmp_path / "build", *flags)
    run("cmake", "--build", tmp_path / "build")
    found = dict(map(str.split, run(tmp_path / "build" / "algebraic", "breaker_7-8", "0", "2").splitlines()))
    known = psigrid.simulate(ALGEBRAIC, "7-8", horizon=2, tolerance=1e-9).trajectory.state
    names = [name for name in found if name != "eta_7-8"]
    assert [float(found[name]) for name in names] == pytest.approx([known[n][-1] for n in names], abs=1e-5)


def test_an_fmu_refuses_algebraic_states(tmp_path):
    with pytest.raises(psigrid.InputError, match="no algebraic states"):
        psigrid.export(ALGEBRAIC, "grid", tmp_path, fmu=True)
