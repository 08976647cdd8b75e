import json
import subprocess
import zipfile

import numpy as np
import pytest
import sympy as sp
from support import model, needs_compiler, run

import psigrid

fmpy = pytest.importorskip("fmpy")
from fmpy.fmi2 import FMU2Model  # noqa: E402
from fmpy.validation import validate_fmu  # noqa: E402

pytestmark = [needs_compiler, pytest.mark.slow]
x, y = sp.symbols("x y", real=True)


@pytest.fixture(scope="module")
def unit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    assert folder / "grid.fmu" in psigrid.export(model("ieee14"), "grid", folder, fmu=True).files
    return folder / "grid.fmu"


def test_it_is_valid_and_has_the_manifests_names_and_units(unit):
    assert validate_fmu(str(unit)) == []
    manifest = json.loads((unit.parent / "manifest.json").read_text(encoding="utf-8"))
    variables = {v.name: (v.unit, v.start) for v in fmpy.read_model_description(str(unit)).modelVariables}
    for group, key in (("states", "operating_point"), ("parameters", "default")):
        assert all(variables[v["name"]] == (v["unit"], repr(v[key])) for v in manifest[group])


def test_line_3_4_fails_at_3_243_s(unit):
    removed = {"eta_2-3": model("ieee14").switch.roots[0]}
    result = fmpy.simulate_fmu(str(unit), stop_time=3.3, output_interval=0.1, start_values=removed)
    lines = [name for name in result.dtype.names if name.startswith("eta_") and name not in removed]
    times = {name: result["time"][result[name] < 0.5 + 1e-6][0] for name in lines if result[name].min() < 0.5}
    assert min(times, key=times.get) == "eta_3-4"
    assert times["eta_3-4"] == pytest.approx(3.243, abs=5e-4)


def test_directional_derivatives_follow_states_and_parameters(unit, tmp_path):
    described, f = fmpy.read_model_description(str(unit)), psigrid.functions(model("ieee14"))
    at = {v.name: v.valueReference for v in described.modelVariables}
    instance = FMU2Model(
        guid=described.guid, unzipDirectory=fmpy.extract(str(unit), tmp_path), modelIdentifier="grid"
    )
    instance.instantiate()
    states, rates = ([at[form.format(name)] for name in f.states] for form in ("{}", "der({})"))
    for point, seed, scale in np.random.default_rng(0).uniform(0.1, 0.9, (2, 3, len(states))):
        p = scale[0] * f.values.array
        instance.setReal(states + [at[name] for name in f.parameters], [*point, *p])
        found = instance.getDirectionalDerivative([at["Psi"], *rates, states[3]], states, seed)
        expected = [f.gradient(point, p).full().ravel() @ seed, *f.jacobian(point, p).full() @ seed, seed[3]]
        assert found == pytest.approx(expected, rel=1e-9)
        assert instance.getReal(rates) == pytest.approx(f.rhs(point, p).full().ravel(), rel=1e-9)
    instance.freeInstance()


def test_a_start_outside_the_bounds_is_refused(unit):
    with pytest.raises(Exception, match="fmi2ExitInitializationMode"):
        fmpy.simulate_fmu(str(unit), start_values={"eta_2-3": 0})


def test_the_sources_build_alone_and_an_export_repeats(unit, tmp_path):
    zipfile.ZipFile(unit).extractall(tmp_path)
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-c", "grid_fmu.c", "grid.c"]
    for prefix in ([], ["-DFMI2_FUNCTION_PREFIX=grid_"]):
        subprocess.run(["cc", *prefix, *flags], cwd=tmp_path / "sources", check=True)
    before = unit.read_bytes()
    psigrid.export(model("ieee14"), "grid", unit.parent, fmu=True)
    assert unit.read_bytes() == before


def test_with_no_compiler_it_holds_sources_and_says_so(tmp_path):
    done = run("export", "ieee9", "--name", "grid", "--out", tmp_path, "--fmu", CC="no-such-compiler")
    assert done.returncode == 0 and "no binary" in done.stderr
    assert validate_fmu(str(tmp_path / "grid.fmu")) == []


def test_a_system_with_awkward_names_and_a_varying_structure(tmp_path):
    u, v = sp.Symbol("Psi", real=True), sp.Symbol('<θ&"', real=True)
    system = psigrid.EnergySystem([u, v], (u**2 + v**2) / 2, [[-(u**2) - 1, 0], [0, -1]], name="a\x00<b")
    psigrid.export(system, "own", tmp_path, fmu=True)
    path = str(tmp_path / "own.fmu")
    assert validate_fmu(path) == []
    assert not fmpy.read_model_description(path).modelExchange.providesDirectionalDerivative
    result = fmpy.simulate_fmu(path, stop_time=1, start_values={v.name: 1})
    assert result[v.name][-1] == pytest.approx(np.exp(-1), rel=1e-5)
    with pytest.raises(psigrid.InputError, match="needs a number"):
        psigrid.export(psigrid.EnergySystem([x], y * x**2, [[-1]], [y]), "bare", tmp_path / "bare", fmu=True)
