"""The proofs hold for the model, and the right ones fail when it is broken."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import psigrid
from psigrid import Bus, Generator, InputError, Line, Network
from psigrid._case.subjects import subject_of
from psigrid.models.components import paper
from psigrid.models.components.line import B, delta_i, delta_j, eta
from psigrid.models.components.paper import paper_components
from psigrid.models.components.rotor import D, M, delta, omega
from psigrid.models.grid import layout
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.model import grid_of
from psigrid.models.grid.site_class import SiteClass
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.network import indexed
from psigrid.models.proofs import printed as proof_printed
from psigrid.models.proofs.any_size import general_subject
from psigrid.models.proofs.checklist import prove_grid
from psigrid.models.proofs.equations import equation_checks
from psigrid.models.proofs.transcription import Symbols, Transcription

# The first generator is not on the first bus, two generators share a bus, and M ≠ D.
SMALL = Network(
    [Bus("a", 0.3), Bus(7, 0.2, load_damping=2), Bus(2, 0.1)],
    [Generator(7, 0.3, inertia=2, damping=3), Generator("a", 0.15), Generator("a", 0.1, inertia=7)],
    [Line(7, "a", 0.1), Line(2, 7, 0.2)],
)
BOTH = pytest.mark.parametrize("case", [None, SMALL], ids=["any size", "one network"])
P, T, W, delta_bus = *sp.symbols("P T W"), sp.Symbol("delta_bus", real=True)
STORED = B * (1 - sp.cos(delta_i - delta_j))


def verdicts(result, verdict):
    return {check.name for check in result.checks if check.verdict == verdict}


def proofs(case):
    """Without the numerical checks, which would compile each broken model."""
    return prove_grid(subject_of(case, {}))


def break_component(monkeypatch, name, change):
    def broken(*arguments):
        return [replace(c, **change(c)) if c.name == name else c for c in paper_components(*arguments)]

    monkeypatch.setattr(paper, "paper_components", broken)


def energy(change):
    return lambda component: {"energy": change(component.energy)}


def entry(row, column, value):
    return lambda component: {"structure": {**component.structure, (row, column): value}}


@pytest.mark.parametrize(
    "case", [None, SMALL, *(pytest.param(case, marks=pytest.mark.slow) for case in ("ieee14", "ieee118"))]
)
def test_everything_is_proved(case):
    result = psigrid.verify(case)
    assert result.holds and {check.residual for check in result.checks} == {"0"}
    assert verdicts(result, "holds") >= {
        *("switch_potential", "switch_gradient", "condition_I", "condition_II", "condition_III", "equations"),
        *("balance_needed", "dissipation", "full_rank", "jacobian", "reference", "islands", "rotating_frame"),
    }


def test_the_general_proof_says_which_step_is_the_readers():
    result = psigrid.verify()
    assert "linearity" in result.scope and "sum over the terms" in result.check("equations").argument


def test_a_network_needs_no_operating_point_and_no_line():
    overloaded = Network([Bus(1), Bus(2, 50)], [Generator(1, 50)], [Line(1, 2, 1)])
    with pytest.raises(psigrid.PsigridError):
        psigrid.equilibrium(overloaded)
    assert psigrid.verify(overloaded) and psigrid.verify(Network([Bus(1, 1)], [Generator(1, 1)], []))


def test_the_energy_rate_is_the_derivative_of_the_energy_as_negative_squares():
    model = psigrid.model(SMALL)
    rate = psigrid.verify(model).energy_rate
    point = model.values | {state: 0.1 + 0.07 * k for k, state in enumerate(model.states)}
    chain_rule = sum(model.energy.diff(x) * speed for x, speed in zip(model.states, model.rhs, strict=True))
    assert float(rate.xreplace(point)) == pytest.approx(float(chain_rule.xreplace(point)), rel=1e-12)
    assert len(rate.args) == 3 + 3 + 2 and all(term.xreplace(point) < 0 for term in rate.args)


EQUATION = {"equations", "rotating_frame"}
BREAKS = {
    "printed J11": ("rotor", entry(omega, omega, -M / D**2), EQUATION),
    "no rate": ("switch rate", entry(eta, eta, -1 / W), EQUATION),
    # J is then singular where ΣD = ΣT.
    "negative damping": ("load damping", entry(delta, delta, 1 / T), EQUATION | {"dissipation", "full_rank"}),
    "no load damping": ("load damping", entry(delta, delta, 0), {"equations", "full_rank", "rotating_frame"}),
    "no half": ("rotor", energy(lambda e: 2 * e), EQUATION),
    "sign of P": ("load", energy(lambda e: -e), EQUATION | {"islands", "reference", "absolute_angles"}),
    "sign of B": ("virtual line", energy(lambda e: -e), EQUATION | {"line_sign"}),
    "missing eta": ("line", energy(lambda _: STORED), EQUATION | {"switch_gradient"}),
    "sum of angles": (
        "virtual line",
        energy(lambda e: e.xreplace({delta_bus: -delta_bus})),
        EQUATION | {"reference", "absolute_angles", "islands", "line_sign"},
    ),
}


@pytest.mark.parametrize(
    "case", [pytest.param(None, marks=pytest.mark.slow), SMALL], ids=["any size", "one network"]
)
@pytest.mark.parametrize("fault", BREAKS)
def test_a_broken_kind_fails_the_right_proofs(monkeypatch, case, fault):
    name, change, expected = BREAKS[fault]
    break_component(monkeypatch, name, change)
    result = proofs(case)
    assert verdicts(result, "fails") == expected
    assert all(check.residual != "0" for check in result.checks if not check)


def change_entries(monkeypatch, change):
    original = layout.Layout.__init__

    def broken(self, placement, reference=0):
        original(self, placement, reference)
        self.assembly = replace(self.assembly, entries=tuple(change(self.assembly.entries, reference)))

    monkeypatch.setattr(layout.Layout, "__init__", broken)


@BOTH
def test_a_block_of_j_without_its_mirror_is_not_skew(monkeypatch, case):
    change_entries(monkeypatch, lambda entries, _: [*entries[:2], *entries[3:]])
    result = proofs(case)
    assert verdicts(result, "fails") >= {"dissipation", "equations", "absolute_angles"}
    assert "can add energy" in next(c.finding for c in result.checks if c.name == "dissipation")


@BOTH
def test_a_wrong_j_for_another_reference_fails_only_that_proof(monkeypatch, case):
    change_entries(monkeypatch, lambda entries, reference: entries[:-2] if reference == 2 else entries)
    assert verdicts(proofs(case), "fails") == {"reference"}


def test_an_entry_that_leaves_its_block_voids_the_general_proof(monkeypatch):
    def one_bus_differs(entries, _):
        loads = entries[-2]
        first = replace(loads.values, states=loads.values.states[:1], parameters=loads.values.parameters[:1])
        return [*entries, replace(loads, values=first, rows=loads.rows[:1], columns=loads.columns[:1])]

    change_entries(monkeypatch, one_bus_differs)
    result = proofs(None)
    assert "pattern" in verdicts(result, "fails") and {"dissipation", "full_rank"} <= verdicts(
        result, "undecided"
    )


def test_a_wrong_rotating_frame_is_found(monkeypatch):
    original = SiteClass.frame_energy
    monkeypatch.setattr(SiteClass, "frame_energy", lambda self, speed: original(self, -speed))
    assert verdicts(proofs(SMALL), "fails") == {"rotating_frame"}


def test_a_wrong_number_for_the_drift_is_found(monkeypatch):
    monkeypatch.setattr(AbsoluteSystem, "node_damping", property(lambda self: 2 * self.network.damping))
    assert verdicts(proofs(SMALL), "fails") == {"rotating_frame"}


def test_a_gate_that_stays_shut_or_misses_a_term_is_found(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(AbsoluteSystem, "acting", lambda self, regime: np.ones(8, bool))
        assert verdicts(proofs(SMALL), "fails") == {"gating"}
    model = psigrid.model(SMALL)
    whole = AbsoluteSystem(grid_of(model)).assembly
    ungated = [
        replace(t, kind=replace(t.kind, expression=t.kind.expression / t.kind.parameters[-1]))
        if t.kind.name == "virtual line"
        else t
        for t in whole.terms
    ]
    monkeypatch.setattr(AbsoluteSystem, "assembly", replace(whole, terms=tuple(ungated)))
    result = proofs(model)
    assert (verdicts(result, "fails"), verdicts(result, "undecided")) == ({"gating"}, {"islands"})


@BOTH
def test_the_equations_and_the_need_for_balance_can_each_fail_alone(monkeypatch, case):
    both = {"equations", "balance_needed"}
    with monkeypatch.context() as patch:
        break_component(patch, *BREAKS["printed J11"][:2])
        result = proofs(case)
        assert (verdicts(result, "fails") & both, verdicts(result, "holds") & both) == (
            {"equations"},
            {"balance_needed"},
        )

    # A term ΣP δ changes nothing while the network is balanced.
    subject = subject_of(case, {})
    subject.assembly = subject.assembly.extended([subject.paper.imbalance * subject.angles[-1]], {})
    equal, needed = equation_checks(subject)
    assert (equal.verdict, needed.verdict) == ("holds", "fails")


def test_a_wrong_hessian_fails_the_jacobian():
    model = psigrid.model(SMALL)
    switches = next(terms for terms in grid_of(model).assembly.terms if terms.kind.name == "switch")
    switches.kind.hessian.clear()
    assert verdicts(proofs(model), "fails") == {"jacobian"}


def test_a_number_on_the_wrong_symbol_is_found(monkeypatch):
    monkeypatch.setattr(
        IndexedNetwork, "inertia", property(lambda self: self.damping[: len(self.generators)])
    )
    assert verdicts(proofs(SMALL), "fails") == {"parameters"}


def test_the_transcription_agrees_with_a_worked_row():
    symbol = Symbols([])
    rates = Transcription(indexed(SMALL), psigrid.Switch.standard(), symbol).rates()
    point = dict.fromkeys(rates[symbol("delta", 2)].free_symbols, 2) | {
        symbol("delta", 7): 0.5,
        symbol("T", 2): 4,
    }
    assert float(rates[symbol("delta", 2)].xreplace(point)) == pytest.approx(-(2 + 4 * math.sin(1.5)) / 4 - 2)


@BOTH
def test_each_misprint_has_a_counterexample(case):
    result = psigrid.verify(case, as_printed=True)
    assert {check.name[:5] for check in result.checks} == {f"row_{n}" for n in range(1, 6)}
    assert all(check.verdict == "fails" and check.counterexample for check in result.checks)
    point = result.check("row_2_damping").counterexample
    assert len({value for name, value in point.items() if name[0] in "MD"}) == 2


def test_the_misprints_checks_pass_with_the_corrected_formulas():
    subject = general_subject(psigrid.Switch.standard())
    assert proof_printed.susceptance_check(subject, B) and proof_printed.damping_check(subject, -D / M**2)
    assert proof_printed.switch_rate_check(subject, sp.Integer(10))
    assert proof_printed.load_check(subject, proof_printed.LOAD_SIGN, demand_sign=-1, damped_reference=True)
    lone = Network(SMALL.buses, SMALL.generators[:1], SMALL.lines)
    assert verdicts(psigrid.verify(lone, as_printed=True), "holds") == {"row_5_energy_rate"}


def test_the_energy_stalls_at_the_counterexample_of_row_5():
    model = psigrid.model(SMALL)
    given = psigrid.verify(model, as_printed=True).check("row_5_energy_rate").counterexample
    numbers = {str(s): 0 if s.name.startswith("P_") else v for s, v in model.values.items()}
    numbers |= {str(x): model.switch.roots[2] if x.name.startswith("eta") else 0 for x in model.states}
    numbers |= {name: sp.sympify(value, {"B_g2": numbers["B_g2"]}) for name, value in given.items()}
    point = {s: numbers[str(s)] for s in (*model.states, *model.parameters)}
    gradient, rhs = (np.array(m.xreplace(point), float).ravel() for m in (model.gradient, model.rhs))
    assert abs(gradient @ rhs) < 1e-6 and np.abs(gradient).max() == pytest.approx(500)


def test_the_command(cli):
    run = cli("verify", "--json")
    assert run.code == 0 and all(c["holds"] is True and c["residual"] == "0" for c in run.json["checks"])
    run = cli("verify", "ieee9", "--inertia", 3)
    assert run.code == 0 and "dΨ/dt = −" in run.out and re.search(r"(\d+) of \1 checks hold", run.out)
    run = cli("verify", "--as-printed")
    assert run.code == 1 and run.out.count("Counter-example") == 6
    assert [c["holds"] for c in cli("verify", "--as-printed", "--json").json["checks"]] == [False] * 6


@pytest.mark.parametrize(
    "words", [["ieee15"], ["--inertia", "3"], ["--latex", "."], ["ieee9", "--margin", "-1"]]
)
def test_bad_input_exits_2(cli, words):
    run = cli("verify", *words)
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)


def test_options_that_do_not_apply_are_refused():
    x = sp.Symbol("x")
    system = psigrid.EnergySystem([x], x**2, [[-1]])
    for arguments in ({"as_printed": True}, {"inertia": 2}):
        with pytest.raises(InputError):
            psigrid.verify(system, **arguments)
    with pytest.raises(InputError, match="did you mean full_rank"):
        psigrid.verify(system).check("fullrank")
