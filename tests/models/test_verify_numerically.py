"""The compiled code is compared with SymPy, and a corrupted kernel is found."""

import pytest
import sympy as sp

import psigrid
from psigrid.codegen import runtime, translate
from psigrid.solvers.engines import comparison
from psigrid.symbolic.proofs.precise import Precise, UndefinedError

x, y = sp.symbols("x y", real=True)


SWING = 1 - sp.cos(x)


def pendulum(energy=SWING):
    return psigrid.EnergySystem([x, y], energy + y**2 / 2, [[0, 1], [-1, -1]])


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


def test_with_no_compiler_it_says_so(monkeypatch):
    monkeypatch.setattr(runtime, "compiled", lambda *_: None)
    result = psigrid.verify(pendulum())
    assert result and "interpreted" in result.check("casadi_functions").claim
    assert "C compiler" in result.omissions[0]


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
    assert float(value.number) == pytest.approx(2.0**-81, rel=1e-12) and float(value.scale) == pytest.approx(
        2
    )
    with pytest.raises(UndefinedError):
        Precise({x: -1.0})(sp.log(x))
