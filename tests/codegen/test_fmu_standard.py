"""The FMU against FMI 2.0's rules, and its breakers."""

import ctypes
import subprocess
import zipfile
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from support import needs_compiler
from test_export_tools import STRICT, run

import psigrid

fmpy = pytest.importorskip("fmpy")
from fmpy import fmi2  # noqa: E402
from fmpy.validation import validate_fmu  # noqa: E402

pytestmark = [needs_compiler, pytest.mark.slow]


@pytest.fixture(scope="module")
def unit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    psigrid.export("ieee14", "grid", folder, fmu=True, breakers="open")
    zipfile.ZipFile(folder / "grid.fmu").extractall(folder)
    return folder / "grid.fmu"


def initialising(path, callbacks=None):
    described = fmpy.read_model_description(str(path))
    instance = fmi2.FMU2Model(
        guid=described.guid,
        unzipDirectory=fmpy.extract(str(path), path.parent / "unzipped"),
        modelIdentifier=path.stem,
    )
    instance.instantiate(callbacks=callbacks)
    instance.enterInitializationMode()
    return instance, {v.name: v.valueReference for v in described.modelVariables}


@pytest.mark.parametrize(("kind", "value"), [("breaker", 0), ("eta", 0.018640619672)])
def test_a_cascade_with_breakers_is_that_of_simulate(unit, kind, value):
    assert validate_fmu(str(unit)) == []
    removed = ["1-5", "2-4"]
    expected = psigrid.simulate("ieee14", removed, tolerance=1e-10, horizon=2, breakers="open")
    ((line, time),) = [(failure.line, failure.time) for failure in expected.failures]
    start = {f"{kind}_{name}": value for name in removed}
    found = fmpy.simulate_fmu(str(unit), stop_time=2, start_values=start, relative_tolerance=1e-10)
    assert found["time"][found[f"eta_{line}"] < 0.5][0] == pytest.approx(time, abs=1e-5)
    for name in (f"eta_{line}", "eta_2-3", "delta_4", "delta_14", "omega_g2"):
        assert found[name][-1] == pytest.approx(expected.trajectory.state[name][-1], abs=1e-5)


x, y, k, n = sp.symbols("x y k n", real=True)
OWN = psigrid.EnergySystem(
    [x, y], k * x**2 + sp.cos(x - k * y) / n + sp.Abs(y - n) ** 3, [[-k * n, 1], [-1, -1]], {k: 2, n: 0.3}
)


@pytest.mark.parametrize("case", ["own", "ieee9", "forces"])
def test_directional_derivatives_by_parameters_in_initialization_mode(case, tmp_path):
    from flux_decay import machine

    system = (
        OWN
        if case == "own"
        else psigrid.model("ieee9", voltages=True, components=[machine] * (case == "forces"))
    )
    psigrid.export(system, "m", tmp_path, fmu=True)
    (instance, at), f = initialising(tmp_path / "m.fmu"), psigrid.functions(system)
    knowns = [at[name] for name in f.states + f.parameters]
    unknowns = [at["Psi"], *(at[f"der({name})"] for name in f.states)]
    v, size, random = ca.SX.sym("v", len(knowns)), len(f.states), np.random.default_rng(1)
    results = ca.vertcat(f.energy(v[:size], v[size:]), f.rhs(v[:size], v[size:]))
    point, seed = random.uniform(0.2, 0.8, (2, len(knowns)))
    exact = ca.Function("exact", [v], [ca.jacobian(results, v)])(point).full()
    instance.setReal(knowns, point)
    found = [instance.getDirectionalDerivative(unknowns, [known], [1]) for known in knowns]
    assert np.transpose(found) == pytest.approx(exact, rel=1e-9, abs=1e-9)
    assert instance.getDirectionalDerivative(unknowns, knowns, seed) == pytest.approx(exact @ seed, rel=1e-9)


def test_a_hash_in_a_message_is_doubled(tmp_path):
    state = sp.Symbol("eta_1-2#r2#", positive=True)
    psigrid.export(psigrid.EnergySystem([state], state - sp.log(state), [[-1]]), "m", tmp_path, fmu=True)
    details, text = [], ctypes.c_char_p
    # The message is a format, followed by a cause and a detail.
    logger = ctypes.CFUNCTYPE(None, ctypes.c_void_p, text, ctypes.c_int, text, text, text, text)(
        lambda *arguments: details.append(arguments[-1])
    )
    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = ctypes.cast(logger, fmi2.fmi2CallbackLoggerTYPE)
    callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(fmpy.calloc)
    callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(fmpy.free)
    instance, at = initialising(tmp_path / "m.fmu", callbacks)
    instance.setReal([at[state.name]], [float("nan")])
    with pytest.raises(Exception, match="fmi2ExitInitializationMode"):
        instance.exitInitializationMode()
    assert details == [b"eta_1-2##r2##"]


@pytest.mark.parametrize(
    ("flags", "prefix"),
    [
        ([], "grid_"),
        (["-DFMI2_FUNCTION_PREFIX=own_"], "own_"),
        (["-DFMI2_OVERRIDE_FUNCTION_PREFIX", "-fvisibility=hidden"], ""),
        (["-DFMI2_OVERRIDE_FUNCTION_PREFIX", "-DFMI2_ACTUAL_FUNCTION_PREFIX=other_"], "other_"),
        # FMPy builds with a header that drops the prefix. It also checks every function's type.
        (["-I", Path(fmpy.__file__).parent / "c-code"], ""),
    ],
)
def test_the_functions_of_the_sources_have_the_prefix_asked_for(unit, flags, prefix, tmp_path):
    sources = (unit.parent / "sources").glob("*.c")
    run("cc", *STRICT, *flags, "-shared", "-fPIC", *sources, "-lm", "-o", tmp_path / "unit.so")
    names = [n for n in run("nm", "-D", "--defined-only", tmp_path / "unit.so").split() if "fmi2" in n]
    assert len(names) == 35 and all(name.startswith(f"{prefix}fmi2") for name in names)


def test_the_binary_shows_only_fmi_functions(unit):
    (binary,) = (unit.parent / "binaries").glob("*/*")
    symbols = subprocess.check_output(["nm", "-D", "--defined-only", binary], text=True)
    assert " fmi2GetReal" in symbols and "grid_" not in symbols
