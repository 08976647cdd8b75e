"""The compiled code is compared with SymPy, and a corrupted kernel is found."""

import pytest
import sympy as sp

import psigrid
from psigrid.codegen import runtime, translate
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.model import grid_of
from psigrid.solvers.engines import comparison
from psigrid.solvers.engines.native import binding, kernels
from psigrid.solvers.engines.native.binding import NativeEngine, Probe
from psigrid.solvers.engines.native.comparison import compare_native
from psigrid.symbolic.proofs.rounding_error import Precise, UndefinedError

x, y = sp.symbols("x y", real=True)


SWING = 1 - sp.cos(x)


def pendulum(energy=SWING):
    return psigrid.EnergySystem([x, y], energy + y**2 / 2, [[0, 1], [-1, -1]])


@pytest.mark.slow
def test_it_is_labelled_as_no_proof_everywhere(cli, tmp_path):
    run = cli("verify", "--json", "--latex", tmp_path / "a.tex")
    numerical = [check for check in run.json["checks"] if check["method"] == "numerical"]
    assert numerical and all(check["holds"] and "not a proof" in check["claim"] for check in numerical)
    for shown in ((tmp_path / "a.tex").read_text(), cli("verify").out):
        assert "holds (numerical)" in shown and "Numerical, and so no proof" in shown


@pytest.mark.parametrize("error", [1e-9, float("nan")])
def test_a_corrupted_kernel_fails_only_the_numerical_check(monkeypatch, error):
    original = translate.Translator.__call__

    def corrupted(self, expression):
        return original(self, expression) + (error if expression.func is sp.cos else 0)

    monkeypatch.setattr(translate.Translator, "__call__", corrupted)
    result = psigrid.verify(pendulum())
    assert not result and [check.name for check in result.checks if not check] == ["casadi_functions"]
    assert "H at (" in result.check("casadi_functions").finding


def test_a_library_that_goes_wrong_after_it_was_built_is_found(monkeypatch):
    def swapped(*functions):
        energy, gradient, _, *matrices = runtime.machine_code(*functions)
        return [energy, gradient, gradient, *matrices]

    monkeypatch.setattr(comparison, "machine_code", swapped)
    assert psigrid.verify(pendulum()).check("casadi_functions").finding.startswith("J∇Ψ at")


@pytest.mark.slow
def test_a_corrupted_native_kernel_is_found(monkeypatch):
    """The error is too small for the engine's own first test."""
    original = translate.Translator.__call__

    def corrupted(self, expression):
        names = {symbol.name for symbol in expression.free_symbols}
        return original(self, expression) * (1 + 1e-8 * ("delta_j" in names))

    monkeypatch.setattr(kernels, "_derived", lambda equations: [])
    monkeypatch.setattr(
        kernels, "Translator", type("Corrupted", (translate.Translator,), {"__call__": corrupted})
    )
    assert [check.name for check in psigrid.verify().checks if not check] == ["native_engine"]


@pytest.mark.parametrize("part", Probe._fields)
def test_each_result_of_the_native_engine_is_compared(monkeypatch, part):
    system, original = AbsoluteSystem(grid_of(psigrid.model("ieee9"))), NativeEngine.probe
    assert compare_native(system, "", has_compiler=True).checks[0]

    def probe(*arguments):
        found = original(*arguments)
        return found._replace(**{part: getattr(found, part) * (1 + 1e-9)})

    monkeypatch.setattr(NativeEngine, "probe", probe)
    assert compare_native(system, "", has_compiler=True).checks[0].verdict == "fails"


def test_with_no_compiler_it_says_so(monkeypatch):
    monkeypatch.setattr(runtime, "compiled", lambda *_: None)
    monkeypatch.setattr(binding, "compiled", lambda *_, **__: None)
    result = psigrid.verify(psigrid.Network([psigrid.Bus(1, 1)], [psigrid.Generator(1, 1)], []))
    assert result and "interpreted" in result.check("casadi_functions").claim
    assert len(result.omissions) == 2 and all("C compiler" in words for words in result.omissions)


def test_what_cannot_be_evaluated_is_left_out_with_a_word():
    for energy, reason in (
        (sp.Function("g")(x), "cannot be compiled"),
        (sp.sqrt(x - 100), "no finite value"),
    ):
        result = psigrid.verify(pendulum(energy))
        assert result and {c.method for c in result.checks} == {"proof"} and reason in result.omissions[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "energy",
    [
        sp.sin(10**9 * x),
        sp.log(x),
        sp.exp(300 * x),
        (x + 10**8) ** 2 - x * (x + 2 * 10**8),
        sp.Piecewise((x**3, x > 0), (0, True)),
    ],
)
def test_rounding_and_domains_raise_no_false_alarm(energy):
    assert psigrid.verify(pendulum(energy)).check("casadi_functions")


def test_precise_values_keep_the_digits_that_doubles_lose():
    value = Precise({x: 2.0**-40})(1 - sp.cos(x))
    assert float(value.number) == pytest.approx(2.0**-81, rel=1e-12, abs=0) and value.scale >= 1
    with pytest.raises(UndefinedError):
        Precise({x: -1.0})(sp.log(x))
