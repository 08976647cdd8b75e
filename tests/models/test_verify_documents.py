"""LaTeX, notebook display and the generated page."""

import re
import shutil
import subprocess
from dataclasses import replace

import networkx as nx
import pytest
import sympy as sp
from support import ROOT

import psigrid
from psigrid._case.subjects import subject_of
from psigrid.models.components import paper
from psigrid.models.components.rotor import D, M, omega, rotor
from psigrid.models.proofs import derivation
from psigrid.models.proofs.formulas import component_items, general_items
from psigrid.symbolic.documents.document import as_latex

HOSTILE = [r"\input{x}", "a%b_c$", "x^2_#&~", "q_{", "þ_é٣", "_", "a_b_c", "z'_\n\n}", "ω_λ-1", "[k]"]


def hostile_system():
    states = [sp.Symbol(name, real=True) for name in HOSTILE]
    energy = sum(x**2 + sp.sin(x) ** 3 for x in states) + sp.Function(r"\evil_%")(states[0]) ** 2
    structure = -sp.diag(*(x**2 for x in states))
    return psigrid.EnergySystem(states, energy, structure, name=r"50% \evil{of} $x_1 & ^^5c 電 <#~>")


def hostile_component():
    state, (delta_i, delta_j) = sp.Symbol(r"\input{x}%_q", real=True), sp.symbols("delta_i delta_j")
    energy = state**2 + state * (1 - sp.cos(delta_i - delta_j - 1))
    return psigrid.Component(
        r"\evil{50%}", "line", states=[state], energy=energy, structure={(state, state): -1}
    )


def matrix_system():
    x, y, c = sp.symbols("x y c")
    return psigrid.EnergySystem([x, y], sp.exp(x) ** 2 + sp.Abs(y), [[0, 1 / c], [-1 / c, -c]], [c])


CASES = {
    "any size": dict,
    "governors": lambda: {"droop": 0.05, "preset": "real", "components": [hostile_component()]},
    "as printed": lambda: {"as_printed": True},
    "ieee9": lambda: {"case": "ieee9", "droop": 0.05},
    "hostile names": lambda: {"case": hostile_system()},
    "small matrix": lambda: {"case": matrix_system()},
    "long sums": lambda: {"case": psigrid.kuramoto(nx.grid_2d_graph(6, 6))},
}
SLOW = {"ieee9", "governors", "long sums"}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in CASES])
@pytest.mark.slow
def test_the_document_compiles_and_fits_the_page(tmp_path, name):
    psigrid.verify(latex=tmp_path / "new" / "proof.tex", **CASES[name]())
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "proof.tex"]
    run = subprocess.run(command, cwd=tmp_path / "new", capture_output=True, timeout=120)
    log = (tmp_path / "new" / "proof.log").read_text(errors="replace")
    assert run.returncode == 0, log[-1500:]
    assert not re.findall(r"Overfull \\hbox.*|Missing character.*", log)


def test_names_stay_text(tmp_path):
    result = psigrid.verify(hostile_system(), latex=tmp_path / "proof.tex")
    for written in ((tmp_path / "proof.tex").read_text(), hostile_system()._repr_latex_()):
        assert not re.search(r"\\(input|evil)|\^\^", written)
    assert r"50% \\evil{of} \$x_1" in result._repr_markdown_()


@pytest.mark.slow
def test_the_document_is_rendered_from_the_model(tmp_path, monkeypatch, cli):
    right, wrong = r"- \frac{{D}_{g}}{{M}_{g}^{2}}", r"- \frac{{M}_{g}}{{D}_{g}^{2}}"
    assert cli("verify", "--latex", tmp_path / "a.tex").code == 0
    assert right in (written := (tmp_path / "a.tex").read_text()) and wrong not in written

    def printed(network):
        return replace(rotor(network), structure={**rotor(network).structure, (omega, omega): -M / D**2})

    monkeypatch.setattr(paper, "rotor", printed)
    assert cli("verify", "--latex", tmp_path / "a.tex").code == 1
    assert wrong in (written := (tmp_path / "a.tex").read_text()) and "equations: fails" in written


def test_the_document_shows_a_components_terms_and_equations():
    subject = subject_of(None, {"components": [hostile_component()]})
    written = as_latex("", [*component_items(subject), *general_items(subject, is_dissipative=True)])
    assert not re.search(r"\\(input|evil)", written) and r"{\delta}_{j} + 1" in written
    # The term tells a line's two ends apart, so a bus has a sum for each.
    assert r"\text{lines from } j \text{ to } i" in written


def test_objects_display_as_mathematics():
    small, large = matrix_system()._repr_latex_(), psigrid.model("ieee39")._repr_latex_()
    assert small.startswith("$$") and r"\begin{matrix}" in small and r"\Psi &=" in small
    assert r"\sum_{46\text{ terms}}" in large and len(large) < 2000
    shown = psigrid.verify(matrix_system())._repr_markdown_()
    assert "| dissipation | fails |" in shown and r"\text{residual} = - {c}" in shown


@pytest.mark.slow
def test_the_derivation_page_is_current():
    page = ROOT / "docs" / "derivation.md"
    assert page.read_text(encoding="utf-8") == derivation.page(), "regenerate it: see its first line"
